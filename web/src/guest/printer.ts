// A guest's standard output and error.

/** So many writes of one call are passed on at once. After them, a flood is gathered into larger messages. */
const PROMPT_WRITES = 10_000;
const GATHERED_LENGTH = 16 << 10;
const GATHERED_MS = 50;

export class Printer {
  readonly #send: (text: string) => void;
  readonly #decoder = new TextDecoder();
  #pending = "";
  #writes = 0;
  #sentAt = 0;
  #midLine = false;

  constructor(send: (text: string) => void) {
    this.#send = send;
  }

  write(bytes: Uint8Array): void {
    this.#pending += this.#decoder.decode(bytes, { stream: true });
    const isDue = this.#pending.length > GATHERED_LENGTH || performance.now() - this.#sentAt > GATHERED_MS;
    if (this.#writes++ < PROMPT_WRITES || isDue) this.#flush();
  }

  /** Ends the output of one call, and its last line. */
  end(): void {
    this.#pending += this.#decoder.decode();
    this.#flush();
    if (this.#midLine) this.#send("\n");
    this.#midLine = false;
    this.#writes = 0;
  }

  #flush(): void {
    if (this.#pending === "") return;
    this.#send(this.#pending);
    this.#midLine = !this.#pending.endsWith("\n");
    this.#pending = "";
    this.#sentAt = performance.now();
  }
}
