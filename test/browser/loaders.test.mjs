// Whichever script of a custom challenge fails, the page says so.
import assert from "node:assert/strict";
import { arrived, inBrowser, inState, startSite, tempDir, visit } from "./rig.mjs";

const digest = "crypto.subtle.digest('SHA-256', new Uint8Array(1))";
const fromBlob = (/** @type {string} */ source) => `new Worker(URL.createObjectURL(new Blob([${JSON.stringify(source)}], { type: "text/javascript" })))`;

/**
 * Starts a site whose challenge() runs code, which may call done(). Every result passes.
 * @param {import("node:test").TestContext} t @param {string} code
 */
function startCustom(t, code) {
  const dir = tempDir(t, {
    "helper.cjs": `require("readline").createInterface({ input: process.stdin }).on("line", (line) => console.log(JSON.stringify({ ID: JSON.parse(line).ID, Passed: true })))`,
    "static/worker.js": `onmessage = async () => postMessage(await ${digest}) // with no line break`,
    "static/load.mjs": `
      let base;
      export function setup({ Path }) { base = Path }
      export const challenge = () => new Promise((resolve) => { const done = () => resolve({ result: "" }); ${code} });`,
  });
  return startSite(t, ["-challenge", `own custom path=${dir} command="node helper.cjs"`, "-rule", "all challenge with=own"]);
}

const failures = {
  "the module": "this is no JavaScript",
  "challenge()": digest,
  "a timer": `setTimeout(() => ${digest})`,
  "a promise that nobody awaits": `(async () => ${digest})()`,
  "a worker": fromBlob(digest),
  "a promise in a worker from a blob": `${fromBlob(`onmessage = async () => postMessage(await ${digest})`)}.postMessage(0)`,
  "a promise in a worker from a file": `new Worker(base + "/static/worker.js", { type: "module" }).postMessage(0)`,
  "a worker that is missing": `new Worker(base + "/static/absent.js")`,
  "a script that is missing": `document.head.append(Object.assign(document.createElement("script"), { src: base + "/static/absent.js" }))`,
};

for (const browser of /** @type {const} */ (["chromium", "firefox"])) {
  inBrowser(browser, (test) => {
    for (const [where, code] of Object.entries(failures)) {
      test(`a failure in ${where} gives a message`, async (t, page) => {
        await visit(page, (await startCustom(t, code)).url());
        await inState(page, "failed");
        assert.match(await page.$eval("main", (e) => e.innerText), /could not run.*https:\/\/.*Try again/s);
      });
    }

    test("a loader that finds another way still gets through", async (t, page) => {
      await visit(page, (await startCustom(t, `${fromBlob(digest)}.onerror = done`)).url());
      await arrived(page);
    });

    test("a loader can fetch at a URL with a user name and password", async (t, page) => {
      const site = await startCustom(t, `Promise.all([base + "/static/worker.js", new URL("worker.js", import.meta.url)].map((url) => fetch(url))).then(done)`);
      await visit(page, site.url().replace("//", "//user:pw@"));
      await arrived(page);
    });
  });
}
