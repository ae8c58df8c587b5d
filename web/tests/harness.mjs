// A plain file server on loopback, and Chromium.

import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { delimiter, extname, join, normalize } from "node:path";
import { after } from "node:test";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { chromium } from "playwright-core";

export const WEB = fileURLToPath(new URL("..", import.meta.url));
/** Long enough for a busy machine. No test depends on it, so a lower one only makes a failure show sooner. */
export const PATIENCE_MS = Number(process.env.WOMA_WEB_PATIENCE_MS ?? 180_000);

const SUB_PATH = "/some/where/";
/** @type {Record<string, string>} */
const TYPES = { ".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml" };

/**
 * Serves a folder under a sub-path. `intercept` may answer a request itself, and then returns true.
 * @param {string} folder
 * @param {(name: string, response: import("node:http").ServerResponse) => boolean | Promise<boolean>} [intercept]
 */
export async function serve(folder, intercept) {
  /** @type {{ name: string, bytes: number }[]} */
  const log = [];
  const server = createServer(async (request, response) => {
    const { pathname } = new URL(request.url ?? "", "http://localhost");
    const name = pathname.startsWith(SUB_PATH) ? normalize(pathname.slice(SUB_PATH.length) || "index.html") : pathname;
    if (await intercept?.(name, response)) return;
    const body = name.startsWith("/") ? undefined : await readFile(join(folder, name)).catch(() => undefined);
    log.push({ name, bytes: body?.length ?? 0 });
    response.writeHead(body ? 200 : 404, { "content-type": TYPES[extname(name)] ?? "application/octet-stream" });
    response.end(body);
  });
  await new Promise((listening) => server.listen(0, "127.0.0.1", () => listening(undefined)));
  server.unref();
  const { port } = /** @type {import("node:net").AddressInfo} */ (server.address());
  return { url: `http://127.0.0.1:${port}${SUB_PATH}`, log };
}

/** Starts the browser that CHROMIUM names, or else the one on the PATH, for the rest of the file. */
export async function launch() {
  const folders = (process.env.PATH ?? "").split(delimiter);
  const candidates = ["chromium", "chromium-browser", "google-chrome"].flatMap((name) =>
    folders.map((folder) => join(folder, name)),
  );
  const executablePath = process.env.CHROMIUM ?? candidates.find((path) => existsSync(path));
  if (!executablePath) throw new Error("The tests need Chromium on the PATH, or its path in CHROMIUM.");
  const args = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"];
  const browser = await chromium.launch({ executablePath, args });
  after(() => browser.close());
  return browser;
}

/**
 * An empty page whose global `api` is the built package, with the server that it came from.
 * @param {import("playwright-core").Browser} browser
 * @param {Parameters<typeof serve>[1]} [intercept]
 */
export async function embed(browser, intercept) {
  const bundled = await build({
    entryPoints: [join(WEB, "dist/woma/index.js")],
    bundle: true,
    format: "esm",
    write: false,
  });
  const server = await serve(join(WEB, "dist/woma"), (name, response) => {
    const own = {
      "index.html": '<!doctype html><link rel="icon" href="data:,">',
      "api.js": bundled.outputFiles[0]?.text,
    }[name];
    if (!own) return intercept?.(name, response) ?? false;
    response.writeHead(200, { "content-type": TYPES[extname(name)] ?? "" }).end(own);
    return true;
  });
  const page = await browser.newPage();
  await page.goto(server.url);
  await page.evaluate('import("./api.js").then((module) => { globalThis.api = module; })');
  return { page, server };
}

/**
 * Runs a script on the page's global `woma`, and gives all that came of it.
 * @param {import("playwright-core").Page} page
 * @param {string} script
 * @param {{ timeoutMs?: number, maxRows?: number, stopAtPrint?: boolean }} [options]
 */
export async function run(page, script, options = {}) {
  const outcome = await page.evaluate(
    async ({ script, stopAtPrint, ...limits }) => {
      const seen = { lines: "", printed: "", warnings: /** @type {string[]} */ ([]), error: "", truncated: false };
      const stopper = new AbortController();
      try {
        const onPrint = (/** @type {string} */ text) => {
          seen.printed += text;
          if (stopAtPrint) stopper.abort();
        };
        const onWarning = (/** @type {string} */ text) => seen.warnings.push(text);
        for (const result of await woma.run(script, { ...limits, signal: stopper.signal, onPrint, onWarning })) {
          seen.lines += new TextDecoder().decode(await woma.export(result, "jsonl"));
          seen.truncated = result.truncated;
        }
      } catch (error) {
        if (!(error instanceof api.WomaError)) throw error;
        seen.error = error.message;
      }
      return seen;
    },
    { script, timeoutMs: PATIENCE_MS, stopAtPrint: false, ...options },
  );
  const rows = outcome.lines.split("\n").flatMap((line) => (line ? [JSON.parse(line)] : []));
  return { ...outcome, rows };
}

/**
 * The statement that makes a scalar function without parameters.
 * @param {string} name
 * @param {string} body
 */
export function scalar(name, body, clauses = "") {
  return `CREATE OR REPLACE FUNCTION ${name}() RETURNS STRING LANGUAGE PYTHON ${clauses} AS $$\n${body}\n$$;`;
}
