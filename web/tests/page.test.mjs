// The page, as a user meets it.

import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { afterEach, test } from "node:test";
import { launch, scalar } from "./harness.mjs";
import { visit } from "./site.mjs";

const browser = await launch();
const site = await visit(browser);
const { page, editor, button, status } = site;
const alert = page.getByRole("alert");
afterEach(() => assert.deepEqual(site.faults.splice(0), []));

const SPIN = `${scalar("spin", "print('spinning')\nwhile True: pass")}\nSELECT spin()`;

test("the first result needs at most 20 MB, all from the site's own folder", async (t) => {
  await site.run();
  assert.deepEqual((await site.rows()).at(-1), ["111", "1"]);
  assert.ok(site.server.log.every(({ bytes }) => bytes > 0));
  const bytes = site.server.log.reduce((sum, { bytes }) => sum + bytes, 0);
  t.diagnostic(`${bytes} bytes, and ${Math.round(await page.evaluate(() => performance.now()))} ms from navigation`);
  assert.ok(bytes <= 20e6);
});

test("SQL and the Python inside it are highlighted apart", async () => {
  assert.equal(await page.locator(".sql-keyword").first().textContent(), "CREATE");
  assert.equal(await page.locator(".python-keyword").first().textContent(), "class");
});

test("the chart, the printed output and the plan have their tabs", async () => {
  await (await site.tab("Chart")).getByRole("img", { name: "Line chart of height by step" }).waitFor();
  await (await site.tab("Output")).getByText("27 came down in 111 steps").waitFor();
  await (await site.tab("Plan")).getByText(/Physical Plan.*hailstones/s).waitFor();
  await site.tab("Table");
});

test("every example runs", async () => {
  const firstRows = [
    ["0", "27"],
    ["burrow", "3"],
    ["dune", "14", "17.9"],
    ["GET", "/maps", "200"],
    ["0", "0", "0"],
    ["hello", "NULL", "NULL"],
  ];
  const menu = page.getByRole("combobox", { name: "Examples" });
  assert.equal(await menu.locator("option:enabled").count(), firstRows.length);
  for (const [n, row] of firstRows.entries()) {
    await menu.selectOption({ index: n + 1 });
    await site.run();
    assert.deepEqual(
      [await alert.allTextContents(), await status.textContent().then((text) => /rows? in/.test(text ?? ""))],
      [[], true],
    );
    assert.deepEqual((await site.rows())[0], row);
  }
});

test("a table of 100,000 rows holds only those in view, and the keyboard reaches its end", async () => {
  await site.run("SELECT id, id * id AS square FROM range(100000)");
  assert.equal(await page.getByRole("table").getAttribute("aria-rowcount"), "100001");
  await page.getByRole("tabpanel").press("End");
  await page.getByRole("cell", { name: "9999800001" }).waitFor();
  assert.ok((await site.rows()).length < 100);
});

test("a chart has bars for labels and dots for unordered numbers, and none without numbers", async () => {
  const chart = await site.tab("Chart");
  await site.run("VALUES ('a', 2), ('b', NULL), ('c', -1)");
  assert.equal(
    await chart
      .getByRole("img", { name: /^Bar chart/ })
      .locator("rect")
      .count(),
    2,
  );
  await site.run("VALUES (2, 1D), (1, double('NaN')), (3, 1D)");
  await chart.getByRole("img", { name: /^Scatter chart/ }).waitFor();
  await site.run("SELECT 'text'");
  await chart.getByText("A chart needs").waitFor();
  await site.tab("Table");
});

test("Stop ends an endless function, and the page goes on", async () => {
  await site.type(SPIN);
  await editor.press("Control+Enter");
  await (await site.tab("Output")).getByText("spinning").waitFor();
  await button("Stop").click();
  await site.finished();
  assert.match(await status.innerText(), /^Stopped/);
  await site.run(`${scalar("f", "return 'alive'")} SELECT f()`);
  assert.deepEqual(await site.rows(), [["alive"]]);
});

test("the time limit ends an endless function", async () => {
  await page.getByLabel("Time limit").selectOption("5 s");
  await site.run(SPIN);
  assert.match(await alert.innerText(), /time limit of 5 s/);
  await page.getByLabel("Time limit").selectOption("5 min");
});

test("markup in a cell, a name, a label, printed output or an error is shown as text", async () => {
  await site.tab("Table");
  const markup = "<img src=x onerror=alert(1)><b>bold</b>";
  await site.run(`${scalar("f", `print('${markup}')\nreturn '${markup}'`)} SELECT f() AS \`${markup}\`, 1 AS n`);
  assert.deepEqual(await site.rows(), [[markup, "1"]]);
  assert.equal(await page.getByRole("columnheader", { name: markup }).count(), 1);
  await (await site.tab("Chart")).getByRole("img").waitFor();
  await (await site.tab("Output")).getByText(markup).waitFor();
  assert.equal(await page.locator("main img, main b").count(), 0);
  await site.run(`${scalar("f", `raise ValueError('${markup}')`)} SELECT f()`);
  assert.match(await alert.innerText(), new RegExp(`Traceback.*ValueError: ${markup.replace(/[()]/g, "\\$&")}`, "s"));
  assert.equal(await page.locator("main img, main b").count(), 0);
  await site.tab("Table");
});

test("results before a failure are kept, and the error leads to its line", async () => {
  await site.run("SELECT 'first';\nSELECT 'second';\nSELECT missing");
  assert.deepEqual(await site.rows(), [["second"]]);
  await page.getByRole("combobox", { name: "Result" }).selectOption("Line 1: 1 row");
  await page.getByRole("cell", { name: "first" }).waitFor();
  await button("Go to line 3").click();
  await page.keyboard.type("1 AS ");
  await site.run();
  assert.deepEqual(await site.rows(), [["1"]]);
});

test("a result that was cut off says so, also when a later statement fails", async () => {
  await site.run("SELECT * FROM range(600000); SELECT missing");
  assert.match(await status.innerText(), /^Failed .* more than 500,000 rows/);
});

test("a script that an example replaces stays in the menu", async () => {
  await site.type("-- My own\nSELECT 'own'");
  const menu = page.getByRole("combobox", { name: "Examples" });
  await menu.selectOption({ index: 1 });
  await menu.selectOption({ index: 2 });
  await page.reload();
  await menu.selectOption({ label: "My own" });
  await site.run();
  assert.deepEqual(await site.rows(), [["own"]]);
});

test("a picked or dropped file is queried, and the script beside it is not run", async () => {
  await site.type("SELECT raise_error('must not run')");
  const chooser = page.waitForEvent("filechooser");
  await button("Add file").click();
  await (await chooser).setFiles({ name: "it's.csv", mimeType: "text/csv", buffer: Buffer.from("site;n\ndune;3\n") });
  await page.getByRole("cell", { name: "dune" }).waitFor();
  await site.finished();

  const dataTransfer = await page.evaluateHandle(() => {
    const dragged = new DataTransfer();
    dragged.items.add(new File(['{"a": [1, 2]}\n'], "nested.json"));
    return dragged;
  });
  await editor.dispatchEvent("dragover", { dataTransfer });
  assert.ok(await page.locator("#drop").isVisible());
  await editor.dispatchEvent("drop", { dataTransfer });
  await page.getByRole("cell", { name: "[1, 2]" }).waitFor();
  await site.finished();
  assert.match(await editor.innerText(), /must not run.*it\\'s\.csv.*nested\.json/s);
  assert.deepEqual(await page.getByRole("listitem").allTextContents(), ["it's.csv", "nested.json"]);
});

test("a file that is added during a run is queried after it", async () => {
  await site.type(`SELECT 1; ${SPIN}`);
  await button("Run").click();
  await (await site.tab("Output")).getByText("spinning").waitFor();
  const file = { name: "late.csv", mimeType: "text/csv", buffer: Buffer.from("site\nclaypan\n") };
  await page.locator("input[type=file]").setInputFiles(file);
  await page.getByText("Adding late.csv").waitFor();
  await site.tab("Table");
  await button("Stop").click();
  await page.getByRole("cell", { name: "claypan" }).waitFor();
  await site.finished();
});

test("a result is downloaded whole, and its Parquet can be uploaded", async () => {
  await site.run("SELECT '=1+1' AS text, id FROM range(2)");
  const download = async (/** @type {string} */ label) => {
    await page.getByLabel("File format").selectOption({ label });
    const [saved] = await Promise.all([page.waitForEvent("download"), button("Download").click()]);
    return { name: saved.suggestedFilename(), mimeType: "", buffer: await readFile(await saved.path()) };
  };
  assert.equal(String((await download("CSV")).buffer), "text,id\n'=1+1,0\n'=1+1,1\n");
  assert.equal(String((await download("JSONL")).buffer), '{"text":"=1+1","id":0}\n{"text":"=1+1","id":1}\n');
  const parquet = await download("Parquet");
  await site.run("SELECT 'other'");
  await page.locator("input[type=file]").setInputFiles(parquet);
  await page.getByRole("cell", { name: "=1+1" }).last().waitFor();
  assert.deepEqual(await site.rows(), [
    ["=1+1", "0"],
    ["=1+1", "1"],
  ]);
});

test("Tab passes through the editor, and the arrow keys move between the tabs", async () => {
  await site.tab("Table");
  await editor.press("Tab");
  for (const _file of await page.getByRole("listitem").all()) await page.keyboard.press("Tab");
  await page.keyboard.press("ArrowLeft");
  assert.equal(await page.getByRole("tab", { selected: true }).textContent(), "Plan");
  await page.keyboard.press("Home");
  assert.equal(await page.locator(":focus").textContent(), "Table");
});

test("it fits a phone, and follows the dark setting", async () => {
  await page.setViewportSize({ width: 360, height: 740 });
  await site.run("SELECT repeat('wide', 200) AS a, id AS b FROM range(5000)");
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360);
  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
  const light = await background();
  await page.emulateMedia({ colorScheme: "dark" });
  assert.notEqual(await background(), light);
});

test("a script survives a reload, and a link brings one without running it or replacing the saved one", async () => {
  await site.type("SELECT 'shared é 🐍'");
  await button("Share").click();
  await page.getByText("It holds the script").waitFor();
  const link = await page.getByLabel("Link to this script").inputValue();
  await site.type("SELECT 'mine'");

  await page.goto("about:blank");
  await page.goto(link);
  await status.getByText("Ready").waitFor();
  assert.equal(await editor.innerText(), "SELECT 'shared é 🐍'");
  assert.equal(await page.getByRole("table").count(), 0);
  await page.getByText("This script came from a link").waitFor();

  await page.goto(link.slice(0, -9));
  await page.getByText("The script in this link is damaged").waitFor();
  await page.reload();
  assert.equal(await editor.innerText(), "SELECT 'mine'");
  await page.close();
});

test("loading shows its progress, a failure names the file, and Run tries again", async () => {
  /** @type {(refuse: boolean) => void} */
  let decide = () => {};
  let verdict = new Promise((resolve) => {
    decide = resolve;
  });
  const slow = await visit(browser, {}, async (name, response) => {
    if (!name.endsWith("engine.wasm.gz") || !(await verdict)) return false;
    response.writeHead(503).end();
    return true;
  });
  await slow.page.getByText(/^[1-9][\d.]* of [\d.]+ MB$/).waitFor();
  assert.ok(await slow.page.getByRole("progressbar").isVisible());
  await slow.button("Run").click();
  await slow.button("Stop").click();
  await slow.status.getByText("Stopped").waitFor();
  decide(true);
  assert.match(await slow.page.getByRole("alert").innerText(), /engine\.wasm\.gz: the server answered 503/);
  verdict = Promise.resolve(false);
  await slow.run("SELECT 42");
  assert.deepEqual(await slow.rows(), [["42"]]);
});
