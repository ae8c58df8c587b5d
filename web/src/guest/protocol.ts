// The messages between the engine's worker and a guest's.

import type { Arguments, Budget, Call, Function as Definition } from "../../generated/guest.js";
import type { GuestCode } from "../protocol.js";

/** A call of one export of `wit/guest.wit`. */
export type GuestRequest =
  | { export: "check"; function: Definition }
  | { export: "analyze"; function: Definition; arguments: Arguments }
  | { export: "openCall"; call: Call }
  | { export: "resume"; input?: { rows: Uint8Array; partitionStarts: number[]; last: boolean }; budget: Budget }
  | { export: "closeCall" };

export type ToGuest = GuestRequest | { start: GuestCode };

/** The library, from the guest that had to download it and then to each of the others. It gets no answer. */
export type Library = { type: "library"; content: Blob };

export type Outcome =
  | { type: "done"; value: { drained?: boolean; [field: string]: unknown }; bytes?: Uint8Array; memory: number }
  /** The function failed, and the instance is still good. */
  | { type: "failed"; class: string; message: string; row?: number }
  /** The instance must not be used again. */
  | { type: "lost"; class: string; message: string };

export type FromGuest =
  /** `refusals` is what the function was denied meanwhile. It may have swallowed the exceptions. */
  { type: "outcome"; outcome: Outcome; refusals: string[] } | { type: "printed"; text: string } | Library;
