// The files of one sandbox, in memory, and the limits on them.

import { mebibytes, OPEN_FILES, TMP_BYTES } from "../protocol.js";
import { Refusal } from "./io.js";

/** What a name costs, so that empty files cannot fill the memory either. */
const ENTRY_BYTES = 4096;
const MAX_NAME = 255;

/** Notes something that the guest was denied, with the error class of the limit if it reached one. */
export type Report = (refusal: string, limit?: string) => void;

export class Quota {
  readonly #report: Report;
  #bytes = 0;
  #open = 0;

  constructor(report: Report) {
    this.#report = report;
  }

  /** A negative amount gives space back. */
  spend(bytes: number): void {
    if (this.#bytes + bytes > TMP_BYTES) {
      this.#report(`The sandbox's /tmp reached its limit of ${mebibytes(TMP_BYTES)}.`, "TMP_SIZE_LIMIT");
      throw new Refusal("insufficient-space");
    }
    this.#bytes += bytes;
  }

  open(): void {
    if (this.#open >= OPEN_FILES) {
      this.#report(`The sandbox reached its limit of ${OPEN_FILES} open files.`, "OPEN_FILES_LIMIT");
      throw new Refusal("quota");
    }
    this.#open++;
  }

  close(): void {
    this.#open--;
  }
}

let made = 0n;

export abstract class Node {
  readonly id = ++made;
  modifiedMs = Date.now();
  /** The names and descriptors that refer to it. Its space is given back when the last one goes. */
  #holders = 0;

  abstract readonly size: number;

  hold(): void {
    this.#holders++;
  }

  release(): void {
    if (--this.#holders === 0 && this instanceof MemoryFile) this.resize(0);
  }
}

export class MemoryFile extends Node {
  size = 0;
  readonly #quota: Quota;
  /** At least `size` bytes, and zero after those. */
  #bytes = new Uint8Array();

  constructor(quota: Quota) {
    super();
    this.#quota = quota;
  }

  read(offset: number, length: number): Uint8Array {
    return this.#bytes.subarray(offset, Math.min(offset + length, this.size));
  }

  write(offset: number, bytes: Uint8Array): void {
    this.resize(Math.max(this.size, offset + bytes.length));
    this.#bytes.set(bytes, offset);
  }

  resize(size: number): void {
    this.#quota.spend(size - this.size);
    if (size < this.size) {
      this.#bytes = this.#bytes.slice(0, size);
    } else if (size > this.#bytes.length) {
      const larger = new Uint8Array(Math.max(size, 2 * this.#bytes.length));
      larger.set(this.#bytes);
      this.#bytes = larger;
    }
    this.size = size;
    this.modifiedMs = Date.now();
  }
}

/** A read-only file whose content is fetched when it is first needed. */
export class LazyFile extends Node {
  readonly #content: () => Blob;

  constructor(content: () => Blob) {
    super();
    this.#content = content;
  }

  get size(): number {
    return this.#content().size;
  }

  read(offset: number, length: number): Uint8Array {
    return new Uint8Array(new FileReaderSync().readAsArrayBuffer(this.#content().slice(offset, offset + length)));
  }
}

export class Folder extends Node {
  readonly size = 0;
  readonly entries = new Map<string, Node>();
  readonly quota: Quota;

  constructor(quota: Quota) {
    super();
    this.quota = quota;
  }

  add(name: string, node: Node): void {
    if (name === "." || this.entries.has(name)) throw new Refusal("exist");
    if (name.length > MAX_NAME) throw new Refusal("name-too-long");
    this.quota.spend(ENTRY_BYTES);
    this.entries.set(name, node);
    node.hold();
  }

  remove(name: string): void {
    const node = this.entries.get(name);
    if (!node) throw new Refusal("invalid");
    this.entries.delete(name);
    this.quota.spend(-ENTRY_BYTES);
    node.release();
  }

  /** The place that a path names, which is never above this folder. `trail` is the folders on the way there. */
  locate(path: string): { parent: Folder; name: string; node: Node | undefined; trail: Folder[] } {
    if (path.startsWith("/")) throw new Refusal("not-permitted");
    const names: string[] = [];
    for (const name of path.split("/").filter((part) => part !== "" && part !== ".")) {
      if (name !== "..") names.push(name);
      else if (names.pop() === undefined) throw new Refusal("not-permitted");
    }
    const name = names.pop() ?? ".";
    const trail: Folder[] = [];
    let parent: Folder = this;
    for (const step of names) {
      const next = parent.entries.get(step);
      if (!(next instanceof Folder)) throw new Refusal(next ? "not-directory" : "no-entry");
      trail.push(next);
      parent = next;
    }
    return { parent, name, node: name === "." ? parent : parent.entries.get(name), trail };
  }
}
