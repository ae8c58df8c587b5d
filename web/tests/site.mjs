// The page, driven by the names that a user sees.

import { join } from "node:path";
import { PATIENCE_MS, serve, WEB } from "./harness.mjs";

/**
 * Opens the built site in a profile of its own, without waiting for the engine.
 * @param {import("playwright-core").Browser} browser
 * @param {import("playwright-core").BrowserContextOptions} [options]
 * @param {Parameters<typeof serve>[1]} [intercept]
 */
export async function visit(browser, options = {}, intercept = undefined) {
  const server = await serve(join(WEB, "dist"), intercept);
  const page = await browser.newPage(options);
  page.setDefaultTimeout(PATIENCE_MS);
  /** Uncaught errors, dialogs, and requests that leave the site. @type {string[]} */
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("dialog", (dialog) => faults.push(dialog.message()) && dialog.dismiss());
  page.on("request", (request) => request.url().includes(server.url.slice(0, -1)) || faults.push(request.url()));
  page.on("console", (message) => /Content Security/.test(message.text()) && faults.push(message.text()));
  await page.goto(server.url);

  const button = (/** @type {string} */ name) => page.getByRole("button", { name, exact: true });
  const editor = page.getByRole("textbox", { name: "SQL", exact: true });
  const finished = () => page.locator("#run:not([aria-disabled])").waitFor();
  return {
    page,
    server,
    faults,
    editor,
    button,
    finished,
    status: page.locator("#status"),
    /** @param {string} script */
    async type(script) {
      await editor.press("ControlOrMeta+a");
      await page.keyboard.insertText(script);
    },
    /** @param {string} [script] */
    async run(script) {
      if (script) await this.type(script);
      await button("Run").click();
      await finished();
    },
    /** @param {string} name */
    async tab(name) {
      await page.getByRole("tab", { name }).click();
      return page.getByRole("tabpanel", { name });
    },
    /** The cells that the table holds now. */
    async rows() {
      await page.locator("table").waitFor();
      return page
        .locator("tbody tr[aria-rowindex]")
        .evaluateAll((rows) => rows.map((row) => [...row.children].map((cell) => cell.textContent)));
    },
  };
}
