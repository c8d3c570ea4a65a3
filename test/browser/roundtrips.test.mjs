// A first visit takes three round trips. They are counted, not timed: the visitor
// has to arrive although nothing but the page and its script is ever answered.
import assert from "node:assert/strict";
import { startRelay } from "./relay.mjs";
import { arrived, inBrowser, startSite, tempDir, visit } from "./rig.mjs";

for (const browser of /** @type {const} */ (["chromium", "firefox"])) {
  inBrowser(browser, (test) => {
    for (const [puzzle, target, themed] of [["pow", "/o/r"], ["equihash", "/o/r"], ["pow", "/o/r?x=1#L2", "with a theme"]]) {
      test(`${puzzle} takes three requests to ${target} ${themed ?? ""}`, async (t, page) => {
        const theme = themed ? ["-theme", tempDir(t, { "static/theme.css": ":root { --accent: red }" })] : [];
        const site = await startSite(t, ["-puzzle", puzzle, "-difficulty", "18", ...theme]);
        const [path] = target.split("#");
        const relay = await startRelay(t, site, {
          request: ({ url }) => url === path || url?.endsWith(`/joined/${puzzle}`) || new Promise(() => {}),
          // Nor may it count on a cache.
          answer: ({ headers }) => (headers["cache-control"] = "no-store"),
        });
        await visit(page, relay.url(target));
        await arrived(page);
        // A slow solve looks for another tab's pass on the side.
        const asked = relay.seen.map((r) => r.url.replace(/.*\/joined\//, "")).filter((url) => !/^\/(\.powxy\/check|favicon)/.test(url));
        assert.deepEqual(asked, [path, puzzle, path]);
        assert.deepEqual(site.requests.map((r) => [r.url, r.headers.cookie]), [[path, undefined]]);
        assert.deepEqual((await page.browserContext().cookies()).map((c) => c.name).sort(), ["powxy", "powxy-http"]);
      });
    }
  });
}
