// A page that is open goes on working when its pass runs out, on real Gitea.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { startGoServer } from "./goserver.mjs";
import { startRelay } from "./relay.mjs";
import { inBrowser, shown, startDaemon, until, visit } from "./rig.mjs";

const LIFETIME_SECONDS = 3;

/**
 * Starts Gitea behind the daemon, and a relay that notes refusals and says which address the visitor has.
 * @param {import("node:test").TestContext} t @param {string[]} flags
 */
async function startForge(t, flags) {
  const port = await startGoServer(t, "gitea", []);
  if (!port) return t.skip("Gitea is not installed");
  const daemon = await startDaemon(t, ["-upstream", `http://127.0.0.1:${port}`, "-secondary", "-preset", "gitea", "-difficulty", "10", ...flags]);
  const state = { address: "192.0.2.1", refused: /** @type {string[]} */ ([]) };
  const relay = await startRelay(t, daemon, {
    request: ({ headers }) => (headers["x-forwarded-for"] = state.address),
    answer: ({ headers }, { url = "" }) => headers["powxy-challenge"] && state.refused.push(url),
  });
  return { ...relay, state, direct: `http://127.0.0.1:${port}` };
}

inBrowser("chromium", (test) => {
  test("the file tree and the finder work on a spent pass, and the next navigation is challenged", async (t, page) => {
    const forge = await startForge(t, ["-pass-requests", "1"]);
    if (!forge) return;
    const start = "/o/r/src/branch/main/src";
    await page.setViewport({ width: 1280, height: 800 });
    await visit(page, forge.url(start));
    const readme = '#view-file-tree [title="README.md"]';
    await shown(page, readme);
    await page.click(readme);
    await shown(page, ".repo-view-content .file-view.markdown");
    const files = await page.evaluate(async () => (await fetch("/o/r/tree-list/branch/main")).json());
    assert.ok(files.includes("README.md"));
    assert.deepEqual(forge.state.refused, [start]);

    await visit(page, forge.url("/o/r/commits/branch/main"));
    await shown(page, "#commits-table");
    assert.deepEqual(forge.state.refused, [start, "/o/r/commits/branch/main"]);
  });

  for (const [how, flags] of Object.entries({ spent: ["-pass-requests", "1"], expired: ["-pass-lifetime", `${LIFETIME_SECONDS}s`] })) {
    test(`a diff expands on a pass that is ${how}, and the next navigation is challenged`, async (t, page) => {
      const forge = await startForge(t, flags);
      if (!forge) return;
      const [{ sha }] = await (await fetch(`${forge.direct}/api/v1/repos/o/r/commits?limit=1`)).json();
      const start = `/o/r/commit/${sha}`;
      await visit(page, forge.url(start));
      await shown(page, ".code-expander-button");
      await page.waitForNetworkIdle();
      if (how === "expired") await sleep(1000 * (LIFETIME_SECONDS + 1));
      const hasEarlierLine = () => page.evaluate(() => document.body.innerText.includes("value110"));
      assert.ok(!(await hasEarlierLine()));
      await page.click(".code-expander-button");
      await until(hasEarlierLine, "the lines above the change");
      assert.deepEqual(forge.state.refused, [start]);

      await visit(page, forge.url("/o/r/commits/branch/main"));
      await shown(page, "#commits-table");
      assert.deepEqual(forge.state.refused, [start, "/o/r/commits/branch/main"]);
    });
  }

  test("a comment arrives although another tab has kept posting since the address changed", async (t, page) => {
    const forge = await startForge(t, []);
    if (!forge) return;
    await visit(page, forge.url("/user/login?redirect_to=/o/r/issues/1"));
    await shown(page, "#user_name");
    await page.type("#user_name", "o");
    await page.type("#password", "correct-horse-9\n");
    await shown(page, "#comment-form textarea");
    await page.type("#comment-form textarea", "Typed on the train");
    const actions = await page.browserContext().newPage();
    await visit(actions, forge.url("/o/r/actions"));
    await shown(actions, ".page-content.repository");

    forge.state.address = "198.51.100.1";
    /** @param {string} url @param {number} times */
    const postsUntilRefused = async (url, times) => {
      let posts = 0;
      while (posts < times && !(await fetch(url, { method: "POST", body: "{}" })).headers.has("Powxy-Challenge")) posts++;
      return posts;
    };
    // The page of a run does this each second. A costlier post then uses up all that its URL can have.
    assert.equal(await actions.evaluate(postsUntilRefused, "/o/r/actions/runs/5/jobs/0", 60), 60);
    assert.ok((await actions.evaluate(postsUntilRefused, "/o/r/graph", 100)) < 100, "the posts were never refused");
    await page.bringToFront();
    await page.click("#comment-button");
    const comments = async () => (await (await fetch(`${forge.direct}/api/v1/repos/o/r/issues/1/comments`)).json()).map((/** @type {any} */ c) => c.body);
    await until(async () => (await comments()).length, "the comment");
    assert.deepEqual(await comments(), ["Typed on the train"]);
  });
});
