// A download leaves the challenge page in the tab, which has to say what happened.
import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { startRelay } from "./relay.mjs";
import { arrived, inBrowser, inState, otherSite, root, shown, startSite, tempDir, until, visit } from "./rig.mjs";

/** @param {import("node:test").TestContext} t @param {string[]} [flags] */
const startArchive = (t, flags) =>
  startSite(t, flags, (_, response) => {
    // As cgit sends a snapshot: only the type makes it a download.
    response.writeHead(200, { "Content-Type": "application/x-gzip", "Content-Disposition": 'inline; filename="r.tar.gz"' }).end("the archive");
  });

/**
 * Has Chromium save downloads, and returns a function that waits for the archive.
 * @param {import("node:test").TestContext} t @param {import("puppeteer-core").Page} page
 */
async function saveDownloads(t, page) {
  const file = path.join(tempDir(t), "r.tar.gz");
  const session = await page.browser().target().createCDPSession();
  await session.send("Browser.setDownloadBehavior", { behavior: "allow", downloadPath: path.dirname(file), browserContextId: page.browserContext().id });
  return () => until(() => fs.existsSync(file) && fs.readFileSync(file, "utf8") === "the archive", "the file");
}

inBrowser("chromium", (test) => {
  for (const [state, flags] of /** @type {[string, string[]][]} */ ([
    ["downloaded", []],
    ["downloaded", ["-challenge-status", "429"]],
    ["lingering", ["-pass-by", "address"]],
    ["lingering", ["-rule", "all challenge with=meta-refresh"]],
  ])) {
    test(`a click on a download link gets the file and says so, with [${flags.join(" ")}]`, async (t, page) => {
      const [site, saved] = [await startArchive(t, flags), await saveDownloads(t, page)];
      await page.goto(await otherSite(t, `<a href="${site.url("/r.tar.gz")}">archive</a>`));
      await page.click("a");
      await saved();
      await inState(page, state);
      assert.match(await page.$eval("#status", (e) => e.textContent ?? ""), /download has started/);
      assert.equal(site.requests.length, 1);
      await page.click("#action button");
      await shown(page, "#other");
    });
  }

  test("it says so in every language, and keeps the URL", async (t, page) => {
    const site = await startArchive(t);
    await saveDownloads(t, page);
    for (const file of fs.readdirSync(path.join(root, "templates/lang"))) {
      const text = /^downloaded = (.*)$/m.exec(fs.readFileSync(path.join(root, "templates/lang", file), "utf8"))?.[1];
      await page.browserContext().deleteCookie(...(await page.browserContext().cookies()));
      await page.setExtraHTTPHeaders({ "Accept-Language": path.basename(file, ".txt") });
      await visit(page, site.url(`/${file}#top`));
      await shown(page, `:lang(${path.basename(file, ".txt")}) [data-state=downloaded]`);
      assert.deepEqual(await page.$eval("#status", (e) => [e.textContent, location.href]), [text, site.url(`/${file}#top`)]);
    }
  });

  test("a page that is slow to come is not called a download", async (t, page) => {
    const relay = await startRelay(t, await startSite(t), { request: ({ url, headers }) => url === "/slow" && headers.cookie && sleep(4000) });
    await page.evaluateOnNewDocument(() => {
      addEventListener("pagehide", () => (sessionStorage.last = document.querySelector("main")?.dataset.state ?? ""));
    });
    await visit(page, relay.url("/slow"));
    await arrived(page);
    assert.equal(await page.evaluate("sessionStorage.last"), "done");
  });
});

inBrowser("firefox", (test) => {
  test("the tab says that the download has started", async (t, page) => {
    await visit(page, (await startArchive(t)).url("/r.tar.gz"));
    await inState(page, "downloaded");
  });
}, { prefs: { "browser.download.folderList": 2, "browser.download.dir": path.join(root, "build", "browser") } });
