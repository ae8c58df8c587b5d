// wasi:io and the monotonic clock. Everything is ready at once, except a moment that is still to come.

/** Thrown to give the guest the error of a WIT `result`. */
export class Refusal {
  readonly payload: unknown;

  constructor(payload: unknown) {
    this.payload = payload;
  }
}

export class IoError {}

/** The most that one read or write moves. */
export const TRANSFER_BYTES = 1 << 20;

export function now(): bigint {
  return BigInt(Math.round(performance.now() * 1e6));
}

let waitable: Int32Array | undefined;

function sleepUntil(moment: bigint): void {
  while (now() < moment) {
    try {
      // A shared Wasm memory can be waited on without the headers that SharedArrayBuffer demands.
      waitable ??= new Int32Array(new WebAssembly.Memory({ initial: 1, maximum: 1, shared: true }).buffer);
      Atomics.wait(waitable, 0, 0, Number(moment - now()) / 1e6);
    } catch {
      // Where the browser forbids that, this loop waits by spinning.
    }
  }
}

export class Pollable {
  readonly moment: bigint;

  constructor(moment = 0n) {
    this.moment = moment;
  }

  block(): void {
    sleepUntil(this.moment);
  }
}

export function poll(pollables: Pollable[]): Uint32Array {
  pollables.reduce((earliest, other) => (other.moment < earliest.moment ? other : earliest)).block();
  const present = now();
  return Uint32Array.from(pollables.flatMap(({ moment }, n) => (moment <= present ? [n] : [])));
}

export class InputStream {
  readonly #next: (length: number) => Uint8Array;

  constructor(next: (length: number) => Uint8Array) {
    this.#next = next;
  }

  read(length: bigint): Uint8Array {
    const bytes = this.#next(Math.min(Number(length), TRANSFER_BYTES));
    if (bytes.length === 0 && length > 0) throw new Refusal({ tag: "closed" });
    return bytes;
  }

  subscribe(): Pollable {
    return new Pollable();
  }
}

export class OutputStream {
  readonly #accept: (bytes: Uint8Array) => void;

  constructor(accept: (bytes: Uint8Array) => void) {
    this.#accept = accept;
  }

  checkWrite(): bigint {
    return BigInt(TRANSFER_BYTES);
  }

  write(bytes: Uint8Array): void {
    try {
      this.#accept(bytes);
    } catch (error) {
      throw error instanceof Refusal ? new Refusal({ tag: "last-operation-failed", val: new IoError() }) : error;
    }
  }

  blockingWriteAndFlush(bytes: Uint8Array): void {
    this.write(bytes);
  }

  blockingFlush(): void {}

  subscribe(): Pollable {
    return new Pollable();
  }
}
