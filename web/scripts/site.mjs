// Puts web/dist together. `web/build` runs it, with the paths of the engine's module and of Python's library.

import { createHash } from "node:crypto";
import { copyFile, mkdir, readdir, readFile, rename, rm, writeFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { build } from "esbuild";
import { gzip } from "libdeflate";

const [engine, library] = process.argv.slice(2);
if (!engine || !library) throw new Error("usage: site.mjs ENGINE.wasm LIBRARY.zip");

const PACKAGE = "dist/woma";
/** It gets the hash of its content as its name. */
const ASSETS = `${PACKAGE}/assets/unnamed`;
/** From this level on, libdeflate searches harder than zlib can, which saves 6%. */
const GZIP_LEVEL = 10;
/** @type {import("esbuild").BuildOptions} */
const BUNDLE = { bundle: true, minify: true, format: "esm", target: "es2023", logLevel: "warning" };

/** @param {Buffer[]} contents */
function hash(...contents) {
  return contents.reduce((sum, content) => sum.update(content), createHash("sha256")).digest("hex");
}

/**
 * Compresses a module into the assets. That takes many seconds, so the result is kept for the next build.
 * @param {string} path
 * @param {string} name
 */
async function pack(path, name) {
  const code = await readFile(path);
  const [kept, stamp] = [`generated/${name}.gz`, `generated/${name}.sha256`];
  if ((await readFile(stamp, "utf8").catch(() => "")) !== hash(code)) {
    await writeFile(kept, gzip(code, GZIP_LEVEL));
    await writeFile(stamp, hash(code));
  }
  await copyFile(kept, `${ASSETS}/${name}.gz`);
  return /** @type {const} */ ([name, (await readFile(kept)).length]);
}

await rm("dist", { recursive: true, force: true });
await mkdir(ASSETS, { recursive: true });

const cores = (await readdir("generated")).filter((name) => name.endsWith(".wasm"));
const packed = [pack(engine, "engine.wasm"), ...cores.map((name) => pack(join("generated", name), name))];
const sizes = Object.fromEntries(await Promise.all(packed));
await copyFile(library, `${ASSETS}/library.zip`);
await build({
  ...BUNDLE,
  entryPoints: { "engine-worker": "src/engine/worker.ts", "guest-worker": "src/guest/worker.ts" },
  outdir: ASSETS,
});

const assets = await Promise.all((await readdir(ASSETS)).sort().map((name) => readFile(join(ASSETS, name))));
const version = hash(...assets).slice(0, 12);
await rename(ASSETS, join(dirname(ASSETS), version));
const define = { MANIFEST: JSON.stringify({ version, sizes }) };
await build({
  ...BUNDLE,
  minify: false,
  define,
  entryPoints: ["src/api/index.ts"],
  external: ["apache-arrow"],
  outdir: PACKAGE,
});
await build({
  ...BUNDLE,
  define,
  entryPoints: { page: "src/page/main.ts" },
  loader: { ".sql": "text" },
  outdir: "dist",
});
await build({ ...BUNDLE, entryPoints: ["src/page/styles/page.css"], outdir: "dist" });
for (const path of ["src/page/index.html", "src/page/icon.svg"]) await copyFile(path, join("dist", basename(path)));
await copyFile("../LICENSE", join(PACKAGE, "LICENSE"));

let first = 0;
for (const name of await readdir("dist", { recursive: true })) {
  const isFetched = /\.(gz|html|css|svg)$|(page|worker)\.js$/.test(name);
  if (isFetched) first += (await readFile(join("dist", name))).length;
}
console.log(
  `Built web/dist. A first visit downloads ${(first / 1e6).toFixed(1)} MB from a server that compresses nothing.`,
);
