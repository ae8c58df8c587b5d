// The messages between the three kinds of thread: the caller's, the engine's worker, and a worker for each guest.

import type { Column, Position } from "./api/types.js";

/** The limits on a guest that are not options. */
export const TMP_BYTES = 64 << 20;
export const OPEN_FILES = 64;

export interface Fault {
  errorClass: string;
  message: string;
  position?: Position | undefined;
}

/** What a guest's worker needs to make its instance. */
export interface GuestCode {
  /** The component's core modules, by the names that jco gave them. */
  modules: Map<string, WebAssembly.Module>;
  /** The standard library, or its address while no guest has needed it. */
  library: Blob | string;
  memoryBytes: number;
}

export interface Piece extends Position {
  sql: string;
}

export interface Rows {
  columns: Column[];
  rowCount: number;
  truncated: boolean;
  ipc: Uint8Array<ArrayBuffer>;
}

export type Rendering = "csv" | "spreadsheet" | "jsonl" | "parquet" | "text";

/** The engine works on one of these at a time. */
export type Request =
  | { type: "start"; engine: WebAssembly.Module; guestWorker: string; guest: GuestCode }
  | { type: "reset"; users: readonly string[] }
  | { type: "file"; name: string; content: Blob }
  | { type: "split"; script: string }
  | { type: "execute"; sql: string; maxRows: number | undefined }
  | { type: "render"; format: Rendering; ipc: Uint8Array };

export interface Answers {
  start: undefined;
  reset: undefined;
  file: undefined;
  split: Piece[];
  execute: Rows | undefined;
  render: Uint8Array<ArrayBuffer>;
}

export type ToEngine = Request | { type: "cancel" };

export type Ending =
  | { type: "answer"; value: unknown }
  | { type: "error"; error: Fault }
  | { type: "cancelled" }
  /** The engine trapped, and its worker is of no more use. */
  | { type: "crashed"; error: Fault };

export type Notice = { type: "printed" | "warning"; text: string };

export type FromEngine = Ending | Notice;

export function describe(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Browsers report an overflow of their stack in different ways. */
export function isStackOverflow(error: unknown): boolean {
  return /call stack|too much recursion|stack overflow/i.test(describe(error));
}

export function mebibytes(bytes: number): string {
  return `${Math.round(bytes / 2 ** 20)} MiB`;
}
