// Each engine gives the answers of the shared vectors, and the next takes over when one cannot run.
import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import { describe, it } from "node:test";
import { search as javascript } from "../../static/pow.js";
import { startRelay } from "./relay.mjs";
import { arrived, inBrowser, inState, root, shown, startSite, visit } from "./rig.mjs";

/** @param {string} name */
const vectors = (name) => JSON.parse(fs.readFileSync(path.join(root, "test/vectors", name), "utf8"));

/** @param {string} name @returns {any} */
const instantiate = (name) => new WebAssembly.Instance(new WebAssembly.Module(fs.readFileSync(path.join(root, "static", name)))).exports;

describe("vectors", () => {
  for (const [name, search] of [["javascript", javascript], ...["simd", "small", "scalar"].map((build) => [build, instantiate(`pow-${build}.wasm`).search])]) {
    it(`pow in ${name} finds the first solution`, () => {
      for (const { identifier, difficulty, start, nonce } of vectors("pow.json").searches) {
        const bytes = Buffer.from(identifier, "base64");
        const words = Array.from({ length: 8 }, (_, i) => bytes.readInt32BE(4 * i));
        let at = start;
        for (let found = -1; found < 0; ) {
          const count = Math.min(4096, 2 ** 24 - (at % 2 ** 24));
          found = search(...words, Math.floor(at / 2 ** 24), at % 2 ** 24, count, difficulty);
          at += found < 0 ? count : found;
          assert.ok(at < start + 2 ** 24, `no solution at difficulty ${difficulty}`);
        }
        assert.equal(Buffer.from(at.toString(16).padStart(46, "0"), "hex").toString("base64"), nonce, `difficulty ${difficulty}`);
      }
    });
  }

  for (const build of ["simd", "scalar"]) {
    it(`equihash in ${build} finds every answer, in 16 to 32 MiB`, () => {
      const core = instantiate(`equihash-${build}.wasm`);
      const memory = Buffer.from(core.memory.buffer);
      assert.ok(memory.length >= 16 << 20 && memory.length <= 32 << 20, `${memory.length} bytes`);
      for (const run of vectors("equihash.json").runs) {
        memory.write(run.identifier, core.identifier(), "base64");
        memory.write(run.nonce, core.nonce(), "hex");
        for (const difficulty of [0, 19, 21]) {
          const found = Array.from({ length: core.run(difficulty) }, (_, i) => memory.toString("base64", core.answers() + 84 * i, core.answers() + 84 * (i + 1)));
          const wanted = run.answers.flatMap((/** @type {any} */ a) => (a.difficulty >= difficulty ? [a.answer] : []));
          assert.deepEqual(found.sort(), wanted.sort());
        }
      }
    });
  }
});

const noSIMD = "WebAssembly.validate = () => false";

/**
 * Each case: a script for the page, a pattern of requests that fail, and the engine that has to do the work.
 * @type {[string, string, RegExp | null, string][]}
 */
const cases = [
  ["everything", "", null, "simd"],
  ["no SIMD", noSIMD, null, "scalar"],
  ["no WebAssembly", "delete window.WebAssembly", null, "javascript"],
  ["no Worker", "delete window.Worker", null, "simd"],
  ["neither", "delete window.Worker; delete window.WebAssembly", null, "javascript"],
  ["a worker that never replies", "window.Worker = class { postMessage() {} terminate() {} }", null, "simd"],
  ["a worker that cannot load", "window.Worker = class extends Worker { constructor() { super('/.powxy/absent') } }", null, "simd"],
  ["a module that never compiles", "WebAssembly.Module = function (bytes) { if (bytes.length > 8) throw 0 }; WebAssembly.compile = () => new Promise(() => {})", null, "javascript"],
  ["no SIMD, and a scalar module that fails to load", noSIMD, /\.wasm$/, "javascript"],
];

// Leaves the size of the compiled module in the window's name, which outlasts the page.
const noteModule = `{
  if (window.WebAssembly) WebAssembly.Module = class extends WebAssembly.Module {
    constructor(bytes) { super(bytes); if (bytes.byteLength > 8) name = bytes.byteLength }
  };
}`;

for (const browser of /** @type {const} */ (["chromium", "firefox"])) {
  inBrowser(browser, (test) => {
    for (const [name, script, broken, engine] of cases) {
      test(`pow is solved with ${name}`, async (t, page) => {
        // A page that cannot answer by cookie has no head start.
        const relay = await startRelay(t, await startSite(t, ["-difficulty", "14", "-pass-by", "address"]), {
          request: ({ url = "" }, response) => broken?.test(url) && response.writeHead(404).end(),
        });
        await page.evaluateOnNewDocument(`${noteModule} ${script}`);
        await visit(page, relay.url());
        await arrived(page);
        const size = engine === "javascript" ? "" : fs.statSync(path.join(root, `static/pow-${engine}.wasm`)).size;
        assert.equal(await page.evaluate("name"), String(size));
        assert.ok(!relay.seen.some((r) => r.url.includes("equihash")));
      });
    }

    test("equihash is solved where a front server forbids workers from blobs", async (t, page) => {
      const relay = await startRelay(t, await startSite(t, ["-puzzle", "equihash"]), {
        answer: ({ headers }) => (headers["content-security-policy"] = "default-src 'self'; script-src 'self' 'wasm-unsafe-eval'"),
      });
      await visit(page, relay.url());
      await arrived(page);
    });

    test("equihash is solved", async (t, page) => {
      const relay = await startRelay(t, await startSite(t, ["-puzzle", "equihash", "-difficulty", "20"]));
      await page.evaluateOnNewDocument(noteModule);
      await visit(page, relay.url());
      await arrived(page);
      assert.equal(await page.evaluate("name"), String(fs.statSync(path.join(root, "static/equihash-simd.wasm")).size));
    });
  });
}

inBrowser("chromium", (test) => {
  for (const [puzzle, cores, workers] of [["pow", undefined, 2], ["pow", 3, 3], ["pow", 128, 16], ["equihash", 128, 4]]) {
    test(`${puzzle} runs ${workers} workers where hardwareConcurrency is ${cores}`, async (t, page) => {
      const site = await startSite(t, ["-puzzle", String(puzzle), "-difficulty", "21"]);
      await page.evaluateOnNewDocument(`
        Object.defineProperty(navigator, "hardwareConcurrency", { value: ${cores} });
        window.Worker = class extends Worker { constructor(url) { super(url); name += "w" } }`);
      await visit(page, site.url());
      await arrived(page);
      assert.equal(await page.evaluate("name.length"), workers);
    });
  }

  test("equihash falls back to its scalar module", async (t, page) => {
    const relay = await startRelay(t, await startSite(t, ["-puzzle", "equihash"]), {
      request: ({ url = "" }, response) => url.endsWith("simd.wasm") && response.writeHead(404).end(),
    });
    await page.evaluateOnNewDocument(noSIMD);
    await visit(page, relay.url());
    await arrived(page);
    assert.ok(relay.seen.some((r) => r.url.endsWith("equihash-scalar.wasm")));
  });

  test("without WebAssembly, equihash says so and offers the manual way and the fallback", async (t, page) => {
    const site = await startSite(t, ["-puzzle", "equihash", "-challenge", "equihash equihash fallback=pow"]);
    await page.evaluateOnNewDocument("delete window.WebAssembly");
    await visit(page, site.url("/page#L2"));
    await inState(page, "unsupported");
    await shown(page, "#powxy");
    await page.click("#fallback a");
    await arrived(page);
    assert.equal(await page.evaluate(() => location.href), site.url("/page#L2"));
  });
});

inBrowser("chromium", (test) => {
  test("without the memory, equihash says so", async (t, page) => {
    await visit(page, (await startSite(t, ["-puzzle", "equihash"])).url());
    await inState(page, "unsupported");
  });
}, { args: ["--js-flags=--wasm-max-mem-pages=64"] });
