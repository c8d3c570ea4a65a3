// A browser gets through each example for a front server, which test/front runs.
import assert from "node:assert/strict";
import { startGoServer } from "./goserver.mjs";
import { arrived, inBrowser, startUpstream, until, visit } from "./rig.mjs";

const examples = [
  "nginx/proxy.conf",
  "nginx/auth-request.conf",
  "caddy/proxy.Caddyfile",
  "caddy/forward-auth.Caddyfile",
  "haproxy/proxy.cfg",
  "haproxy/proxy-protocol.cfg",
  "apache/proxy.conf",
  "traefik/proxy.yml",
  "traefik/forward-auth.yml",
];

inBrowser("chromium", (test) => {
  for (const example of examples) {
    test(`a visitor arrives through ${example}`, async (t, page) => {
      const forge = await startUpstream(t);
      const port = await startGoServer(t, "front", [example, new URL(forge.url).host, "-difficulty", "10"]);
      if (!port) return t.skip("the server is not installed");
      const url = `https://forge.test:${port}/o/r/src/f.go?x=1&y=2#L127`;
      await visit(page, url);
      await arrived(page);

      assert.equal(await page.evaluate(() => location.href), url);
      assert.deepEqual(forge.requests.map((r) => [r.url, r.headers.host, r.headers.cookie ?? ""]),
        [["/o/r/src/f.go?x=1&y=2", `forge.test:${port}`, ""]]);
      // With -forward-auth the pass comes beside the page.
      const jar = async () => (await page.browserContext().cookies()).map((c) => [c.name, c.secure]);
      await until(async () => (await jar()).some(([name]) => name === "powxy"), "the pass");
      assert.deepEqual(await jar(), [["powxy", true]]);
    });
  }
}, { insecure: true });
