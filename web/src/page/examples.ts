import call from "../../examples/1-call.sql";
import lateral from "../../examples/2-lateral.sql";
import partitions from "../../examples/3-partitions.sql";
import analyze from "../../examples/4-analyze.sql";
import endless from "../../examples/5-endless.sql";
import isolation from "../../examples/6-isolation.sql";
import { html } from "./dom.js";
import { earlier, setAside } from "./keeping.js";

export const FIRST_SCRIPT = call;

const EXAMPLES = [call, lateral, partitions, analyze, endless, isolation];
const TITLE_LENGTH = 60;

/** The menu of examples, with the user's earlier scripts below them. */
export class Menu {
  readonly #earlier = Object.assign(html("optgroup"), { label: "Your earlier scripts" });

  constructor(select: HTMLSelectElement, open: (script: string) => void) {
    select.append(...EXAMPLES.map(option), this.#earlier);
    select.onchange = () => open(select.value);
    // Not on change, or the arrow keys could never get past the first example.
    select.onblur = () => {
      select.selectedIndex = 0;
    };
    this.#list();
  }

  /** Keeps a script that is about to be replaced, if it is the user's own. */
  keep(script: string | undefined): void {
    if (!script?.trim() || EXAMPLES.includes(script)) return;
    setAside(script);
    this.#list();
  }

  /** It only adds, so that the arrow keys keep their place. */
  #list(): void {
    const listed = [...this.#earlier.querySelectorAll("option")].map(({ value }) => value);
    const added = earlier().filter((script) => !listed.includes(script));
    this.#earlier.append(...added.map(option));
    this.#earlier.hidden = this.#earlier.childElementCount === 0;
  }
}

/** The title is the script's first line, which in an example is a comment. */
function option(script: string): HTMLOptionElement {
  const [line = ""] = script.trimStart().split("\n", 1);
  return new Option(line.replace(/^-- */, "").slice(0, TITLE_LENGTH), script);
}
