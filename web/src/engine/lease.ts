// One use of an instance by one function.

import type { GuestRequest, Outcome } from "../guest/protocol.js";
import type { Instance } from "./instance.js";

/** How long a call that nobody waits for any more may go on, so that its `cleanup` can still run. */
const GRACE_MS = 1000;

export class Lease {
  readonly instance: Instance;
  readonly #name: string;
  readonly #warn: (text: string) => void;
  #running: Promise<unknown> | undefined;
  /** Set while a call is open. */
  #open: { hadLast: boolean } | undefined;
  #mayHaveCleanup = false;

  constructor(instance: Instance, name: string, warn: (text: string) => void) {
    this.instance = instance;
    this.#name = name;
    this.#warn = warn;
  }

  /** Whether the instance could serve another function at once. */
  get idle(): boolean {
    return !this.#running && !this.#open;
  }

  call(request: GuestRequest): Promise<Outcome> {
    const done = this.instance.call(request).then(({ outcome, refusals }) => {
      this.#running = undefined;
      this.#track(request, outcome);
      return this.#explain(outcome, refusals);
    });
    this.#running = done;
    return done;
  }

  /** Closes a call that was left open, as under LIMIT or after a failure elsewhere. */
  async finish(): Promise<void> {
    const patience = setTimeout(() => {
      if (this.#mayHaveCleanup) {
        this.#warn(
          `Function \`${this.#name}\` was stopped without its \`cleanup\`: ` +
            `it was still busy ${GRACE_MS / 1000}s after its rows were no longer needed.`,
        );
      }
      this.instance.end();
    }, GRACE_MS);
    await this.#running;
    clearTimeout(patience);
    if (!this.#open) return;
    const outcome = await this.call({ export: "closeCall" });
    if (outcome.type === "failed") this.#warn(`Function \`${this.#name}\` failed: ${outcome.message}`);
    if (outcome.type === "lost" && outcome.class !== "STATEMENT_CANCELLED") this.#warn(outcome.message);
  }

  #track(request: GuestRequest, outcome: Outcome): void {
    if (outcome.type === "done" && request.export === "openCall") {
      this.#open = { hadLast: false };
      this.#mayHaveCleanup = request.call.function.returnsTable && request.call.function.body.includes("cleanup");
    } else if (outcome.type === "done" && request.export === "resume") {
      const hadLast = request.input?.last ?? this.#open?.hadLast ?? false;
      this.#open = hadLast && outcome.value.drained ? undefined : { hadLast };
    } else {
      this.#open = undefined;
    }
  }

  /** A refusal is added to the failure, or is a warning if the function carried on. */
  #explain(outcome: Outcome, refusals: string[]): Outcome {
    if (outcome.type === "done") {
      for (const refusal of refusals) this.#warn(`In function \`${this.#name}\`: ${refusal}`);
      return outcome;
    }
    const cause = outcome.message.toWellFormed().trimEnd();
    const headline =
      outcome.type === "lost"
        ? `The sandbox of function \`${this.#name}\` stopped and was discarded: ${cause}.`
        : cause;
    const unmentioned = refusals.filter((refusal) => !cause.includes(refusal));
    return { ...outcome, message: [headline, ...unmentioned].join("\n") };
  }
}
