// Decides which idle instance is leased next, and which are removed.
//
// The native host has the same rules in `host/src/sandbox/idle.rs`. Both are tested against
// `tests/pool_scenarios.txt`, so change the three together.

/** All that the rules need to know of an instance. */
export interface Pooled {
  /** Unique, and lower for an older instance. */
  readonly serial: number;
}

interface Entry<T> {
  domain: string;
  member: T;
}

/**
 * The instances that are not on lease.
 *
 * A domain's oldest instance is leased first and removed last, so that statements which run one after another meet the
 * same Python state. The domain's other instances are *spare*.
 *
 * Whatever a method removes it returns, for the caller to use or to end.
 */
export class IdleList<T extends Pooled> {
  /** The longest idle comes first. */
  #entries: Entry<T>[] = [];

  get length(): number {
    return this.#entries.length;
  }

  put(domain: string, member: T): void {
    this.#entries.push({ domain, member });
  }

  /** Removes the domain's oldest instance. */
  take(domain: string): T | undefined {
    const oldest = this.#entries.find((entry) => entry.domain === domain && !this.#isSpare(entry));
    return this.#removeIf((entry) => entry === oldest)[0];
  }

  /** Removes the longest idle of the spare instances, or of all if none is spare. */
  evict(): T | undefined {
    const evicted = this.#entries.find((entry) => this.#isSpare(entry)) ?? this.#entries[0];
    return this.#removeIf((entry) => entry === evicted)[0];
  }

  /** Leaves each domain only its oldest instance. */
  removeSpares(): T[] {
    return this.#removeIf((entry) => this.#isSpare(entry));
  }

  removeAll(): T[] {
    return this.#removeIf(() => true);
  }

  #removeIf(isUnwanted: (entry: Entry<T>) => boolean): T[] {
    const removed = this.#entries.filter(isUnwanted);
    this.#entries = this.#entries.filter((entry) => !removed.includes(entry));
    return removed.map((entry) => entry.member);
  }

  #isSpare({ domain, member }: Entry<T>): boolean {
    return this.#entries.some((other) => other.domain === domain && other.member.serial < member.serial);
  }
}
