// The session's instances, by isolation domain. Within a session, a domain is the owner of the functions.

import type { GuestRequest, Outcome } from "../guest/protocol.js";
import { type GuestCode, mebibytes, type Notice } from "../protocol.js";
import { IdleList } from "./idle.js";
import { Instance } from "./instance.js";
import { Lease } from "./lease.js";

const MAX_INSTANCES = 16;
const MAX_PRINTED = 2 << 20;
const MAX_WARNINGS = 20;

export class Pool {
  readonly #start: () => Instance;
  readonly #notify: (notice: Notice) => void;
  /** By the engine's ID for the lease. No owner means STRICT ISOLATION. */
  readonly #leases = new Map<number, { lease: Lease; owner: string | undefined }>();
  readonly #warnings = new Set<string>();
  readonly #idle = new IdleList<Instance>();
  /** Started ahead of need. No function has run in it. */
  #fresh: Instance | undefined;
  #printed = 0;

  constructor(worker: string, code: GuestCode, notify: (notice: Notice) => void) {
    this.#start = () => new Instance(worker, code);
    this.#notify = notify;
  }

  /** Whether any lease has yet to end. */
  get busy(): boolean {
    return this.#leases.size > 0;
  }

  /** Has an instance ready for the next domain that needs one. */
  warm(): Instance {
    if (!this.#fresh?.alive) this.#fresh = this.#start();
    return this.#fresh;
  }

  lease(id: number, name: string, owner: string, strict: boolean): void {
    const reused = strict ? undefined : this.#idle.take(owner);
    const instance = reused ?? this.#takeFresh();
    // The lease's first call reports that the limit was reached.
    if (!instance) return;
    instance.onPrint = (text) => this.#print(instance, text);
    const lease = new Lease(instance, name, (text) => this.warn(text));
    this.#leases.set(id, { lease, owner: strict ? undefined : owner });
  }

  async call(id: number, request: GuestRequest): Promise<Outcome> {
    const message = `The statement needs more than ${MAX_INSTANCES} sandboxes at once, which is the browser's limit.`;
    return this.#leases.get(id)?.lease.call(request) ?? { type: "lost", class: "SANDBOX_COUNT_LIMIT", message };
  }

  /** An idle instance is back before this returns, so that the statement's next function can have it. */
  async release(id: number, discard: boolean): Promise<void> {
    const held = this.#leases.get(id);
    if (!held) return;
    const { lease, owner } = held;
    if (discard) lease.instance.end();
    if (!lease.idle) await lease.finish();
    this.#leases.delete(id);
    if (owner !== undefined && lease.instance.alive) this.#idle.put(owner, lease.instance);
    else lease.instance.end();
  }

  /** Each warning is given once, and only the first few at all. */
  warn(text: string): void {
    if (this.#warnings.has(text) || this.#warnings.size >= MAX_WARNINGS) return;
    this.#warnings.add(text);
    this.#notify({ type: "warning", text });
  }

  /** Ends every instance that is at work. */
  interrupt(): void {
    for (const { lease } of this.#leases.values()) lease.instance.end();
  }

  /** Leaves each domain its oldest instance, and resets the counts of printed text and warnings. */
  endStatement(): void {
    for (const spare of this.#idle.removeSpares()) spare.end();
    this.#warnings.clear();
    this.#printed = 0;
  }

  endSession(): void {
    for (const instance of this.#idle.removeAll()) instance.end();
  }

  /** Idle instances make way for one that is to work. */
  #takeFresh(): Instance | undefined {
    if (this.#leases.size >= MAX_INSTANCES) return undefined;
    if (this.#leases.size + this.#idle.length >= MAX_INSTANCES) this.#idle.evict()?.end();
    const instance = this.warm();
    this.#fresh = undefined;
    return instance;
  }

  #print(instance: Instance, text: string): void {
    this.#printed += text.length;
    if (this.#printed <= MAX_PRINTED) this.#notify({ type: "printed", text });
    else instance.end("PRINTED_OUTPUT_LIMIT", `the statement printed more than the limit of ${mebibytes(MAX_PRINTED)}`);
  }
}
