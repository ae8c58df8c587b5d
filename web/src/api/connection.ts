// The engine's worker, seen from the caller's thread.

import type { Answers, Ending, FromEngine, Notice, Request, ToEngine } from "../protocol.js";
import { WomaError } from "./error.js";

/** How long the engine has to stop by itself, before its worker is ended. */
const GRACE_MS = 3000;
const RESTARTED = "The engine was restarted: the session's functions and tables are gone, and its files are kept.";

export interface Attention {
  /** Its reason is the error that the request then fails with. */
  stop?: AbortSignal;
  onNotice?: (notice: Notice) => void;
}

export class Connection {
  readonly #worker: Worker;
  #listener: ((message: FromEngine) => void) | undefined;
  #alive = true;

  constructor(address: string) {
    this.#worker = new Worker(address, { type: "module", name: "woma engine" });
    this.#worker.onmessage = (event: MessageEvent<FromEngine>) => this.#listener?.(event.data);
    this.#worker.onerror = (event) => {
      this.close("ENGINE_CRASHED", `The engine's worker failed: ${event.message ?? `cannot load ${address}`}.`);
    };
  }

  get alive(): boolean {
    return this.#alive;
  }

  /** The caller must wait for each request before it makes the next. */
  async request<R extends Request>(request: R, { stop, onNotice }: Attention = {}): Promise<Answers[R["type"]]> {
    if (!this.#alive) throw new WomaError("ENGINE_CRASHED", "The engine's worker has ended.");
    stop?.throwIfAborted();
    let patience: ReturnType<typeof setTimeout> | undefined;
    const cancel = () => {
      this.#post({ type: "cancel" });
      patience = setTimeout(() => this.close("STATEMENT_CANCELLED", ""), GRACE_MS);
    };
    stop?.addEventListener("abort", cancel);
    const ending = await new Promise<Ending>((resolve) => {
      this.#listener = (message) => ("text" in message ? onNotice?.(message) : resolve(message));
      this.#post(request);
    });
    this.#listener = undefined;
    stop?.removeEventListener("abort", cancel);
    clearTimeout(patience);

    switch (ending.type) {
      case "answer":
        return ending.value as Answers[R["type"]];
      case "error":
        throw new WomaError(ending.error.errorClass, ending.error.message, ending.error.position);
      case "cancelled":
        throw stop?.reason;
      case "crashed": {
        this.close(ending.error.errorClass, ending.error.message);
        const error: Error = stop?.aborted ? stop.reason : new WomaError(ending.error.errorClass, ending.error.message);
        if (request.type !== "start" && ending.error.errorClass !== "CLOSED") error.message += `\n${RESTARTED}`;
        throw error;
      }
    }
  }

  /** Ends the worker and its guests. A request that is under way fails with this error. */
  close(errorClass: string, message: string): void {
    this.#alive = false;
    this.#worker.terminate();
    this.#listener?.({ type: "crashed", error: { errorClass, message } });
  }

  #post(message: ToEngine): void {
    this.#worker.postMessage(message);
  }
}
