// A result as a table. Of a long one, only the rows that are in view exist as elements.

import type { Cells, Column, Result } from "../api/index.js";
import { empty, html, shortened } from "./dom.js";

/** A result with no more cells than this is shown whole, with its values wrapped. */
const WHOLE_CELLS = 3000;
const ROW_PIXELS = 28;
const MARGIN_ROWS = 12;
const SAMPLED_ROWS = 200;
const MAX_CELL_LENGTH = 4000;

export class TableView {
  readonly #panel: HTMLElement;
  #draw: (() => void) | undefined;

  constructor(panel: HTMLElement) {
    this.#panel = panel;
    panel.addEventListener("scroll", () => this.#draw?.());
    new ResizeObserver(() => this.#draw?.()).observe(panel);
  }

  clear(text: string): void {
    this.#draw = undefined;
    this.#panel.replaceChildren(empty(text));
  }

  show({ columns, rowCount }: Result, cells: Cells): void {
    const head = html("tr", "", ...columns.map(heading));
    const body = html("tbody");
    const table = html("table", "", html("thead", "", head), body);
    const isWindowed = rowCount * columns.length > WHOLE_CELLS;
    const rows = (from: number, to: number) =>
      Array.from({ length: to - from }, (_, n) => {
        const row = html("tr", "", ...columns.map((column, c) => cell(cells(from + n, c), column, isWindowed)));
        row.ariaRowIndex = String(from + n + 2);
        return row;
      });
    head.ariaRowIndex = "1";
    table.ariaRowCount = String(rowCount + 1);
    this.#draw = undefined;
    this.#panel.replaceChildren(table, ...(rowCount === 0 ? [empty("The result has no rows.")] : []));
    this.#panel.scrollTo(0, 0);
    if (!isWindowed) {
      body.append(...rows(0, rowCount));
      return;
    }

    table.className = "windowed";
    table.style.setProperty("--row", `${ROW_PIXELS}px`);
    for (const [c, column] of columns.entries()) {
      const length = widest(column, rowCount, (row) => cells(row, c));
      head.cells[c]?.style.setProperty("width", `calc(${length + 1}ch + 24px)`);
    }
    let shown = "";
    this.#draw = () => {
      const { scrollTop, clientHeight } = this.#panel;
      const to = Math.min(rowCount, Math.ceil((scrollTop + clientHeight) / ROW_PIXELS) + MARGIN_ROWS);
      const from = Math.min(to, Math.max(0, Math.floor(scrollTop / ROW_PIXELS) - MARGIN_ROWS));
      if (shown === `${from}-${to}`) return;
      shown = `${from}-${to}`;
      body.replaceChildren(...gap(from, columns.length), ...rows(from, to), ...gap(rowCount - to, columns.length));
    };
    this.#draw();
  }
}

function heading({ name, type, numeric }: Column): HTMLElement {
  const made = html("th", numeric ? "numeric" : "", name, html("small", "", type));
  made.scope = "col";
  made.title = `${name} ${type}`;
  return made;
}

function cell(value: string | null, { numeric }: Column, mayBeCut: boolean): HTMLElement {
  const text = shortened(value ?? "NULL", MAX_CELL_LENGTH);
  const made = html("td", numeric ? "numeric" : "", text);
  if (value === null) made.classList.add("null");
  else if (mayBeCut) made.title = text;
  return made;
}

/** Takes the room of the rows that are out of view. */
function gap(rows: number, columns: number): HTMLElement[] {
  const filler = html("td");
  filler.colSpan = columns;
  filler.style.height = `${rows * ROW_PIXELS}px`;
  const row = html("tr", "gap", filler);
  row.ariaHidden = "true";
  return rows > 0 ? [row] : [];
}

/** A column's width in characters, judged from rows all along it. It must not change as rows come into view. */
function widest({ name, type }: Column, rowCount: number, value: (row: number) => string | null): number {
  const sampled = (_: unknown, n: number) => value(Math.round((n * (rowCount - 1)) / SAMPLED_ROWS))?.length ?? 4;
  const lengths = Array.from({ length: SAMPLED_ROWS + 1 }, sampled);
  return Math.min(60, Math.max(name.length, Math.min(type.length, 16), ...lengths));
}
