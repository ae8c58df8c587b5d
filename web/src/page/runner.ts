// Loads the engine, and runs scripts on it. Each run is a new session, as with `woma run`.

import { open, type Progress, type Result, type Woma, WomaError } from "../api/index.js";
import { byId, counted } from "./dom.js";
import type { Results } from "./results.js";

/** A longer table would be higher than some browsers let an element be. */
const MAX_ROWS = 500_000;
const INVITATION = "Press Run or Ctrl-Enter, or drop a CSV, JSON or Parquet file here.";

export class Runner {
  readonly #results: Results;
  readonly #run = byId("run", HTMLButtonElement);
  readonly #stop = byId("stop", HTMLButtonElement);
  readonly #status = byId("status", HTMLElement);
  #engine: Promise<Woma> | undefined;
  #running: AbortController | undefined;
  #finished = Promise.resolve();

  constructor(results: Results) {
    this.#results = results;
    this.#stop.onclick = () => {
      this.#status.textContent = "Stopping…";
      this.#running?.abort();
    };
    this.engine().then(
      () => {
        if (this.#running) return;
        this.#status.textContent = "Ready";
        results.explain(INVITATION);
      },
      (error) => {
        this.#status.textContent = "Not loaded. Run tries again.";
        results.fail(error);
      },
    );
  }

  engine(): Promise<Woma> {
    const loading = byId("loading", HTMLElement);
    if (!this.#engine) {
      loading.hidden = false;
      this.#engine = open({ assets: "woma/assets/", users: ["analyst"], onProgress }).finally(() => {
        loading.hidden = true;
      });
      this.#engine.catch(() => {
        this.#engine = undefined;
      });
    }
    return this.#engine;
  }

  /** Settles when the script that now runs has ended. */
  get finished(): Promise<void> {
    return this.#finished;
  }

  /** Does nothing while another script runs. */
  run(script: string): Promise<void> {
    if (!this.#running) this.#finished = this.#start(script);
    return this.#finished;
  }

  async #start(script: string): Promise<void> {
    const stopper = new AbortController();
    this.#setRunning(stopper);
    this.#results.clear();
    this.#status.textContent = "Running…";
    try {
      const stopped = new Promise<undefined>((resolve) => {
        stopper.signal.onabort = () => resolve(undefined);
      });
      const woma = await Promise.race([this.engine(), stopped]);
      this.#status.textContent = woma ? await this.#execute(woma, script, stopper.signal) : "Stopped";
    } catch (error) {
      this.#status.textContent = "Failed";
      this.#results.fail(error);
    }
    this.#setRunning(undefined);
    byId("results", HTMLElement).scrollIntoView({ block: "nearest" });
  }

  /** Returns the line that sums the run up. */
  async #execute(woma: Woma, script: string, signal: AbortSignal): Promise<string> {
    const { output, tabs } = this.#results;
    const results: Result[] = [];
    const noting = (note: (text: string) => void) => (text: string) => {
      note(text);
      tabs.mark("output", true);
    };
    this.#results.explain("Running…");
    await woma.reset();
    const started = performance.now();
    const failure = await woma
      .run(script, {
        signal,
        timeoutMs: 1000 * Number(byId("time-limit", HTMLSelectElement).value),
        maxRows: MAX_ROWS,
        onPrint: noting((text) => output.print(text)),
        onWarning: noting((text) => output.warn(text)),
        onResult: (result) => results.push(result),
      })
      .then(
        () => undefined,
        (error: unknown) => error,
      );
    const time = `${((performance.now() - started) / 1000).toFixed(2)} s`;
    const last = results.at(-1);

    this.#results.explain("");
    if (failure) this.#results.fail(failure);
    if (last) await this.#results.show(woma, results);
    else if (!output.isEmpty) tabs.select("output");
    if (!last && !failure) this.#results.explain("The script has no query, so there are no rows to show.");

    const wasStopped = failure instanceof WomaError && failure.errorClass === "STATEMENT_CANCELLED";
    const isCut = results.some((result) => result.truncated);
    return [
      failure
        ? `${wasStopped ? "Stopped" : "Failed"} after ${time}`
        : `${last ? counted(last.rowCount, "row") : "Done"} in ${time}`,
      ...(isCut ? [`a query had more than ${counted(MAX_ROWS, "row")}, and was cut off there`] : []),
      ...(output.warnings > 0 ? [`${counted(output.warnings, "warning")} under Output`] : []),
    ].join(" · ");
  }

  #setRunning(running: AbortController | undefined): void {
    this.#running = running;
    // A disabled button would lose the keyboard's focus.
    this.#run.ariaDisabled = running ? "true" : null;
    if (!running && document.activeElement === this.#stop) this.#run.focus();
    this.#stop.disabled = !running;
  }
}

function onProgress({ loaded, total }: Progress): void {
  const megabytes = (bytes: number) => (bytes / 1e6).toFixed(1);
  Object.assign(byId("progress", HTMLProgressElement), { max: total, value: loaded });
  byId("progress-text", HTMLElement).textContent =
    loaded < total ? `${megabytes(loaded)} of ${megabytes(total)} MB` : "Starting…";
}
