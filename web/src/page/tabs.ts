import { byId } from "./dom.js";

const NAMES = ["table", "chart", "output", "plan"] as const;

export type Tab = (typeof NAMES)[number];

export class Tabs {
  current: Tab = "table";
  /** The tab that the user last asked for. */
  chosen: Tab = "table";
  readonly #onSelect: () => void;

  constructor(onSelect: () => void) {
    this.#onSelect = onSelect;
    for (const [n, name] of NAMES.entries()) {
      // A panel scrolls, so the keyboard must be able to reach it.
      byId(name, HTMLElement).tabIndex = 0;
      button(name).onclick = () => this.#choose(name);
      button(name).onkeydown = (event) => {
        const target = { ArrowLeft: n - 1, ArrowRight: (n + 1) % NAMES.length, Home: 0, End: -1 }[event.key];
        const next = target === undefined ? undefined : NAMES.at(target);
        if (!next) return;
        event.preventDefault();
        this.#choose(next);
        button(next).focus();
      };
    }
    this.#show();
  }

  select(name: Tab): void {
    this.current = name;
    this.#show();
    this.#onSelect();
  }

  /** Puts a dot on a tab that has something to show, or takes it off. */
  mark(name: Tab, marked: boolean): void {
    button(name).classList.toggle("marked", marked);
  }

  #choose(name: Tab): void {
    this.chosen = name;
    this.select(name);
  }

  #show(): void {
    for (const name of NAMES) {
      const isCurrent = name === this.current;
      button(name).ariaSelected = String(isCurrent);
      button(name).tabIndex = isCurrent ? 0 : -1;
      byId(name, HTMLElement).hidden = !isCurrent;
    }
  }
}

function button(name: Tab): HTMLButtonElement {
  return byId(`${name}-tab`, HTMLButtonElement);
}
