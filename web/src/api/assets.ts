// Downloads and compiles the engine and the guest. They are stored compressed, since a plain server compresses nothing.

import { describe, type GuestCode } from "../protocol.js";
import { WomaError } from "./error.js";
import { withMemoryLimit } from "./memory-limit.js";
import type { Progress } from "./types.js";

/** Filled in by the build: a hash of the assets, and the size of each module's `.gz` file. */
declare const MANIFEST: { version: string; sizes: Record<string, number> };

const ENGINE = "engine.wasm";

export interface Assets {
  engine: WebAssembly.Module;
  engineWorker: string;
  guest: GuestCode;
  guestWorker: string;
}

export async function load(folder: URL, memoryBytes: number, onProgress: (now: Progress) => void): Promise<Assets> {
  // Some are fetched late, and must not then come from another build.
  const address = (name: string) => new URL(`${MANIFEST.version}/${name}`, folder).href;
  const total = Object.values(MANIFEST.sizes).reduce((sum, size) => sum + size, 0);
  const giveUp = new AbortController();
  let loaded = 0;

  const compile = async (name: string) => {
    let left = MANIFEST.sizes[name] ?? 0;
    const count = (bytes: number) => {
      const counted = Math.min(bytes, left);
      left -= counted;
      loaded += counted;
      onProgress({ loaded, total });
    };
    try {
      const code = await download(address(`${name}.gz`), giveUp.signal, count);
      count(left);
      return await WebAssembly.compile(name === ENGINE ? code : withMemoryLimit(code, memoryBytes));
    } catch (error) {
      giveUp.abort();
      const advice = error instanceof WebAssembly.CompileError ? " This browser may be too old." : "";
      throw new WomaError("LOAD_FAILED", `Cannot load ${address(`${name}.gz`)}: ${describe(error)}.${advice}`);
    }
  };

  onProgress({ loaded, total });
  const guestNames = Object.keys(MANIFEST.sizes).filter((name) => name !== ENGINE);
  const [engine, modules] = await Promise.all([
    compile(ENGINE),
    Promise.all(guestNames.map(async (name) => [name, await compile(name)] as const)),
  ]);
  return {
    engine,
    engineWorker: address("engine-worker.js"),
    guest: { modules: new Map(modules), library: address("library.zip"), memoryBytes },
    guestWorker: address("guest-worker.js"),
  };
}

async function download(address: string, signal: AbortSignal, count: (bytes: number) => void) {
  const response = await fetch(address, { signal });
  if (!response.ok || !response.body) throw new Error(`the server answered ${response.status}`);
  const chunks: Uint8Array<ArrayBuffer>[] = [];
  const reader = response.body.getReader();
  for (let next = await reader.read(); !next.done; next = await reader.read()) {
    chunks.push(next.value);
    count(next.value.length);
  }
  // Some servers declare a .gz file as an encoding, and the browser has then unpacked it already.
  const isPacked = chunks[0]?.[0] === 0x1f;
  if (!isPacked && chunks[0]?.[0] !== 0) throw new Error("the server sent something else in its place");
  const body = new ReadableStream<Uint8Array<ArrayBuffer>>({
    start(stream) {
      for (const chunk of chunks) stream.enqueue(chunk);
      stream.close();
    },
  });
  const unpacked = isPacked ? body.pipeThrough(new DecompressionStream("gzip")) : body;
  return new Uint8Array(await new Response(unpacked).arrayBuffer());
}
