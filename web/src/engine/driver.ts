// Steps the engine until it has answered, and carries its calls to the guests and their replies back.

import type { Ending } from "../protocol.js";
import type { FromModule, Module } from "./module.js";
import type { Pool } from "./pool.js";

/** While guests work the engine may have work too, and cannot say so. It is stepped at least this often. */
const POLL_MS = 5;

export class Driver {
  readonly #module: Module;
  readonly #pool: Pool;
  readonly #turns = new MessageChannel();
  #wake = () => {};
  #ending: Ending | undefined;
  /** Calls and releases that guests are working on. */
  #awaited = 0;

  constructor(module: Module, pool: Pool) {
    this.#module = module;
    this.#pool = pool;
    this.#turns.port1.onmessage = () => this.#wake();
  }

  /** Completes once the engine has answered and every guest has cleaned up. */
  async ask(message: object, bytes?: Uint8Array): Promise<Ending> {
    this.#ending = undefined;
    this.#module.send(message, bytes);
    for (;;) {
      for (const sent of this.#module.step()) this.#route(sent);
      if (this.#ending && !this.#pool.busy) return this.#ending;
      await this.#pause();
    }
  }

  cancel(): void {
    this.#ending = { type: "cancelled" };
    this.#module.send({ type: "cancel" });
    this.#pool.interrupt();
  }

  #route(sent: FromModule): void {
    switch (sent.type) {
      case "warning":
        this.#pool.warn(sent.text);
        break;
      case "lease":
        this.#pool.lease(sent.lease, sent.name, sent.owner, sent.strict);
        break;
      case "release":
        this.#await(this.#pool.release(sent.lease, sent.discard));
        break;
      case "call":
        this.#await(
          this.#pool.call(sent.lease, sent.request).then((reply) => {
            const { bytes, ...outcome } = { bytes: undefined, ...reply };
            this.#module.send({ type: "reply", call: sent.call, outcome }, bytes);
          }),
        );
        break;
      default:
        this.#ending ??= sent;
    }
  }

  #await(work: Promise<void>): void {
    this.#awaited++;
    void work.then(() => {
      this.#awaited--;
      // Not at once, or work that is done without a guest would keep messages from ever being heard.
      this.#turns.port2.postMessage(null);
    });
  }

  /** Returns to the event loop. A timer would cost some milliseconds each time, and a message costs none. */
  async #pause(): Promise<void> {
    const timer = this.#awaited > 0 ? setTimeout(() => this.#wake(), POLL_MS) : undefined;
    if (timer === undefined) this.#turns.port2.postMessage(null);
    await new Promise<void>((resolve) => {
      this.#wake = resolve;
    });
    clearTimeout(timer);
  }
}
