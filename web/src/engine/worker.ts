// The engine's worker.

import type { Request, ToEngine } from "../protocol.js";
import { describe, type Ending, type Fault, type FromEngine, isStackOverflow } from "../protocol.js";
import { Driver } from "./driver.js";
import { Module } from "./module.js";
import { Pool } from "./pool.js";

let parts: { module: Module; pool: Pool; driver: Driver } | undefined;
let serving = false;

function post(message: FromEngine): void {
  postMessage(message);
}

async function serve(request: Request): Promise<Ending> {
  if (request.type === "start") {
    const [module, pool] = [new Module(request.engine), new Pool(request.guestWorker, request.guest, post)];
    parts = { module, pool, driver: new Driver(module, pool) };
    const { outcome } = await pool.warm().started;
    return outcome.type === "done"
      ? { type: "answer", value: undefined }
      : { type: "crashed", error: { errorClass: "LOAD_FAILED", message: `Python did not start: ${outcome.message}.` } };
  }
  if (!parts) throw new Error("it was not started");
  const { module, pool, driver } = parts;
  switch (request.type) {
    case "reset":
      pool.endSession();
      pool.warm();
      return driver.ask(request);
    case "file": {
      const content = new Uint8Array(await request.content.arrayBuffer());
      module.wasi.files.set(request.name, content);
      const isParquet = new TextDecoder().decode(content.subarray(-4)) === "PAR1";
      return driver.ask({ type: "file", name: request.name }, isParquet ? content : undefined);
    }
    case "split":
      return driver.ask(request);
    case "render":
      return driver.ask({ type: "render", format: request.format }, request.ipc);
    case "execute": {
      const ending = await driver.ask(request);
      pool.endStatement();
      pool.warm();
      return ending;
    }
  }
}

function explain(trap: unknown): Fault {
  const log = parts?.module.wasi.log.trim() ?? "";
  if (isStackOverflow(trap)) {
    return { errorClass: "STACK_LIMIT", message: "The statement is nested too deeply for the browser's stack." };
  }
  if (/memory allocation of|capacity overflow/.test(log)) {
    return { errorClass: "MEMORY_LIMIT", message: "The engine ran out of memory. It can have 2 GiB at most." };
  }
  return { errorClass: "ENGINE_CRASHED", message: `The engine crashed: ${describe(trap)}.\n${log}`.trimEnd() };
}

self.onmessage = async ({ data }: MessageEvent<ToEngine>) => {
  if (data.type === "cancel") {
    if (serving) parts?.driver.cancel();
    return;
  }
  serving = true;
  const ending = await serve(data).catch((trap): Ending => ({ type: "crashed", error: explain(trap) }));
  serving = false;
  post(ending);
};
