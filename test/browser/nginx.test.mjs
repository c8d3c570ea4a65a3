// Common lines of an nginx configuration get in the way of the page's script.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { startGoServer } from "./goserver.mjs";
import { startRelay } from "./relay.mjs";
import { arrived, inBrowser, shown, startSite, startUpstream, tempDir, visit } from "./rig.mjs";

const lines = {
  "a limit on requests": "limit_req zone=visitors burst=2 nodelay;",
  "a ban on dot files": String.raw`location ~ /\.(?!well-known) { deny all; }`,
  "scripts and styles from disk": String.raw`location ~* \.(js|css)$ { root /nonexistent; }`,
};

inBrowser("chromium", (test) => {
  for (const [name, line] of Object.entries(lines)) {
    for (const example of ["plain", "proxy.conf", "auth-request.conf"]) {
      const blocked = example === "plain" && name === "a ban on dot files";
      test(`with ${name} in ${example}, ${blocked ? "the page gets through or says what failed" : "the visitor arrives"}`, async (t, page) => {
        const forge = await startUpstream(t);
        const port = await startGoServer(t, "browser/nginx", [example, line, new URL(forge.url).host]);
        if (!port) return t.skip("nginx is not installed");
        await visit(page, `https://forge.test:${port}/o/r`);
        await arrived(page);
        // Without its head start the page depends on the script.
        await page.browserContext().deleteCookie(...(await page.browserContext().cookies()));
        await page.evaluateOnNewDocument("delete window.WebAssembly");
        await sleep(2000); // for the limit
        await page.goto("about:blank");
        await visit(page, `https://forge.test:${port}/o/r`);
        if (!blocked) return arrived(page);
        await shown(page, "#unloaded");
        assert.match(await page.$eval("#unloaded", (e) => e.textContent ?? ""), /did not load.*\/\.powxy\/static\//);
      });
    }
  }

  test("a script that is refused at first is asked for again, and the page then takes its time", async (t, page) => {
    let [refusals, open] = [0, true];
    const relay = await startRelay(t, await startSite(t), {
      request: ({ url = "" }, response) => {
        if (url.includes("/joined/") ? refusals++ < 2 : url === "/page" && !open) return response.writeHead(503).end();
        if (!url.includes("/joined/")) return;
        open = false;
        sleep(500).then(() => (open = true));
      },
    });
    await page.evaluateOnNewDocument("delete window.WebAssembly"); // and so the head start
    await visit(page, relay.url("/page"));
    await arrived(page);
  });

  test("it is our script that is asked for again, whatever a theme's own are called", async (t, page) => {
    const head = '{{define "head"}}<script src="{{.Static}}joined-up.js"></script>{{template "script" .}}{{end}}';
    const theme = tempDir(t, { "static/joined-up.js": "", "templates/puzzle.html": head });
    let refusals = 0;
    const relay = await startRelay(t, await startSite(t, ["-theme", theme]), {
      request: ({ url = "" }, response) => url.includes("/joined/") && refusals++ < 1 && response.writeHead(503).end(),
    });
    await visit(page, relay.url("/page"));
    await arrived(page);
    assert.equal(refusals, 2);
  });

  for (const challenge of ["pow", "js-refresh"]) {
    test(`${challenge} says what failed even where no inline script may run`, async (t, page) => {
      const relay = await startRelay(t, await startSite(t, ["-rule", `all challenge with=${challenge}`]), {
        request: ({ url }, response) => url?.startsWith("/.powxy/") && response.writeHead(200, { "Content-Type": "text/html" }).end("<p>Something else"),
        answer: ({ headers }) => (headers["content-security-policy"] = "default-src 'self'"),
      });
      await visit(page, relay.url());
      await shown(page, "#unloaded");
    });
  }

  test("a browser without JavaScript is not told that the script failed", async (t, page) => {
    await page.setJavaScriptEnabled(false);
    await page.goto((await startSite(t)).url());
    assert.equal(await page.$("#unloaded"), null);
    await shown(page, "#powxy");
  });
}, { insecure: true });
