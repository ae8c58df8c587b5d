// Files that are dropped on the page or picked, and the list of them under the editor.

import { byId, html } from "./dom.js";

/** `register` hands a file to the engine, and `preview` shows the query that reads it. */
export function acceptFiles(register: (file: File) => Promise<boolean>, preview: (query: string) => void): void {
  const [input, list] = [byId("file-input", HTMLInputElement), byId("files", HTMLElement)];
  const overlay = byId("drop", HTMLElement);
  const listed = new Map<string, HTMLElement>();

  const add = async (files: File[]) => {
    let last: string | undefined;
    for (const file of files) {
      if (!(await register(file))) return;
      const query = `SELECT * FROM read_files('${file.name.replace(/['\\]/g, "\\$&")}');`;
      const button = html("button", "", file.name);
      button.title = `Query ${file.name}`;
      button.onclick = () => preview(query);
      listed.set(file.name, html("li", "", button));
      list.replaceChildren(...listed.values());
      list.hidden = false;
      last = query;
    }
    if (last) preview(last);
  };

  byId("add-file", HTMLButtonElement).onclick = () => input.click();
  input.onchange = () => {
    void add([...(input.files ?? [])]);
    input.value = "";
  };

  // These come before the editor's own handlers, which would paste a file's content into the script.
  const onDrag = (type: "dragover" | "dragleave" | "drop", handle: (files: FileList) => void) => {
    const listener = (event: DragEvent) => {
      if (!event.dataTransfer?.types.includes("Files")) return;
      event.preventDefault();
      event.stopPropagation();
      overlay.hidden = type === "drop" || (type === "dragleave" && event.relatedTarget === null);
      handle(event.dataTransfer.files);
    };
    addEventListener(type, listener, { capture: true });
  };
  onDrag("dragover", () => undefined);
  onDrag("dragleave", () => undefined);
  onDrag("drop", (files) => void add([...files]));
}
