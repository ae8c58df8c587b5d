// The JavaScript API: Arrow, files, errors, loading, and the npm package.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { cp, mkdir, mkdtemp, readFile, rm, symlink, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { beforeEach, test } from "node:test";
import { build } from "esbuild";
import { embed, launch, PATIENCE_MS, run, scalar, serve, WEB } from "./harness.mjs";

const browser = await launch();
const { page } = await embed(browser);
await page.evaluate(async () => {
  globalThis.woma = await api.open();
});
beforeEach(() => page.evaluate(() => woma.reset()));

test("sql gives the last query as an Arrow table", async () => {
  const seen = await page.evaluate(async () => {
    const table = await woma.sql("SELECT 0; SELECT id, array(id * 1.5D) AS more, 'é' AS text FROM range(10000)");
    const { id, more, text } = table.get(9999)?.toJSON() ?? {};
    const none = await woma.sql("CREATE TABLE t (n INT)");
    return [table.schema.fields.map(String), table.numRows, id, [...more], text, none.numCols];
  });
  assert.deepEqual(seen, [["id: Int64", "more: List<Float64>", "text: Utf8"], 10000, 9999n, [14998.5], "é", 0]);
});

test("calls take their turns in order, past a failure", async () => {
  const seen = await page.evaluate(async () => {
    const scripts = ["CREATE TABLE t (n INT)", "nonsense", "INSERT INTO t VALUES (1), (2)", "SELECT * FROM t"];
    const settled = await Promise.allSettled(scripts.map((script) => woma.sql(script)));
    return settled.map((each) => (each.status === "fulfilled" ? each.value.numRows : each.reason.errorClass));
  });
  assert.deepEqual(seen, [0, "PARSE_SYNTAX_ERROR", 0, 2]);
});

test("an error has its class and its place in the script", async () => {
  const seen = await page.evaluate(() =>
    woma.sql("SELECT 1;\nSELECT 2; SELECT missing").catch((error) => [error.errorClass.split(".")[0], error.position]),
  );
  assert.deepEqual(seen, ["UNRESOLVED_COLUMN", { line: 2, column: 18 }]);
});

test("maxRows cuts a result off, and says so", async () => {
  const cut = await run(page, "SELECT id FROM range(1000000000000)", { maxRows: 2 });
  const whole = await run(page, "SELECT id FROM range(2)", { maxRows: 2 });
  assert.deepEqual([cut.rows, cut.truncated, whole.truncated], [whole.rows, true, false]);
});

test("a result cannot grow without bound", async () => {
  assert.match((await run(page, "SELECT id, id, id, id FROM range(1000000000000)")).error, /^\[RESULT_SIZE_LIMIT\]/);
});

test("what is exported in each format reads back the same", async () => {
  const query = "SELECT id, concat('a,\"', id) AS text, id / 4 AS part FROM range(3)";
  const { rows } = await run(page, query);
  assert.equal(rows.length, 3);
  for (const format of /** @type {const} */ (["csv", "jsonl", "parquet"])) {
    await page.evaluate(
      async ({ query, format }) => {
        for (const result of await woma.run(query)) {
          await woma.registerFile(`my [é] 100%.${format}`, await woma.export(result, format));
        }
      },
      { query, format },
    );
    const read = await run(page, `SELECT id, text, part FROM read_files('my [é] 100%.${format}')`);
    assert.deepEqual([read.error, read.rows], ["", rows], format);
  }
});

test("a glob reads several files, and a file can be replaced", async () => {
  await page.evaluate(async () => {
    await woma.registerFile("part1.csv", "n\n100\n");
    await woma.registerFile("part1.csv", new Blob(["n\n1\n"]));
    await woma.registerFile("part2.csv", new TextEncoder().encode("n\n2\n"));
  });
  assert.deepEqual((await run(page, "SELECT * FROM read_files('part*.csv')")).rows, [{ n: 1 }, { n: 2 }]);
});

test("a missing or damaged file is named", async () => {
  await page.evaluate(() => woma.registerFile("bad.parquet", "not parquet at all"));
  assert.match((await run(page, "SELECT * FROM read_files('absent.csv')")).error, /No file matches `absent.csv`/);
  assert.match((await run(page, "SELECT * FROM read_files('bad.parquet')")).error, /bad.parquet: it is not Parquet/);
});

test("bad arguments are refused with their cause", async () => {
  const elsewhere = await serve(join(WEB, "dist/woma/assets"));
  const messages = await page.evaluate((assets) => {
    const attempts = [
      api.open({ memoryMiB: 1 }),
      api.open({ users: ["two words"] }),
      api.open({ assets }),
      woma.registerFile("a/b.csv", ""),
      woma.registerFile("a.csv", /** @type {any} */ (7)),
      woma.sql("SELECT 1", { timeoutMs: 0 }),
      woma.sql("SELECT 1", { maxRows: -1 }),
      woma.sql("SELECT 1", { signal: AbortSignal.abort() }),
    ];
    return Promise.all(attempts.map((attempt) => attempt.then(String, String)));
  }, elsewhere.url);
  const causes = [/memoryMiB/, /user's name/, /page's origin/, /no slash/, /Blob/, /timeoutMs/, /maxRows/, /stopped/];
  for (const [n, cause] of causes.entries()) assert.match(messages[n] ?? "", cause);
});

test("an engine that overflows its stack is restarted, with its files", async () => {
  await page.evaluate(() => woma.registerFile("kept.csv", "n\n5\n"));
  const { error } = await run(page, `SELECT id${" + id".repeat(4000)} FROM range(1)`);
  assert.match(error, /^\[STACK_LIMIT\] .*\nThe engine was restarted/);
  const { rows } = await run(page, `${scalar("f", "return 'alive'")} SELECT n, f() AS v FROM read_files('kept.csv')`);
  assert.deepEqual(rows, [{ n: 5, v: "alive" }]);
});

test("the time limit also ends an operator that never pauses", async () => {
  const product = "SELECT count(*) FROM range(3000000) a, range(3000000) b WHERE a.id * b.id = -1";
  assert.match((await run(page, product, { timeoutMs: 500 })).error, /^\[STATEMENT_TIMEOUT\]/);
  assert.deepEqual((await run(page, "SELECT 1 AS n")).rows, [{ n: 1 }]);
});

test("a server that unpacks .gz files itself will do, and closing ends what runs", async () => {
  const other = await embed(browser, async (name, response) => {
    if (!name.endsWith(".gz")) return false;
    response.writeHead(200, { "content-encoding": "gzip" }).end(await readFile(join(WEB, "dist/woma", name)));
    return true;
  });
  const endless = `${scalar("spin", "print('spinning')\nwhile True: pass")} SELECT spin()`;
  const seen = await other.page.evaluate(async (script) => {
    const fractions = /** @type {number[]} */ ([]);
    const woma = await api.open({ onProgress: ({ loaded, total }) => fractions.push(loaded / total) });
    const during = await woma.sql(script, { timeoutMs: Infinity, onPrint: () => woma.close() }).catch(String);
    return [fractions[0], fractions.at(-1), during, await woma.sql("SELECT 1").catch(String)];
  }, endless);
  const closed = "WomaError: [CLOSED] This engine has been closed.";
  assert.deepEqual(seen, [0, 1, closed, closed]);
  await other.page.close();
});

test("the packed package type-checks and runs in another project", async (t) => {
  const project = await mkdtemp(join(tmpdir(), "woma-embed-"));
  t.after(() => rm(project, { recursive: true }));
  const installed = join(project, "node_modules/woma");
  const tarball = execFileSync("npm", ["pack", "--silent", "--pack-destination", project], { cwd: WEB });
  await mkdir(installed, { recursive: true });
  execFileSync("tar", ["-xzf", join(project, String(tarball).trim()), "-C", installed, "--strip-components=1"]);
  await symlink(join(WEB, "node_modules/apache-arrow"), join(project, "node_modules/apache-arrow"));

  await cp(join(WEB, "examples/embed.ts"), join(project, "main.ts"));
  const strict = ["--strict", "--noEmit", "--skipLibCheck", "--target", "es2023", "--module", "preserve", "main.ts"];
  execFileSync(join(WEB, "node_modules/.bin/tsc"), strict, { cwd: project, stdio: "inherit" });
  await build({ entryPoints: [join(project, "main.ts")], bundle: true, format: "esm", outdir: join(project, "site") });
  await cp(join(installed, "dist/woma/assets"), join(project, "site/woma"), { recursive: true });
  await writeFile(join(project, "site/index.html"), '<!doctype html><script type="module" src="main.js"></script>');

  const embedding = await browser.newPage();
  await embedding.goto((await serve(join(project, "site"))).url);
  assert.equal(await embedding.getByText(/:/).textContent({ timeout: PATIENCE_MS }), "sand: 2");
});
