// The little of WASI preview 1 that the engine uses: clocks, randomness, and one read-only folder of files.

const Errno = { ok: 0, badFile: 8, invalid: 28, isFolder: 31, missing: 44, notFolder: 54, readOnly: 69 };
const FileType = { folder: 3, file: 4 };
const ROOT = 3;
const CREATE_OR_TRUNCATE = 1 | 8;
const MUST_BE_FOLDER = 2;
const DIRENT_BYTES = 24;
const FILESTAT_BYTES = 64;
const MAX_RANDOM_BYTES = 1 << 16;
const MAX_LOG = 2000;

/** No content means the folder. */
interface Open {
  content: Uint8Array | undefined;
  offset: number;
}

export class Wasi {
  readonly files = new Map<string, Uint8Array>();
  /** The end of what the engine wrote to standard error, which is the reason if it aborts. */
  log = "";
  readonly #open = new Map<number, Open>([[ROOT, { content: undefined, offset: 0 }]]);
  readonly #memory: () => ArrayBuffer;
  #next = ROOT + 1;

  constructor(memory: () => ArrayBuffer) {
    this.#memory = memory;
  }

  imports(): Record<string, (...values: never[]) => number> {
    const view = () => new DataView(this.#memory());
    const put32 = (at: number, value: number) => view().setUint32(at, value, true);
    const put64 = (at: number, value: number | bigint) => view().setBigUint64(at, BigInt(value), true);
    const succeed = (..._effects: unknown[]) => Errno.ok;
    const withOpen = (fd: number, use: (open: Open) => number) => {
      const open = this.#open.get(fd);
      return open ? use(open) : Errno.badFile;
    };
    const withPath = (at: number, length: number, use: (open: Open) => number) => {
      const parts = new TextDecoder().decode(this.#bytes(at, length)).split("/");
      const name = parts.filter((part) => part !== "" && part !== ".").join("/");
      const content = this.files.get(name);
      return content || name === "" ? use({ content, offset: 0 }) : Errno.missing;
    };
    const typeOf = ({ content }: Open) => (content ? FileType.file : FileType.folder);
    const stat = (at: number) => (open: Open) => {
      this.#bytes(at, FILESTAT_BYTES).fill(0)[16] = typeOf(open);
      return succeed(put64(at + 24, 1), put64(at + 32, open.content?.length ?? 0));
    };
    const vectors = (at: number, count: number) =>
      Array.from({ length: count }, (_, n) =>
        this.#bytes(view().getUint32(at + 8 * n, true), view().getUint32(at + 8 * n + 4, true)),
      );

    return {
      clock_time_get: (clock: number, _precision: bigint, at: number) =>
        succeed(put64(at, clock === 0 ? BigInt(Date.now()) * 1_000_000n : Math.round(performance.now() * 1e6))),
      random_get: (at: number, length: number) => {
        for (let done = 0; done < length; done += MAX_RANDOM_BYTES) {
          crypto.getRandomValues(this.#bytes(at + done, Math.min(MAX_RANDOM_BYTES, length - done)));
        }
        return Errno.ok;
      },
      environ_sizes_get: (count: number, size: number) => succeed(put32(count, 0), put32(size, 0)),
      environ_get: () => Errno.ok,
      sched_yield: () => Errno.ok,
      proc_exit: (status: number) => {
        throw new Error(`it exited with status ${status}`);
      },

      fd_prestat_get: (fd: number, at: number) =>
        fd === ROOT ? succeed(put32(at, 0), put32(at + 4, 1)) : Errno.badFile,
      fd_prestat_dir_name: (_fd: number, at: number) => succeed(new TextEncoder().encodeInto("/", this.#bytes(at, 1))),
      fd_fdstat_get: (fd: number, at: number) =>
        withOpen(fd, (open) => {
          this.#bytes(at, 8).fill(0)[0] = typeOf(open);
          return succeed(this.#bytes(at + 8, 16).fill(0xff));
        }),
      fd_filestat_get: (fd: number, at: number) => withOpen(fd, stat(at)),
      path_filestat_get: (_fd: number, _flags: number, path: number, length: number, at: number) =>
        withPath(path, length, stat(at)),
      path_readlink: (_fd: number, path: number, length: number) => withPath(path, length, () => Errno.invalid),
      path_open: (_fd: number, _flags: number, path: number, length: number, how: number, ...rest: number[]) =>
        how & CREATE_OR_TRUNCATE
          ? Errno.readOnly
          : withPath(path, length, (open) => {
              if (how & MUST_BE_FOLDER && open.content) return Errno.notFolder;
              this.#open.set(this.#next, open);
              return succeed(put32(rest[3] ?? 0, this.#next++));
            }),
      fd_close: (fd: number) => (this.#open.delete(fd) ? Errno.ok : Errno.badFile),
      fd_seek: (fd: number, by: bigint, from: number, at: number) =>
        withOpen(fd, (open) => {
          const offset = ([0, open.offset, open.content?.length][from] ?? 0) + Number(by);
          if (offset < 0) return Errno.invalid;
          open.offset = offset;
          return succeed(put64(at, offset));
        }),
      fd_tell: (fd: number, at: number) => withOpen(fd, (open) => succeed(put64(at, open.offset))),
      fd_read: (fd: number, targets: number, count: number, at: number) =>
        withOpen(fd, (open) => {
          if (!open.content) return Errno.isFolder;
          const start = open.offset;
          for (const target of vectors(targets, count)) {
            const part = open.content.subarray(open.offset, open.offset + target.length);
            target.set(part);
            open.offset += part.length;
          }
          return succeed(put32(at, open.offset - start));
        }),
      fd_readdir: (fd: number, target: number, length: number, cookie: bigint, at: number) =>
        withOpen(fd, () => succeed(put32(at, this.#list(Number(cookie), this.#bytes(target, length))))),
      fd_write: (fd: number, sources: number, count: number, at: number) => {
        if (fd >= ROOT) return Errno.readOnly;
        const parts = vectors(sources, count);
        this.log = (this.log + parts.map((part) => new TextDecoder().decode(part)).join("")).slice(-MAX_LOG);
        const written = parts.reduce((sum, part) => sum + part.length, 0);
        return succeed(put32(at, written));
      },
    };
  }

  #bytes(at: number, length: number): Uint8Array<ArrayBuffer> {
    return new Uint8Array(this.#memory(), at, length);
  }

  /** Fills `target` with the entries from number `first` on, cutting the last one short, and returns the bytes used. */
  #list(first: number, target: Uint8Array): number {
    let used = 0;
    for (const [n, name] of [...[...this.files.keys()].entries()].slice(first)) {
      const encoded = new TextEncoder().encode(name);
      const entry = new Uint8Array(DIRENT_BYTES + encoded.length);
      const fields = new DataView(entry.buffer);
      fields.setBigUint64(0, BigInt(n + 1), true);
      fields.setBigUint64(8, BigInt(n + 1), true);
      fields.setUint32(16, encoded.length, true);
      fields.setUint8(20, FileType.file);
      entry.set(encoded, DIRENT_BYTES);
      const part = entry.subarray(0, target.length - used);
      target.set(part, used);
      used += part.length;
    }
    return used;
  }
}
