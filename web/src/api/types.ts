import type { Table } from "apache-arrow";

/** A place in a script. Both numbers start at 1, and `column` counts characters. */
export interface Position {
  line: number;
  column: number;
}

export interface Progress {
  /** Bytes that have arrived. */
  loaded: number;
  total: number;
}

export interface OpenOptions {
  /** Where the package's `assets` folder is served, on the page's own origin. Default: beside this module. */
  assets?: string | URL;
  /** The memory of one sandbox, from 64 to 2048. Default: 512. */
  memoryMiB?: number;
  /** Principals that `OWNER TO` and `GRANT` may name. Statements always run as `admin`. */
  users?: readonly string[];
  onProgress?: (progress: Progress) => void;
}

export interface RunOptions {
  /** Stops the script. */
  signal?: AbortSignal;
  /** The wall time of each statement, or `Infinity`. Default: 30,000. */
  timeoutMs?: number;
  /** A query ends at this many rows, and is marked `truncated` if it had more. Default: no limit. */
  maxRows?: number;
  /** Receives what functions print. Default: the console. */
  onPrint?: (text: string) => void;
  /** Hears when a function was refused something, and carried on. Default: the console. */
  onWarning?: (text: string) => void;
  /** Receives each result as soon as it is complete, so also those before a failure. */
  onResult?: (result: Result) => void;
}

export interface Column {
  name: string;
  /** The SQL type, such as `decimal(10,2)`. */
  type: string;
  numeric: boolean;
}

/** The rows of one statement. */
export interface Result {
  /** The statement, and where it starts in the script. */
  readonly sql: string;
  readonly position: Position;
  readonly columns: readonly Column[];
  readonly rowCount: number;
  readonly truncated: boolean;
  /** The rows in Arrow's IPC stream format. */
  readonly ipc: Uint8Array;
  readonly table: Table;
}

/** `spreadsheet` is CSV with a quote mark before any text that a spreadsheet would run as a formula. */
export type Format = "csv" | "spreadsheet" | "jsonl" | "parquet";

/** A cell as SQL would show it. NULL is `null`. */
export type Cells = (row: number, column: number) => string | null;
