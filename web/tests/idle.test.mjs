// Runs the scenarios that the browser's pool shares with the native host's. It needs neither a build nor a browser.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

/** @typedef {{ name: string, serial: number }} Fake */
/** @typedef {import("../src/engine/idle.js").IdleList<Fake>} List */

const SCENARIOS = readFileSync(new URL("../../tests/pool_scenarios.txt", import.meta.url), "utf8");

/**
 * Node.js 20 cannot import TypeScript, so esbuild compiles the module first.
 * @returns {Promise<typeof import("../src/engine/idle.js")>}
 */
async function importIdle() {
  const source = fileURLToPath(new URL("../src/engine/idle.ts", import.meta.url));
  const compiled = await build({ entryPoints: [source], format: "esm", write: false });
  const code = compiled.outputFiles[0]?.text ?? "";
  return import(`data:text/javascript,${encodeURIComponent(code)}`);
}

/**
 * Returns what the step removed.
 * @param {List} idle
 * @param {string} step
 * @returns {(Fake | undefined)[]}
 */
function runStep(idle, step) {
  const [command, ...words] = step.split(" ");
  switch (command) {
    case "put":
      for (const name of words) {
        const [domain = "", serial] = name.split(":");
        idle.put(domain, { name, serial: Number(serial) });
      }
      return [];
    case "take":
      return [idle.take(words.join(" "))];
    case "evict":
      return [idle.evict()];
    case "trim":
      return idle.removeSpares();
    case "clear":
      return idle.removeAll();
    default:
      throw new Error(`unknown step: ${step}`);
  }
}

const { IdleList } = await importIdle();
const [_header, ...scenarios] = SCENARIOS.split(/^scenario /m);
assert.notEqual(scenarios.length, 0);

for (const scenario of scenarios) {
  const [title, ...lines] = scenario.split("\n");
  test(title, () => {
    /** @type {List} */
    const idle = new IdleList();
    for (const line of lines) {
      if (line === "" || line.startsWith("#")) continue;
      const [step = "", expected = "none"] = line.split(" -> ");
      const removed = runStep(idle, step).map((member) => member?.name);
      const actual = removed.join(" ") || "none";
      assert.equal(actual, expected, `${line}, but it removed ${actual}`);
    }
  });
}
