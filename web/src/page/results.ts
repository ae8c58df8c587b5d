// The results' pane. A view of a result is made when its tab is first shown.

import { type Cells, type Format, type Position, type Result, type Woma, WomaError } from "../api/index.js";
import { describe } from "../protocol.js";
import { ChartView } from "./chart.js";
import { byId, counted, empty, html } from "./dom.js";
import { OutputView } from "./output.js";
import { TableView } from "./table.js";
import { type Tab, Tabs } from "./tabs.js";

const EXPLAIN = /^explain\b/i;
const LISTING = /^(show|describe|desc)\b/i;
/** Planning runs `analyze`, and there is no button to stop it. */
const PLAN_TIMEOUT_MS = 15_000;

interface Shown {
  woma: Woma;
  result: Result;
  cells: Promise<Cells>;
  drawn: Set<Tab>;
}

export class Results {
  readonly output = new OutputView(byId("output", HTMLElement));
  readonly tabs = new Tabs(() => void this.#draw());
  readonly #table = new TableView(byId("table", HTMLElement));
  readonly #chart = new ChartView(byId("chart", HTMLElement));
  readonly #plan = byId("plan", HTMLElement);
  readonly #which = byId("which", HTMLSelectElement);
  readonly #download = byId("download", HTMLButtonElement);
  readonly #goTo: (position: Position) => void;
  #shown: Shown | undefined;
  #planning = new AbortController();

  constructor(goTo: (position: Position) => void) {
    this.#goTo = goTo;
    this.#download.onclick = () => this.#save().catch((error) => this.fail(error));
  }

  /** Empties the pane for a new run. */
  clear(): void {
    this.#planning.abort();
    this.#planning = new AbortController();
    this.#shown = undefined;
    this.#which.hidden = true;
    this.#download.disabled = true;
    this.output.clear();
    this.tabs.mark("output", false);
    byId("failure", HTMLElement).hidden = true;
    this.explain("");
  }

  /** Says why there is no result. */
  explain(text: string): void {
    this.#table.clear(text);
    this.#chart.clear(text);
    this.#plan.replaceChildren(empty(text));
  }

  /** Shows the last result, and offers the others. */
  async show(woma: Woma, results: Result[]): Promise<void> {
    const title = ({ position, rowCount }: Result) => `Line ${position.line}: ${counted(rowCount, "row")}`;
    const choose = async () => {
      const result = results[this.#which.selectedIndex];
      if (!result) return;
      this.#shown = { woma, result, cells: woma.cells(result), drawn: new Set() };
      this.#download.disabled = false;
      this.explain("");
      await this.#draw();
    };
    this.#which.replaceChildren(...results.map((result) => new Option(title(result))));
    this.#which.selectedIndex = results.length - 1;
    this.#which.hidden = results.length < 2;
    this.#which.onchange = choose;
    const usual = this.tabs.chosen === "output" && this.output.isEmpty ? "table" : this.tabs.chosen;
    this.tabs.select(EXPLAIN.test(results.at(-1)?.sql ?? "") ? "plan" : usual);
    const drawn = choose();
    // The run is over, however long the plan takes. The next run stops the planning.
    if (this.tabs.current !== "plan") await drawn;
  }

  fail(error: unknown): void {
    const position = error instanceof WomaError ? error.position : undefined;
    const locate = byId("locate", HTMLButtonElement);
    locate.hidden = !position;
    locate.textContent = `Go to line ${position?.line}`;
    locate.onclick = () => position && this.#goTo(position);
    byId("failure", HTMLElement).hidden = false;
    byId("failure-text", HTMLElement).textContent = describe(error);
  }

  async #draw(): Promise<void> {
    const [shown, tab] = [this.#shown, this.tabs.current];
    if (!shown || shown.drawn.has(tab)) return;
    shown.drawn.add(tab);
    try {
      const cells = await shown.cells;
      if (shown !== this.#shown) return;
      const plan = tab === "plan" ? await this.#planOf(shown, cells) : undefined;
      if (shown !== this.#shown) return;
      if (plan) this.#plan.replaceChildren(plan);
      if (tab === "table") this.#table.show(shown.result, cells);
      if (tab === "chart") this.#chart.show(shown.result, cells);
    } catch (error) {
      if (shown === this.#shown) this.fail(error);
    }
  }

  async #planOf({ woma, result }: Shown, cells: Cells): Promise<HTMLElement> {
    if (EXPLAIN.test(result.sql)) return html("pre", "", cells(0, 0) ?? "");
    if (LISTING.test(result.sql)) return empty("Only a query has a plan.");
    const quiet = () => undefined;
    const options = { signal: this.#planning.signal, timeoutMs: PLAN_TIMEOUT_MS, onPrint: quiet, onWarning: quiet };
    return woma.sql(`EXPLAIN ${result.sql}`, options).then(
      (table) => html("pre", "", table.getChildAt(0)?.get(0)),
      (error) => empty(`The query can no longer be planned. ${describe(error)}`),
    );
  }

  async #save(): Promise<void> {
    if (!this.#shown) return;
    const format = byId("format", HTMLSelectElement).value as Format;
    const link = html("a");
    link.href = URL.createObjectURL(new Blob([await this.#shown.woma.export(this.#shown.result, format)]));
    link.download = `result.${format === "spreadsheet" ? "csv" : format}`;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  }
}
