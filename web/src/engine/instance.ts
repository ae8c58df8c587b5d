// One sandbox, seen from the engine's worker. It has a worker of its own, so that it can be ended at any moment.

import type { FromGuest, GuestRequest, Library, Outcome, ToGuest } from "../guest/protocol.js";
import type { GuestCode } from "../protocol.js";

export interface Reply {
  outcome: Outcome;
  refusals: string[];
}

let made = 0;

export class Instance {
  /** Orders instances by age. */
  readonly serial = made++;
  readonly started: Promise<Reply>;
  onPrint: ((text: string) => void) | undefined;
  readonly #worker: Worker;
  readonly #code: GuestCode;
  #hasLibrary = false;
  #answer: ((reply: Reply) => void) | undefined;
  #lost: Reply | undefined;

  constructor(address: string, code: GuestCode) {
    this.#code = code;
    this.#worker = new Worker(address, { type: "module", name: "woma guest" });
    this.#worker.onmessage = ({ data }: MessageEvent<FromGuest>) => {
      if (data.type === "library") code.library = data.content;
      else if (data.type === "printed") this.onPrint?.(data.text);
      else if (data.outcome.type === "lost") this.#lose(data);
      else this.#answer?.(data);
    };
    this.#worker.onerror = (event) => {
      event.preventDefault();
      this.end("SANDBOX_CRASHED", `its worker failed: ${event.message ?? `cannot load ${address}`}`);
    };
    this.started = this.#send({ start: code });
  }

  get alive(): boolean {
    return !this.#lost;
  }

  async call(request: GuestRequest): Promise<Reply> {
    await this.started;
    const content = this.#code.library;
    if (content instanceof Blob && !this.#hasLibrary) {
      this.#hasLibrary = true;
      this.#worker.postMessage({ type: "library", content } satisfies Library);
    }
    return this.#lost ?? this.#send(request);
  }

  /** Ends the worker. The call that is under way, and any later one, is lost for this reason. */
  end(errorClass = "STATEMENT_CANCELLED", reason = "the statement ended"): void {
    this.#lose({ outcome: { type: "lost", class: errorClass, message: reason }, refusals: [] });
  }

  #lose(reply: Reply): void {
    this.#lost ??= reply;
    this.onPrint = undefined;
    this.#worker.terminate();
    this.#answer?.(this.#lost);
  }

  #send(message: ToGuest): Promise<Reply> {
    return new Promise((resolve) => {
      this.#answer = resolve;
      this.#worker.postMessage(message);
    });
  }
}
