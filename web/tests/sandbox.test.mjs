// What a function can and cannot do, and that the session outlives whatever it does.

import assert from "node:assert/strict";
import { beforeEach, test } from "node:test";
import { embed, launch, run, scalar } from "./harness.mjs";

const { page, server } = await embed(await launch());
await page.evaluate(async () => {
  globalThis.woma = await api.open({ memoryMiB: 128, users: ["analyst"] });
});
beforeEach(() => page.evaluate(() => woma.reset()));

const SPIN = `${scalar("spin", "print('spinning')\nwhile True: pass")} SELECT spin()`;

/**
 * Calls a function with this body.
 * @param {string} body
 */
async function call(body) {
  const outcome = await run(page, `${scalar("f", body)} SELECT f() AS value`);
  return { ...outcome, value: outcome.rows[0]?.value };
}

test("an owner's functions share an instance, which other owners and STRICT ISOLATION never see", async () => {
  const look = "import os\nreturn f\"{os.environ.get('MARK')} {os.listdir('/tmp')}\"";
  const mark = "import os\nos.environ['MARK'] = 'set'\nopen('/tmp/mark', 'w').close()\nreturn 'done'";
  await run(page, `${scalar("mark", mark)} ${scalar("same", look)} ${scalar("other", look)}`);
  await run(page, `${scalar("alone", look, "STRICT ISOLATION")} ALTER FUNCTION other OWNER TO analyst; SELECT mark()`);
  const { rows } = await run(page, "SELECT same() AS v; SELECT other() AS v; SELECT alone() AS v");
  assert.deepEqual(rows, [{ v: "set ['mark']" }, { v: "None []" }, { v: "None []" }]);

  await page.evaluate(() => woma.reset());
  assert.equal((await call(look)).value, "None []");
});

test("each use of a STRICT ISOLATION function gets a fresh instance", async () => {
  const count = "import sys\nsys.calls = getattr(sys, 'calls', 0) + 1\nreturn sys.calls";
  const { rows } = await run(
    page,
    `${scalar("f", count, "STRICT ISOLATION")} SELECT f() AS a, f() AS b; SELECT f() AS c`,
  );
  assert.deepEqual(rows, [{ a: "1", b: "1" }, { c: "1" }]);
});

test("instances do not share a seed", async () => {
  const random = scalar("f", "import random\nreturn random.getrandbits(128)", "STRICT ISOLATION");
  assert.deepEqual((await run(page, `${random} SELECT f() = f() AS same`)).rows, [{ same: false }]);
});

test("a signal stops an endless function, and the session goes on", async () => {
  const { error } = await run(page, `CREATE TABLE kept AS SELECT 7 AS n; ${SPIN}`, { stopAtPrint: true });
  assert.equal(error, "[STATEMENT_CANCELLED] The statement was stopped.");
  assert.deepEqual((await run(page, "SELECT * FROM kept")).rows, [{ n: 7 }]);
  assert.equal((await call("return 'alive'")).value, "alive");
});

test("a signal ends the wait for a turn, and the script is never run", async () => {
  const message = await page.evaluate(async (spin) => {
    const [first, second] = [new AbortController(), new AbortController()];
    const running = woma.run(spin, { signal: first.signal }).catch(() => undefined);
    const waiting = woma.run("CREATE TABLE made AS SELECT 1 AS n", { signal: second.signal });
    second.abort();
    const message = await waiting.catch((error) => error.message);
    first.abort();
    await running;
    return message;
  }, SPIN);
  assert.equal(message, "[STATEMENT_CANCELLED] The statement was stopped.");
  assert.deepEqual((await run(page, "SHOW TABLES")).rows, []);
});

test("all that was printed before a hang arrives", async () => {
  const script = `${scalar("f", "for n in range(1000): print(n)\nwhile True: pass")} SELECT f()`;
  const last = await page.evaluate(async (script) => {
    const stopper = new AbortController();
    const onPrint = (/** @type {string} */ text) => text.includes("999") && stopper.abort();
    return woma.run(script, { signal: stopper.signal, onPrint }).catch((error) => error.errorClass);
  }, script);
  assert.equal(last, "STATEMENT_CANCELLED");
});

test("the time limit ends a loop, a sleep, a cleanup and plain SQL", async () => {
  await run(
    page,
    `${scalar("spin", "while True: pass")} ${scalar("nap", "import time\ntime.sleep(1e6)")}
    CREATE FUNCTION clings() RETURNS TABLE (n INT) LANGUAGE PYTHON HANDLER 'H' AS $$
class H:
    def eval(self):
        while True: yield (1,)
    def cleanup(self):
        while True: pass
$$`,
  );
  for (const query of ["spin()", "nap()", "* FROM clings() LIMIT 1", "max(id % 7) FROM range(1000000000000000)"]) {
    const { error } = await run(page, `SELECT ${query}`, { timeoutMs: 1000 });
    assert.match(error, /^\[STATEMENT_TIMEOUT\] The statement was stopped at its time limit of 1 s\./, query);
  }
  assert.equal((await call("return 'alive'")).value, "alive");
});

test("LIMIT ends an endless generator, after its cleanup", async () => {
  const { rows, printed } = await run(
    page,
    `CREATE FUNCTION ones() RETURNS TABLE (n INT) LANGUAGE PYTHON HANDLER 'H' AS $$
class H:
    def eval(self):
        while True: yield (1,)
    def cleanup(self):
        print('cleaned', end='')
$$; SELECT * FROM ones() LIMIT 2`,
  );
  assert.deepEqual([rows, printed], [[{ n: 1 }, { n: 1 }], "cleaned\n"]);
});

test("a handler that stays busy after its last wanted row is stopped with a warning", async () => {
  const { rows, warnings } = await run(
    page,
    `CREATE FUNCTION stuck() RETURNS TABLE (n INT, padding BINARY) LANGUAGE PYTHON HANDLER 'H' AS $$
class H:
    def eval(self):
        yield (1, bytes(8 << 20))  # fills a chunk, and so is handed over at once
        while True: pass
    def cleanup(self): pass
$$; SELECT n FROM stuck() LIMIT 1`,
  );
  assert.deepEqual(rows, [{ n: 1 }]);
  assert.match(warnings.join(), /^Function `main.default.stuck` was stopped without its `cleanup`/);
});

test("memory is capped", async () => {
  assert.equal((await call("return len(bytes(32 << 20))")).value, String(32 << 20));
  for (const body of ["return len(bytes(200 << 20))", "held = []\nwhile True: held.append(bytes(1 << 20))"]) {
    assert.match((await call(body)).error, /^\[MEMORY_LIMIT\] .*`main.default.f`.* memory limit of 128 MiB/);
  }
  assert.equal((await call("return 'alive'")).value, "alive");
});

test("printing is capped", async () => {
  assert.match((await call("while True: print('x' * 1000)")).error, /^\[PRINTED_OUTPUT_LIMIT\] .* 2 MiB/);
});

test("a statement can hold only so many sandboxes", async () => {
  const pass = "CREATE FUNCTION f(n BIGINT) RETURNS BIGINT LANGUAGE PYTHON STRICT ISOLATION AS $$ return n $$;";
  const { error } = await run(page, `${pass} SELECT sum(${"f(".repeat(18)}id${")".repeat(18)}) FROM range(1000000)`);
  assert.match(error, /^\[SANDBOX_COUNT_LIMIT\] .* 16 sandboxes/);
});

test("a function that reaches for the network is told that there is none, and nothing is sent", async () => {
  const fetch = `__import__('urllib.request').request.urlopen('${server.url}wanted')`;
  assert.match((await call(fetch)).error, /Functions have no network in the browser/);
  const swallowed = await call(`try:\n    ${fetch}\nexcept OSError:\n    return 'hidden'`);
  assert.equal(swallowed.value, "hidden");
  assert.match(swallowed.warnings.join(), /^In function `main.default.f`: Functions have no network in the browser/);
  assert.ok(!server.log.some(({ name }) => name.includes("wanted")));
});

test("a function sees neither the page nor the session's files", async () => {
  await page.evaluate(() => woma.registerFile("private.csv", "a\n1\n"));
  assert.match((await call("import js")).error, /No module named 'js'/);
  for (const path of ["/private.csv", "private.csv", "/tmp/../private.csv"]) {
    assert.match((await call(`open('${path}')`)).error, /FileNotFoundError|PermissionError/);
  }
  assert.match((await call("open('/lib/library.zip', 'w')")).error, /Read-only file system/);
});

test("the scientific runtime and packages are refused by name", async () => {
  assert.match((await call("import pandas")).error, /^\[UNSUPPORTED_IN_BROWSER\] .*`pandas`.* scientific runtime/);
  const environment = `ENVIRONMENT (dependencies = '["six"]', environment_version = 'None')`;
  assert.match((await run(page, scalar("f", "return 1", environment))).error, /`six`.* cannot install packages/);
  for (const body of ["import unheard_of", "__import__('pan' + 'das')"]) {
    assert.match((await call(body)).error, /No module named .*\nThe browser has neither [^\n]*$/s);
  }
});

test("/tmp holds files and folders, up to its limit", async () => {
  const { value, error } = await call(`import os, pathlib, shutil, tempfile
top = pathlib.Path(tempfile.mkdtemp())
(top / 'a/b').mkdir(parents=True)
(top / 'a/b/one').write_text('first')
with open(top / 'a/b/one', 'a') as file: file.write(' second')
with open(top / 'a/b/one', 'r+') as file:
    file.seek(1); file.write('I'); file.truncate(9)
(top / 'a').rename(top / 'c')
found = [(str(path.relative_to(top)), path.read_text()) for path in top.rglob('*') if path.is_file()]
shutil.rmtree(top)
for _ in range(100):
    with tempfile.TemporaryFile() as file: file.write(bytes(1 << 20))
return f"{found} {os.listdir('/tmp')}"`);
  assert.deepEqual([error, value], ["", "[('c/b/one', 'fIrst sec')] []"]);
  assert.match(
    (await call("held = [open(str(n), 'w') for n in range(100)]")).error,
    /^\[OPEN_FILES_LIMIT\].* 64 open/s,
  );
  const fill = "with open('big', 'wb') as file:\n    while True: file.write(bytes(1 << 20))";
  assert.match((await call(fill)).error, /^\[TMP_SIZE_LIMIT\].*\/tmp reached its limit of 64 MiB/s);
  assert.equal((await call("import os\nreturn str(os.listdir('/tmp'))")).value, "[]");
});

test("the rest of the standard library and the time zones are fetched once, when they are needed", async () => {
  const body = `import datetime, tomllib, zoneinfo
return f"{tomllib.loads('a = 1')} {datetime.datetime(2024, 1, 1, tzinfo=zoneinfo.ZoneInfo('Australia/Perth'))}"`;
  for (let round = 0; round < 2; round++) {
    await page.evaluate(() => woma.reset());
    assert.equal((await call(body)).value, "{'a': 1} 2024-01-01 00:00:00+08:00");
  }
  assert.equal(server.log.filter(({ name }) => name.endsWith("library.zip")).length, 1);
});

test("a crash costs only the instance", async () => {
  assert.match((await call("import os\nos._exit(3)")).error, /^\[SANDBOX_CRASHED\] .*`main.default.f`.*: it exited\.$/);
  assert.match((await call("import os\nos.abort()")).error, /^\[SANDBOX_CRASHED\] .*: the interpreter aborted\.$/);
  assert.match((await call("import json\njson.loads('[' * 1000000)")).error, /RecursionError|its stack overflowed/);
  assert.match((await call("def down(): down()\ndown()")).error, /RecursionError/);
  assert.equal((await call("return 'alive'")).value, "alive");
});
