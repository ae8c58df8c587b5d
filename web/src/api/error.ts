import type { Position } from "./types.js";

/** Why a call failed. Its message is plain text, and may quote the user's data. */
export class WomaError extends Error {
  override readonly name = "WomaError";
  /** A stable name, such as `ARITHMETIC_OVERFLOW`. It is Spark's error class where Spark has one. */
  readonly errorClass: string;
  /** For a statement, the place of the fault in the script, or else the statement's start. */
  position: Position | undefined;

  constructor(errorClass: string, message: string, position?: Position) {
    super(`[${errorClass}] ${message}`);
    this.errorClass = errorClass;
    this.position = position;
  }
}

export function demand(condition: boolean, message: string): asserts condition {
  if (!condition) throw new WomaError("INVALID_SETTING", message);
}
