// A day on the real Gitea behind -preset gitea, anonymous and signed in. The tests share one forge.
import assert from "node:assert/strict";
import path from "node:path";
import { after } from "node:test";
import { startGoServer } from "./goserver.mjs";
import { startRelay } from "./relay.mjs";
import { frameAt, inBrowser, inState, shown, startDaemon, tempDir, until, visit } from "./rig.mjs";

/** @typedef {import("./rig.mjs").Page} Page */

const password = "correct-horse-9";
const secret = "a-secret-that-only-the-forge-knows";
const blame = "/o/r/blame/branch/main/src/main.c";

/** @type {(() => unknown)[]} */
const cleanUps = [];
const file = { after: (/** @type {() => unknown} */ cleanUp) => void cleanUps.push(cleanUp) };
after(async () => {
  for (const cleanUp of cleanUps.reverse()) await cleanUp();
});

/** The daemon that Gitea's captcha URL leads to. Gitea has to know that URL before any daemon runs. */
const current = { port: 0 };

/** @type {Promise<{port?: string, captchaPort: string}> | undefined} */
let forge;

async function startForge() {
  const captchaPort = new URL((await startRelay(file, current)).url()).port;
  const settings = `[service]\nENABLE_CAPTCHA = true\nCAPTCHA_TYPE = mcaptcha\nMCAPTCHA_URL = http://localhost:${captchaPort}
MCAPTCHA_SITEKEY = signup\nMCAPTCHA_SECRET = ${secret}`;
  return { port: await startGoServer(file, "gitea", [settings]), captchaPort };
}

/**
 * Puts a new daemon before the forge, and notes each request that either refuses.
 * @param {import("node:test").TestContext} t @param {string[]} flags
 */
async function startSite(t, flags) {
  const { port, captchaPort } = await (forge ??= startForge());
  if (!port) return t.skip("Gitea is not installed");
  /** @type {string[]} */
  const refused = [];
  const relay = await startRelay(t, current, { answer: ({ statusCode = 0 }, { url }) => statusCode >= 400 && refused.push(`${statusCode} ${url}`) });
  const site = `signup secret-file=${path.join(tempDir(t, { secret }), "secret")} origin=${relay.url("")}`;
  const daemon = await startDaemon(t, ["-upstream", `http://127.0.0.1:${port}`, "-preset", "gitea", "-difficulty", "10",
    "-captcha-host", "localhost", "-captcha-site", site, ...flags]);
  current.port = daemon.port;
  return { ...relay, refused, widget: `http://localhost:${captchaPort}/widget` };
}

/** @param {Page} page @param {{url(target: string): string}} site @param {string[]} targets */
async function readPages(page, site, targets) {
  for (const target of targets) assert.equal((await page.goto(site.url(target)))?.status(), 200, target);
  assert.ok(await page.evaluate(() => "config" in window && document.styleSheets[0].cssRules.length > 50), "the page has no script or style");
}

/** Fills in a form, and sends it. @param {Page} page @param {Record<string, string>} fields */
async function submit(page, fields) {
  for (const [name, value] of Object.entries(fields)) await page.type(`input[name=${name}]`, value);
  await Promise.all([page.waitForNavigation(), page.keyboard.press("Enter")]);
}

const signedIn = "a[data-url='/user/logout']";

inBrowser("chromium", (test) => {
  test("an anonymous reader solves once", async (t, page) => {
    const site = await startSite(t, ["-members"]);
    if (!site) return;
    await visit(page, site.url(`${blame}#L7`));
    await shown(page, ".repository.file");
    assert.equal(await page.evaluate(() => location.href), site.url(`${blame}#L7`));
    await readPages(page, site, ["/explore/repos", "/o/r", "/o/r/commits/branch/main", "/o/r/compare/main~3...main", "/o/r/issues?q=first"]);
    assert.deepEqual([site.answers(), site.refused], [1, [`403 ${blame}`]]);
  });

  test("a member solves once to sign in, comments, and is known the next morning", async (t, page) => {
    // One pass would not buy these pages.
    const site = await startSite(t, ["-members", "-pass-requests", "5"]);
    if (!site) return;
    await visit(page, site.url("/user/login"));
    await shown(page, "input[name=user_name]");
    await page.click("input[name=remember]");
    await submit(page, { user_name: "o", password });
    await readPages(page, site, ["/notifications", blame, "/o/r/issues/1"]);
    await page.type("#comment-form textarea", "A comment through powxy");
    await page.click("#comment-button");
    await shown(page, ".timeline-item.comment:not(.first, .form) .render-content");

    const context = page.browserContext();
    for (let morning = 0; morning < 2; morning++) {
      await page.goto("about:blank");
      await context.deleteCookie(...(await context.cookies()).filter((cookie) => cookie.name !== "gitea_incredible"));
      await page.goto(site.url(`${blame}#L7`));
      assert.equal(page.url(), site.url(`${blame}#L7`));
      assert.ok(await page.$(signedIn), "the member is signed out");
    }
    assert.deepEqual([site.answers(), site.refused], [1, ["403 /user/login"]]);
  });

  test("a sign-up needs the captcha, and gets through it", async (t, page) => {
    const site = await startSite(t, []);
    if (!site) return;
    const fields = { user_name: "newcomer", email: "newcomer@forge.test", password, retype: password };
    await visit(page, site.url("/user/sign_up"));
    await shown(page, "input[name=retype]");
    await frameAt(page, site.widget);
    await page.$eval("input[name=m-captcha-response]", (input) => (input.value = "invented"));
    await submit(page, fields);
    await shown(page, ".flash-error");

    await page.goto(site.url("/user/sign_up"));
    const frame = await frameAt(page, site.widget);
    await inState(frame, "idle");
    await frame.$eval("input", (box) => box.click());
    await until(() => page.$eval("input[name=m-captcha-response]", (input) => input.value), "the token");
    await submit(page, fields);
    assert.ok(await page.$(signedIn), "the account was not made");
  });
});
