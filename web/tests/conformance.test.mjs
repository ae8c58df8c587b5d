// Runs the conformance cases through the JavaScript API, if they lie beside the repository.
//
// A file of cases is some set-up followed by sections headed `-- case: NAME`. Its JSON file holds, for each name, the
// rows that Apache Spark gives or a piece of the error.

import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { embed, launch, run, WEB } from "./harness.mjs";

const FOLDER = join(WEB, "../../shared/conformance/cases");

/**
 * Whether two JSON values agree: fractions to seven digits, and timestamps however they are padded.
 * @param {any} expected
 * @param {any} actual
 * @returns {boolean}
 */
function agree(expected, actual) {
  if (typeof expected !== typeof actual || Array.isArray(expected) !== Array.isArray(actual)) return false;
  if (expected?.integer !== undefined) return expected.integer === actual?.integer;
  if (expected?.fraction !== undefined) {
    const number = Number(actual?.fraction ?? actual?.integer);
    return Math.abs(expected.fraction - number) <= 1e-7 * Math.max(Math.abs(expected.fraction), Math.abs(number));
  }
  if (typeof expected === "string") return moment(expected) === moment(actual);
  if (expected === null || actual === null || typeof expected !== "object") return expected === actual;
  const keys = Object.keys(expected);
  return keys.length === Object.keys(actual).length && keys.every((key) => agree(expected[key], actual[key]));
}

/** @param {string} text */
function moment(text) {
  const [, seconds, fraction = ""] = /^(\d{4}-\d\d-\d\dT[\d:]{8})(?:\.(\d+))?(?:Z|\+00:00)?$/.exec(text) ?? [];
  return seconds ? `${seconds}.${fraction.padEnd(6, "0")}` : text;
}

/**
 * Parses JSON, wrapping each number so that a long integer keeps its digits and stays apart from a fraction.
 * @param {string} json
 */
function parse(json) {
  const wrap = (/** @type {string} */ token) =>
    token.startsWith('"') ? token : /[.e]/i.test(token) ? `{"fraction":${token}}` : `{"integer":"${token}"}`;
  return JSON.parse(json.replace(/"(?:[^"\\]|\\.)*"|-?\d[\d.e+-]*/gi, wrap));
}

/**
 * Whether the script's last statement sorts its own rows, rather than those of something in brackets.
 * @param {string} script
 */
function sorts(script) {
  let bare = script.replace(/--.*|\$\$[\s\S]*?\$\$|(['"`])(?:\\.|(?!\1)[^\\])*\1/g, " ");
  while (/\([^()]*\)/.test(bare)) bare = bare.replace(/\([^()]*\)/g, " ");
  return /\border\s+by\b[^;]*;?\s*$/i.test(bare);
}

if (existsSync(FOLDER)) {
  const { page } = await embed(await launch());
  await page.evaluate(async () => {
    globalThis.woma = await api.open();
  });

  for (const file of readdirSync(FOLDER).filter((name) => name.endsWith(".sql"))) {
    const [setUp, ...sections] = readFileSync(join(FOLDER, file), "utf8").split(/^-- case: /m);
    const answers = parse(readFileSync(join(FOLDER, file.replace(/sql$/, "expected.json")), "utf8"));
    for (const section of sections) {
      const name = section.slice(0, section.indexOf("\n"));
      const body = section.slice(name.length);
      test(`${file}: ${name}`, async () => {
        await page.evaluate(() => woma.reset());
        const { lines, error } = await run(page, setUp + body);
        const expected = answers[name];
        if (expected.error) {
          assert.ok(error.toLowerCase().includes(expected.error.toLowerCase()), `expected ${expected.error}: ${error}`);
          return;
        }
        assert.equal(error, "");
        const unmatched = lines.split("\n").filter(Boolean).map(parse);
        assert.equal(unmatched.length, expected.rows.length, lines);
        for (const row of expected.rows) {
          const candidates = sorts(body) ? unmatched.slice(0, 1) : unmatched;
          const at = candidates.findIndex((other) => agree(Object.entries(row), Object.entries(other)));
          assert.notEqual(at, -1, `expected ${JSON.stringify(row)} in\n${lines}`);
          unmatched.splice(at, 1);
        }
      });
    }
  }
} else {
  test("the conformance cases", { skip: "there is no ../shared/conformance beside the repository" });
}
