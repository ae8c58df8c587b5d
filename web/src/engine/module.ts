// The engine's Wasm module. `web/engine/src/link.rs` is the other end of its messages.

import type { GuestRequest } from "../guest/protocol.js";
import type { Fault } from "../protocol.js";
import { Wasi } from "./wasi.js";

const NOT_IMPLEMENTED = 52;

export type FromModule =
  | { type: "answer"; value: unknown }
  | { type: "error"; error: Fault }
  | { type: "warning"; text: string }
  | { type: "lease"; lease: number; name: string; owner: string; strict: boolean }
  | { type: "call"; lease: number; call: number; request: GuestRequest }
  | { type: "release"; lease: number; discard: boolean };

interface Exports {
  memory: WebAssembly.Memory;
  __wasm_call_ctors(): void;
  step(): void;
}

export class Module {
  readonly wasi = new Wasi(() => this.#exports.memory.buffer);
  readonly #exports: Exports;
  readonly #inbox: Uint8Array[] = [];
  #attached: Uint8Array[] = [];
  #outbox: FromModule[] = [];

  constructor(code: WebAssembly.Module) {
    const bytes = (at: number, length: number) => new Uint8Array(this.#exports.memory.buffer, at, length);
    const woma = {
      next_length: () => this.#inbox[0]?.length ?? -1,
      take: (at: number) => {
        const part = this.#inbox.shift() ?? new Uint8Array();
        bytes(at, part.length).set(part);
      },
      attach: (at: number, length: number) => this.#attached.push(bytes(at, length).slice()) - 1,
      post: (at: number, length: number) => {
        const revive = (_key: string, value: { $bytes?: number } | null) =>
          value?.$bytes === undefined ? (value ?? undefined) : this.#attached[value.$bytes];
        this.#outbox.push(JSON.parse(new TextDecoder().decode(bytes(at, length)), revive));
        this.#attached = [];
      },
    };
    // Libraries link more than the engine ever calls: the rest of WASI, and with Debian's libc the threads it lacks.
    const env = Object.fromEntries(WebAssembly.Module.imports(code).map(({ name }) => [name, () => NOT_IMPLEMENTED]));
    const imports = { woma, env, wasi_snapshot_preview1: { ...env, ...this.wasi.imports() } };
    this.#exports = new WebAssembly.Instance(code, imports).exports as unknown as Exports;
    this.#exports.__wasm_call_ctors();
  }

  /** Queues a message for the next step. */
  send(message: object, bytes: Uint8Array = new Uint8Array()): void {
    this.#inbox.push(new TextEncoder().encode(JSON.stringify(message)), bytes);
  }

  /** Runs for a moment, and returns what the engine sent meanwhile. This throws if it traps. */
  step(): FromModule[] {
    this.#outbox = [];
    this.#exports.step();
    return this.#outbox;
  }
}
