// The chart's panel: which columns to draw, and the controls that change that.

import type { Cells, Result } from "../api/index.js";
import { empty, html } from "./dom.js";
import { type Plot, plot } from "./plot.js";

const MAX_SERIES = 5;
/** The value of a menu that names no one column: row numbers across, or all numbers upwards. */
const NO_COLUMN = -1;

export class ChartView {
  readonly #panel: HTMLElement;
  readonly #area = html("div", "plot");
  #data: Plot | undefined;

  constructor(panel: HTMLElement) {
    this.#panel = panel;
    new ResizeObserver(() => this.#draw()).observe(this.#area);
  }

  clear(text: string): void {
    this.#data = undefined;
    this.#panel.replaceChildren(empty(text));
  }

  show({ columns, rowCount }: Result, cells: Cells): void {
    const named = columns.map(({ name, numeric }, index) => ({ name, numeric, index }));
    const numeric = named.filter((column) => column.numeric);
    if (numeric.length === 0 || rowCount === 0) {
      this.clear("A chart needs a result with some rows and a numeric column.");
      return;
    }
    const numbers = (column: number) => new Float64Array(rowCount).map((_, row) => Number(cells(row, column) ?? NaN));
    const [across, upwards, keys] = [menu("Row number", named), menu("All numbers", numeric), html("span", "axes")];
    const guess = named.find((column) => !column.numeric) ?? (numeric.length > 1 ? numeric[0] : undefined);
    across.value = String(guess?.index ?? NO_COLUMN);

    const choose = () => {
      const [x, y] = [named[Number(across.value)], named[Number(upwards.value)]];
      const others = numeric.filter((column) => column !== x || numeric.length === 1).slice(0, MAX_SERIES);
      const series = (y ? [y] : others).map(({ name, index }) => ({ name, values: numbers(index) }));
      this.#data = {
        name: x?.name ?? "row",
        positions: x?.numeric ? numbers(x.index) : new Float64Array(rowCount).map((_, row) => row + 1),
        label: x && !x.numeric ? (row) => cells(row, x.index) ?? "NULL" : undefined,
        series,
      };
      keys.replaceChildren(...series.map(({ name }, n) => html("span", `key series-${n}`, name)));
      this.#draw();
    };
    const controls = html("div", "axes", html("label", "", "Across", across), html("label", "", "Upwards", upwards));
    controls.addEventListener("change", choose);
    this.#panel.replaceChildren(controls, keys, this.#area);
    choose();
  }

  #draw(): void {
    const { clientWidth, clientHeight } = this.#area;
    if (!this.#data || clientWidth === 0) return;
    this.#area.replaceChildren(plot(this.#data, clientWidth, clientHeight) ?? empty("There is no number to draw."));
  }
}

function menu(none: string, columns: { name: string; index: number }[]): HTMLSelectElement {
  const choices = [{ name: none, index: NO_COLUMN }, ...columns];
  return html("select", "", ...choices.map(({ name, index }) => new Option(name, String(index))));
}
