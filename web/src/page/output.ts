// What functions print, and warnings. A flood is drawn once a frame, and only its end is kept.

import { empty, html } from "./dom.js";

const KEPT_LENGTH = 100_000;

export class OutputView {
  readonly #panel: HTMLElement;
  #printed = "";
  #warnings: string[] = [];
  #scheduled = false;

  constructor(panel: HTMLElement) {
    this.#panel = panel;
    this.clear();
  }

  get isEmpty(): boolean {
    return this.#printed === "" && this.#warnings.length === 0;
  }

  get warnings(): number {
    return this.#warnings.length;
  }

  clear(): void {
    this.#printed = "";
    this.#warnings = [];
    this.#draw();
  }

  print(text: string): void {
    this.#printed += text;
    this.#schedule();
  }

  warn(text: string): void {
    this.#warnings.push(text);
    this.#schedule();
  }

  #schedule(): void {
    if (!this.#scheduled) requestAnimationFrame(() => this.#draw());
    this.#scheduled = true;
  }

  #draw(): void {
    this.#scheduled = false;
    if (this.#printed.length > KEPT_LENGTH) {
      this.#printed = `[Earlier output is left out.]\n${this.#printed.slice(-KEPT_LENGTH)}`;
    }
    const { scrollTop, scrollHeight, clientHeight } = this.#panel;
    const warnings = this.#warnings.map((text) => html("span", "warning", `Warning: ${text}\n`));
    this.#panel.replaceChildren(
      this.isEmpty ? empty("What functions print appears here.") : html("pre", "", this.#printed, ...warnings),
    );
    this.#panel.scrollTop = scrollTop + clientHeight >= scrollHeight - 4 ? this.#panel.scrollHeight : scrollTop;
  }
}
