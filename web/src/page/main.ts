// Wires the page together. Only a press of the user's ever runs the script.

import { describe } from "../protocol.js";
import { byId } from "./dom.js";
import { Editor } from "./editor.js";
import { FIRST_SCRIPT, Menu } from "./examples.js";
import { acceptFiles } from "./files.js";
import { linked, linkTo, save, saved, unlink } from "./keeping.js";
import { Results } from "./results.js";
import { Runner } from "./runner.js";

/** A linked script replaces the saved one only once it is edited. */
let isOpeningLink = false;
/** Of the previews that wait for a run to end, only this one is shown. */
let latestPreview = "";

const editor = new Editor(byId("editor", HTMLElement), saved() ?? FIRST_SCRIPT, () => {
  if (isOpeningLink) return;
  unlink();
  note(save(editor.text) ? "" : "This browser does not let the page save the script, so a reload will lose it.");
});
const results = new Results((position) => editor.goTo(position));
const runner = new Runner(results);
const menu = new Menu(byId("examples", HTMLSelectElement), (script) => {
  menu.keep(editor.text);
  editor.replace(script);
});

function note(text: string, link = ""): void {
  byId("note", HTMLElement).hidden = text === "";
  byId("note-text", HTMLElement).textContent = text;
  Object.assign(byId("link", HTMLInputElement), { value: link, hidden: link === "" });
}

async function openLink(): Promise<void> {
  try {
    const script = await linked();
    if (script === undefined) return;
    menu.keep(saved());
    isOpeningLink = true;
    editor.replace(script);
    isOpeningLink = false;
    note("This script came from a link. It runs only when you press Run.");
  } catch {
    note("The script in this link is damaged or too long. Perhaps the link was cut short.");
  }
}

async function share(): Promise<void> {
  const link = await linkTo(editor.text);
  history.replaceState(null, "", link);
  try {
    await navigator.clipboard.writeText(link);
    note("The link is copied. It holds the script, and no files.", link);
  } catch {
    note("Copy this link. It holds the script, and no files.", link);
  }
  byId("link", HTMLInputElement).select();
}

async function register(file: File): Promise<boolean> {
  const adding = `Adding ${file.name}…`;
  note(adding);
  try {
    await (await runner.engine()).registerFile(file.name, file);
    return true;
  } catch (error) {
    results.fail(error);
    return false;
  } finally {
    if (byId("note-text", HTMLElement).textContent === adding) note("");
  }
}

/** Runs this query alone. The blank lines make an error name its line in the editor. */
async function preview(query: string): Promise<void> {
  latestPreview = query;
  await runner.finished;
  if (query === latestPreview) await runner.run("\n".repeat(editor.include(query) - 1) + query);
}

byId("run", HTMLButtonElement).onclick = () => runner.run(editor.text);
byId("share", HTMLButtonElement).onclick = () => share().catch((error) => note(describe(error)));
byId("dismiss", HTMLButtonElement).onclick = () => note("");
addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
  event.preventDefault();
  void runner.run(editor.text);
});
addEventListener("hashchange", openLink);
acceptFiles(register, preview);
void openLink();
