// A guest's worker. It holds one instance of the component for its whole life.

import { type Arguments, type Failure, type ImportObject, instantiate, type Root } from "../../generated/guest.js";
import { describe, type GuestCode, isStackOverflow, mebibytes } from "../protocol.js";
import { imports } from "./imports.js";
import { Refusal } from "./io.js";
import { Printer } from "./printer.js";
import type { FromGuest, GuestRequest, Library, Outcome, ToGuest } from "./protocol.js";

/** The guest fills its memory in steps, so it is full when it is this close to its limit. */
const FULL = 0.9;

const printer = new Printer((text) => post({ type: "printed", text }));
const refusals = new Set<string>();
let limitReached: string | undefined;
let guest: Root | undefined;
let memory: WebAssembly.Memory | undefined;
let memoryLimit = 0;
let archive: Blob | undefined;

function post(message: FromGuest): void {
  postMessage(message);
}

function start(code: GuestCode): Root {
  memoryLimit = code.memoryBytes;
  const library = () => {
    archive ??= typeof code.library === "string" ? download(code.library) : code.library;
    return archive;
  };
  const report = (refusal: string, limit?: string) => {
    refusals.add(refusal);
    limitReached = limit ?? limitReached;
  };
  const given = imports({ print: (bytes) => printer.write(bytes), report, library });
  const module = (name: string) => {
    const found = code.modules.get(name);
    if (!found) throw new Error(`the module ${name} is missing`);
    return found;
  };
  // jco's types name each interface with its version, and its code without.
  return instantiate(module, given as unknown as ImportObject, (core, links) => {
    const instance = new WebAssembly.Instance(core, links);
    memory ??= Object.values(instance.exports).find((value) => value instanceof WebAssembly.Memory);
    return instance;
  });
}

/** The modules that most functions import are in the snapshot. The rest come when a guest first waits for one. */
function download(address: string): Blob {
  const request = new XMLHttpRequest();
  try {
    request.open("GET", address, false);
    request.responseType = "blob";
    request.send();
    if (request.status !== 200) throw new Error(`the server answered ${request.status}`);
  } catch (error) {
    refusals.add(`Python's library cannot be loaded from ${address}: ${describe(error)}.`);
    throw new Refusal("io");
  }
  post({ type: "library", content: request.response });
  return request.response;
}

function call(exports: Root, request: GuestRequest): { value: Record<string, unknown>; bytes?: Uint8Array } {
  switch (request.export) {
    case "check":
      return { value: { ...exports.check(request.function) } };
    case "analyze": {
      const { state, ...value } = exports.analyze(request.function, typed(request.arguments));
      return { value, bytes: state };
    }
    case "openCall":
      exports.openCall({ ...request.call, arguments: typed(request.call.arguments) });
      return { value: {} };
    case "resume": {
      const { input, budget } = request;
      const given = input && { ...input, partitionStarts: Uint32Array.from(input.partitionStarts) };
      const { rows, ...value } = exports.resume(given, budget);
      return { value, bytes: rows };
    }
    case "closeCall":
      exports.closeCall();
      return { value: {} };
  }
}

/** JSON has made a plain array of what jco takes as a typed one. */
function typed(given: Arguments): Arguments {
  return { ...given, keywords: Uint32Array.from(given.keywords) };
}

function serve(message: ToGuest): Outcome {
  const used = () => memory?.buffer.byteLength ?? 0;
  try {
    if ("start" in message) guest = start(message.start);
    const answer = guest && "export" in message ? call(guest, message) : { value: {} };
    return { type: "done", ...answer, memory: used() };
  } catch (error) {
    const failure = guest?._util.isComponentError(error) ? (error.payload as Failure) : undefined;
    const isFull = failure ? failure.class === "MEMORY_LIMIT" : used() > FULL * memoryLimit;
    // An instance that has reached a limit would fail the next function too.
    const limit = isFull ? "MEMORY_LIMIT" : limitReached;
    if (limit) {
      if (failure) refusals.add(failure.message.slice(0, 16 << 10).trimEnd());
      const message = isFull ? `it reached its memory limit of ${mebibytes(memoryLimit)}` : "it reached a limit";
      return { type: "lost", class: limit, message };
    }
    return failure
      ? { type: "failed", ...failure }
      : { type: "lost", class: "SANDBOX_CRASHED", message: reason(error) };
  }
}

function reason(crash: unknown): string {
  if (isStackOverflow(crash)) return "its stack overflowed";
  return /unreachable/i.test(describe(crash)) ? "the interpreter aborted" : describe(crash).slice(0, 300);
}

self.onmessage = ({ data }: MessageEvent<ToGuest | Library>) => {
  if ("content" in data) {
    archive = data.content;
    return;
  }
  const outcome = serve(data);
  printer.end();
  post({ type: "outcome", outcome, refusals: [...refusals] });
  refusals.clear();
  limitReached = undefined;
};
