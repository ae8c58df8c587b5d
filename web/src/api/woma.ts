import { Table, tableFromIPC } from "apache-arrow";
import type { Piece, Rendering, Rows } from "../protocol.js";
import { type Assets, load } from "./assets.js";
import { Connection } from "./connection.js";
import { demand, WomaError } from "./error.js";
import type { Cells, Format, OpenOptions, Result, RunOptions } from "./types.js";

const MAX_FILE_BYTES = 512 << 20;
/** Browsers fire a longer timer at once. */
const MAX_TIMER_MS = 2 ** 31 - 1;
const FORMATS: readonly string[] = ["csv", "spreadsheet", "jsonl", "parquet"] satisfies Format[];
const STOPPED = ["STATEMENT_CANCELLED", "The statement was stopped."] as const;
const CLOSED = ["CLOSED", "This engine has been closed."] as const;

/** One session of an engine that runs in Web Workers. Calls take their turns in the order in which they are made. */
export interface Woma {
  /** Runs a script, and gives the rows of its last query. Without a query the table has no columns. */
  sql(script: string, options?: RunOptions): Promise<Table>;
  /** Runs a script until its first failure, and gives the result of each statement that has rows. */
  run(script: string, options?: RunOptions): Promise<Result[]>;
  /** Lets `read_files('name')` read this content, in place of any file of that name. A string is the content itself. */
  registerFile(name: string, content: Blob | BufferSource | string): Promise<void>;
  /** A result as the bytes of a file. */
  export(result: Result, format: Format): Promise<Uint8Array<ArrayBuffer>>;
  /** A result as text, for showing to people. */
  cells(result: Result): Promise<Cells>;
  /** Forgets every function, table, setting and sandbox. Files are kept. */
  reset(): Promise<void>;
  /** Ends the workers, and frees their memory. */
  close(): void;
}

/** Downloads the engine and Python, and starts them. */
export async function open({ assets, memoryMiB = 512, users = [], onProgress }: OpenOptions = {}): Promise<Woma> {
  demand(Number.isInteger(memoryMiB) && memoryMiB >= 64 && memoryMiB <= 2048, "memoryMiB must be from 64 to 2048.");
  demand(
    users.every((user) => /^[\p{L}\p{N}_.@+-]{1,128}$/u.test(user)),
    "A user's name is 1 to 128 letters, digits, and the characters _ - . @ +.",
  );
  const folder = assets === undefined ? new URL("assets/", import.meta.url) : new URL(assets, location.href);
  if (!folder.pathname.endsWith("/")) folder.pathname += "/";
  demand(location.protocol !== "file:", "Browsers do not start workers from a file. Serve this folder over HTTP.");
  demand(folder.origin === location.origin, `Browsers start workers only from the page's origin, not from ${folder}.`);
  const session = new Session(await load(folder, memoryMiB * 2 ** 20, (progress) => onProgress?.(progress)), users);
  await session.reset();
  return session;
}

class Session implements Woma {
  readonly #assets: Assets;
  readonly #users: readonly string[];
  readonly #files = new Map<string, Blob>();
  #connection: Connection | undefined;
  #queue: Promise<unknown> = Promise.resolve();
  #closed = false;

  constructor(assets: Assets, users: readonly string[]) {
    this.#assets = assets;
    this.#users = [...users];
  }

  async sql(script: string, options?: RunOptions): Promise<Table> {
    return (await this.run(script, options)).at(-1)?.table ?? new Table();
  }

  async run(script: string, options: RunOptions = {}): Promise<Result[]> {
    const { timeoutMs = 1, maxRows = 0 } = options;
    demand(typeof script === "string", "The script must be a string.");
    demand(timeoutMs > 0, "timeoutMs must be more than zero.");
    demand(Number.isInteger(maxRows) && maxRows >= 0 && maxRows < 2 ** 32, "maxRows must be from 0 to 4294967295.");
    return this.#inTurn(async (connection) => {
      const results: Result[] = [];
      for (const piece of await connection.request({ type: "split", script: script.toWellFormed() })) {
        const rows = await execute(connection, piece, options);
        if (rows) {
          const result = toResult(piece, rows);
          results.push(result);
          options.onResult?.(result);
        }
      }
      return results;
    }, options.signal);
  }

  async registerFile(name: string, content: Blob | BufferSource | string): Promise<void> {
    demand(
      /^[^/\p{Cc}\p{Cs}]{1,255}$/u.test(name) && name !== "." && name !== "..",
      `${JSON.stringify(name)} cannot name a file: a name has 1 to 255 characters, and no slash or control character.`,
    );
    const isBytes = content instanceof Blob || content instanceof ArrayBuffer || ArrayBuffer.isView(content);
    demand(isBytes || typeof content === "string", "A file's content must be a Blob, bytes or a string.");
    const blob = new Blob([content]);
    await this.#inTurn(async (connection) => {
      const others = [...this.#files].reduce((sum, [other, { size }]) => sum + (other === name ? 0 : size), 0);
      if (others + blob.size > MAX_FILE_BYTES) {
        throw new WomaError("FILE_SIZE_LIMIT", `With ${name}, the files would be over the limit of 512 MiB.`);
      }
      // A copy outlives changes to the file on disk, for when the engine is restarted.
      const copy = await blob.arrayBuffer().then(
        (bytes) => new Blob([bytes]),
        (cause: Error) => Promise.reject(new WomaError("FAILED_READ_FILE", `Cannot read ${name}: ${cause.message}`)),
      );
      await connection.request({ type: "file", name, content: copy });
      this.#files.set(name, copy);
    });
  }

  async export(result: Result, format: Format): Promise<Uint8Array<ArrayBuffer>> {
    demand(FORMATS.includes(format), `The format must be one of ${FORMATS.join(", ")}, not ${format}.`);
    return this.#render(result, format);
  }

  async cells(result: Result): Promise<Cells> {
    const table = tableFromIPC(await this.#render(result, "text"));
    const columns = result.columns.map((_, column) => table.getChildAt(column));
    return (row, column) => columns[column]?.get(row) ?? null;
  }

  reset(): Promise<void> {
    return this.#inTurn((connection) => connection.request({ type: "reset", users: this.#users }));
  }

  close(): void {
    this.#closed = true;
    this.#files.clear();
    this.#connection?.close(...CLOSED);
  }

  #render({ ipc }: Result, format: Rendering) {
    return this.#inTurn((connection) => connection.request({ type: "render", format, ipc }));
  }

  /** `signal` ends the wait for the turn. From then on it is for `work` to heed it. */
  #inTurn<T>(work: (connection: Connection) => Promise<T>, signal?: AbortSignal): Promise<T> {
    return new Promise((resolve, reject) => {
      const leave = () => reject(new WomaError(...STOPPED));
      signal?.addEventListener("abort", leave);
      if (signal?.aborted) leave();
      this.#queue = this.#queue
        .then(async () => {
          signal?.removeEventListener("abort", leave);
          if (!signal?.aborted) resolve(await work(await this.#connect()));
        })
        .catch(reject);
    });
  }

  async #connect(): Promise<Connection> {
    if (this.#closed) throw new WomaError(...CLOSED);
    if (this.#connection?.alive) return this.#connection;
    const { engine, engineWorker, guest, guestWorker } = this.#assets;
    const connection = new Connection(engineWorker);
    this.#connection = connection;
    await connection.request({ type: "start", engine, guest, guestWorker });
    await connection.request({ type: "reset", users: this.#users });
    for (const [name, content] of this.#files) await connection.request({ type: "file", name, content });
    return connection;
  }
}

async function execute(connection: Connection, piece: Piece, options: RunOptions): Promise<Rows | undefined> {
  const { signal, timeoutMs = 30_000, maxRows, onPrint = console.log, onWarning = console.warn } = options;
  const stopper = new AbortController();
  const cancel = () => stopper.abort(new WomaError(...STOPPED));
  const expire = () => {
    const message = `The statement was stopped at its time limit of ${timeoutMs / 1000} s.`;
    stopper.abort(new WomaError("STATEMENT_TIMEOUT", message));
  };
  const timer = setTimeout(expire, Math.min(timeoutMs, MAX_TIMER_MS));
  signal?.addEventListener("abort", cancel);
  if (signal?.aborted) cancel();
  try {
    return await connection.request(
      { type: "execute", sql: piece.sql, maxRows },
      { stop: stopper.signal, onNotice: ({ type, text }) => (type === "printed" ? onPrint : onWarning)(text) },
    );
  } catch (error) {
    if (error instanceof WomaError) {
      const { line, column } = error.position ?? { line: 1, column: 1 };
      error.position = { line: piece.line + line - 1, column: line === 1 ? piece.column + column - 1 : column };
    }
    throw error;
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", cancel);
  }
}

function toResult({ sql, line, column }: Piece, rows: Rows): Result {
  let table: Table | undefined;
  return {
    ...rows,
    sql,
    position: { line, column },
    get table() {
      table ??= tableFromIPC(rows.ipc);
      return table;
    },
  };
}
