// One solve is enough where a browser's rules for cookies could cost another.
import assert from "node:assert/strict";
import path from "node:path";
import { startRelay } from "./relay.mjs";
import { arrived, inBrowser, output, startSite, tempDir, until, visit } from "./rig.mjs";

/**
 * Solves at each of the URLs, and then checks that all of them open at once.
 * @param {import("puppeteer-core").Page} page @param {string[]} urls
 */
async function solveEachOnce(page, urls) {
  for (const url of urls) {
    await visit(page, url);
    await until(() => page.evaluate((href) => location.href === href && document.title === "upstream", url).catch(() => false), url);
  }
  for (const url of [...urls, ...urls]) assert.equal((await page.goto(url))?.status(), 200, url);
}

for (const browser of /** @type {const} */ (["chromium", "firefox"])) {
  inBrowser(browser, (test) => {
    for (const prefixes of [["/git/", "/cgit/"], ["/", "/cgit/"], ["/cgit/", "/"]]) {
      test(`instances at ${prefixes.join(" and ")} on one host cost a solve each`, async (t, page) => {
        // Cookies do not mind the port.
        const sites = await Promise.all(prefixes.map((prefix) => startSite(t, ["-prefix", `${prefix}.powxy/`])));
        await solveEachOnce(page, sites.map((site, i) => site.url(`${prefixes[i]}r`)));
        assert.deepEqual(sites.flatMap((site) => site.requests.flatMap((r) => r.headers.cookie ?? [])), []);
      });
    }

    test("-pass-domain covers a domain's hosts and their images with one solve", async (t, page) => {
      const site = await startSite(t, ["-pass-domain", "forge.test"], ({ url }, response) => {
        if (url !== "/a.svg") return `<img src="${relay.url("/a.svg", "git.forge.test")}">`;
        response.writeHead(200, { "Content-Type": "image/svg+xml" }).end('<svg xmlns="http://www.w3.org/2000/svg" width="7" height="7"/>');
      });
      const relay = await startRelay(t, site);
      await visit(page, relay.url());
      await arrived(page);
      await until(() => page.$eval("img", (image) => image.complete), "the image");
      assert.equal(await page.$eval("img", (image) => image.naturalWidth), 7);
      assert.equal((await page.goto(relay.url("/", "git.forge.test")))?.status(), 200);
      assert.equal(relay.answers(), 1);
    });

    for (const order of ["https first", "http first"]) {
      test(`a site works over both schemes, ${order}`, async (t, page) => {
        const [cert, key, secret] = ["cert.pem", "key.pem", "key"].map((name) => path.join(tempDir(t, { key: btoa("k".repeat(32)) }), name));
        await output("openssl", ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=forge.test", "-out", cert, "-keyout", key]);
        const sites = [await startSite(t, ["-key-file", secret, "-tls-cert", cert, "-tls-key", key]), await startSite(t, ["-key-file", secret])];
        if (order === "http first") sites.reverse();
        await solveEachOnce(page, sites.map((site) => site.url("/o/r")));
      });
    }
  }, { insecure: true });
}
