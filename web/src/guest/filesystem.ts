// wasi:filesystem, over the tree. It has no links.

import type * as Wasi from "../../generated/interfaces/wasi-filesystem-types.js";
import { InputStream, OutputStream, Refusal, TRANSFER_BYTES } from "./io.js";
import { Folder, LazyFile, MemoryFile, type Node } from "./tree.js";

/** The name under which jco looks for a resource's destructor. */
const DISPOSE: symbol = Symbol.dispose ?? Symbol.for("dispose");

function refuse(code: Wasi.ErrorCode): never {
  throw new Refusal(code);
}

export function datetime(milliseconds: number): Wasi.Datetime {
  return { seconds: BigInt(Math.floor(milliseconds / 1000)), nanoseconds: Math.floor((milliseconds % 1000) * 1e6) };
}

function typeOf(node: Node): Wasi.DescriptorType {
  return node instanceof Folder ? "directory" : "regular-file";
}

function stat(node: Node): Wasi.DescriptorStat {
  const time = datetime(node.modifiedMs);
  const times = { dataAccessTimestamp: time, dataModificationTimestamp: time, statusChangeTimestamp: time };
  return { type: typeOf(node), linkCount: 1n, size: BigInt(node.size), ...times };
}

function touch(node: Node, time: Wasi.NewTimestamp): void {
  if (time.tag === "now") node.modifiedMs = Date.now();
  if (time.tag === "timestamp") node.modifiedMs = Number(time.val.seconds) * 1000 + time.val.nanoseconds / 1e6;
}

export class DirectoryEntryStream {
  readonly #entries: Iterator<[string, Node]>;

  constructor(folder: Folder) {
    this.#entries = folder.entries.entries();
  }

  readDirectoryEntry(): Wasi.DirectoryEntry | undefined {
    const next = this.#entries.next();
    return next.done ? undefined : { name: next.value[0], type: typeOf(next.value[1]) };
  }
}

export class Descriptor {
  readonly #node: Node;
  readonly #flags: Wasi.DescriptorFlags;
  /** Whether it lies in a tree that may be changed at all. */
  readonly #mutable: boolean;

  constructor(node: Node, flags: Wasi.DescriptorFlags, mutable: boolean) {
    this.#node = node;
    this.#flags = node instanceof Folder ? { read: true, mutateDirectory: mutable } : flags;
    this.#mutable = mutable;
  }

  openAt(_follow: unknown, path: string, how: Wasi.OpenFlags, flags: Wasi.DescriptorFlags): Descriptor {
    const changes = how.create || how.truncate || flags.write;
    const { parent, name, node: found } = (changes ? this.#changing() : this.#folder()).locate(path);
    if (found && how.create && how.exclusive) refuse("exist");
    if (found instanceof Folder && changes) refuse("is-directory");
    const node = found ?? (how.create ? new MemoryFile(parent.quota) : refuse("no-entry"));
    if (how.directory && !(node instanceof Folder)) refuse("not-directory");
    if (!found) parent.add(name, node);
    parent.quota.open();
    node.hold();
    if (how.truncate && node instanceof MemoryFile) node.resize(0);
    const close = () => {
      parent.quota.close();
      node.release();
    };
    return Object.assign(new Descriptor(node, flags, this.#mutable), { [DISPOSE]: close });
  }

  read(length: bigint, offset: bigint): [Uint8Array, boolean] {
    const bytes = this.#readable().read(Number(offset), Math.min(Number(length), TRANSFER_BYTES));
    return [bytes, Number(offset) + bytes.length >= this.#node.size];
  }

  readViaStream(offset: bigint): InputStream {
    const file = this.#readable();
    let at = Number(offset);
    return new InputStream((length) => {
      const bytes = file.read(at, length);
      at += bytes.length;
      return bytes;
    });
  }

  write(bytes: Uint8Array, offset: bigint): bigint {
    this.#writable().write(Number(offset), bytes);
    return BigInt(bytes.length);
  }

  writeViaStream(offset: bigint): OutputStream {
    const file = this.#writable();
    let at = Number(offset);
    return new OutputStream((bytes) => {
      file.write(at, bytes);
      at += bytes.length;
    });
  }

  appendViaStream(): OutputStream {
    const file = this.#writable();
    return new OutputStream((bytes) => file.write(file.size, bytes));
  }

  setSize(size: bigint): void {
    this.#writable().resize(Number(size));
  }

  readDirectory(): DirectoryEntryStream {
    return new DirectoryEntryStream(this.#folder());
  }

  createDirectoryAt(path: string): void {
    const { parent, name } = this.#changing().locate(path);
    parent.add(name, new Folder(parent.quota));
  }

  removeDirectoryAt(path: string): void {
    const { parent, name, node = refuse("no-entry") } = this.#changing().locate(path);
    if (!(node instanceof Folder)) refuse("not-directory");
    if (node.entries.size > 0) refuse("not-empty");
    parent.remove(name);
  }

  unlinkFileAt(path: string): void {
    const { parent, name, node = refuse("no-entry") } = this.#changing().locate(path);
    if (node instanceof Folder) refuse("is-directory");
    parent.remove(name);
  }

  renameAt(path: string, target: Descriptor, targetPath: string): void {
    const { parent, name, node = refuse("no-entry") } = this.#changing().locate(path);
    const to = target.#changing().locate(targetPath);
    if (to.node === node) return;
    if (name === "." || to.trail.some((folder) => folder === node)) refuse("invalid");
    if (to.node && node instanceof Folder) target.removeDirectoryAt(targetPath);
    else if (to.node) target.unlinkFileAt(targetPath);
    to.parent.add(to.name, node);
    parent.remove(name);
  }

  getFlags(): Wasi.DescriptorFlags {
    return this.#flags;
  }

  stat(): Wasi.DescriptorStat {
    return stat(this.#node);
  }

  statAt(_follow: unknown, path: string): Wasi.DescriptorStat {
    return stat(this.#find(path));
  }

  metadataHash(): Wasi.MetadataHashValue {
    return { lower: this.#node.id, upper: 0n };
  }

  metadataHashAt(_follow: unknown, path: string): Wasi.MetadataHashValue {
    return { lower: this.#find(path).id, upper: 0n };
  }

  setTimes(_accessed: unknown, modified: Wasi.NewTimestamp): void {
    touch(this.#mutable ? this.#node : refuse("read-only"), modified);
  }

  setTimesAt(_follow: unknown, path: string, _accessed: unknown, modified: Wasi.NewTimestamp): void {
    touch(this.#changing().locate(path).node ?? refuse("no-entry"), modified);
  }

  readlinkAt(path: string): never {
    this.#find(path);
    refuse("invalid");
  }

  linkAt(): never {
    refuse("unsupported");
  }

  symlinkAt(): never {
    refuse("unsupported");
  }

  advise(): void {}
  sync(): void {}
  syncData(): void {}

  #folder(): Folder {
    return this.#node instanceof Folder ? this.#node : refuse("not-directory");
  }

  #changing(): Folder {
    return this.#mutable ? this.#folder() : refuse("read-only");
  }

  #find(path: string): Node {
    return this.#folder().locate(path).node ?? refuse("no-entry");
  }

  #readable(): MemoryFile | LazyFile {
    if (!(this.#node instanceof MemoryFile || this.#node instanceof LazyFile)) refuse("is-directory");
    return this.#flags.read ? this.#node : refuse("bad-descriptor");
  }

  #writable(): MemoryFile {
    return this.#flags.write && this.#node instanceof MemoryFile ? this.#node : refuse("bad-descriptor");
  }
}
