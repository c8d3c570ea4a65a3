// Measures the browser's solvers beside crypto.subtle and native code in one
// run, and prints each ratio with its target.
//
//   node bench/solver/run.mjs [ROUNDS [VISITS]]
import path from "node:path";
import { launch, output, tempDir } from "../../test/browser/rig.mjs";
import { compareVisits, median, startEngines, withScope } from "./browser.mjs";

const counts = process.argv.slice(2).map(Number);
if (counts.length > 2 || !counts.every((count) => Number.isInteger(count) && count > 0)) {
  console.error("usage: node bench/solver/run.mjs [ROUNDS [VISITS]], each a whole number above 0");
  process.exit(2);
}
const [rounds = 5, visits = 31] = counts;
const DELAY = 150;

/** @param {string} what @param {number} value @param {{atLeast?: number, atMost?: number}} [target] */
function report(what, value, { atLeast, atMost } = {}) {
  const goal = atLeast ? `at least ${atLeast}x` : atMost ? `at most ${atMost}x` : "";
  const verdict = value >= (atLeast ?? 0) && value <= (atMost ?? Infinity) ? "met" : "MISSED";
  console.log(`  > ${what.padEnd(58)} ${value.toPrecision(3).padStart(7)}x   ${goal && `${goal}: ${verdict}`}`);
}

/**
 * Builds rate.c as a visitor would, and in each way that may be the fastest here.
 * @param {string} dir
 */
async function buildNative(dir) {
  const builds = ["cc -O2"];
  for (const compiler of ["gcc", "clang"]) {
    for (const hasher of ["", " -DPORTABLE -DLANES=8", " -DPORTABLE -DLANES=16"]) builds.push(`${compiler} -O3 -march=native${hasher}`);
  }
  const programs = builds.map((name, i) => ({ name, file: path.join(dir, `rate${i}`) }));
  for (const { name, file } of programs) {
    const [compiler, ...flags] = name.split(" ");
    await output(compiler, [...flags, "-o", file, "bench/solver/rate.c", "-lcrypto"]);
  }
  return programs;
}

/**
 * Returns the median work a second of one thread, by the name of the engine and its puzzle.
 * @param {import("../../test/browser/rig.mjs").Scope} scope @param {import("../../test/browser/rig.mjs").Browser} browser
 */
async function measureRates(scope, browser) {
  const [programs, engines] = [await buildNative(tempDir(scope)), await startEngines(scope, browser)];
  /** @type {Record<string, number[]>} */
  const samples = {};
  for (let round = 0; round < rounds; round++) {
    for (const name of ["subtle", "pow-simd", "pow-small", "pow-scalar", "pow-javascript", "equihash-simd", "equihash-scalar"]) {
      (samples[`Chromium ${name}`] ??= []).push(await engines.rate(name));
    }
    for (const { name, file } of programs) {
      const rates = JSON.parse(await output(file, []));
      for (const puzzle of ["pow", "equihash"]) (samples[`${name}: ${puzzle}`] ??= []).push(rates[puzzle]);
      (samples.OpenSSL ??= []).push(rates.openssl);
    }
  }
  await engines.close();
  return Object.fromEntries(Object.entries(samples).map(([name, values]) => [name, median(values)]));
}

/** @param {import("../../test/browser/rig.mjs").Scope} scope */
async function run(scope) {
  const browser = await launch("chromium");
  scope.after(() => browser.close());
  console.log(`${await browser.version()}; one thread, medians of ${rounds} interleaved rounds`);
  const rate = await measureRates(scope, browser);
  for (const [name, value] of Object.entries(rate)) {
    console.log(`  ${name.padEnd(60)} ${name.includes("equihash") ? `${value.toFixed(1)} runs/s` : `${(value / 1e6).toPrecision(3)} MH/s`}`);
  }
  /** @param {string} ending of the builds' names */
  const best = (ending) => Math.max(...Object.entries(rate).flatMap(([name, value]) => (name.endsWith(ending) ? [value] : [])));
  report("SIMD worker against crypto.subtle", rate["Chromium pow-simd"] / rate["Chromium subtle"], { atLeast: 60 });
  report("SIMD worker against the scalar module", rate["Chromium pow-simd"] / rate["Chromium pow-scalar"], { atLeast: 1.4 });
  report("offline C solver against OpenSSL (target needs SHA-NI)", rate["cc -O2: pow"] / rate.OpenSSL, { atLeast: 10 });
  for (const puzzle of ["pow", "equihash"]) {
    const worker = rate[`Chromium ${puzzle}-simd`];
    report(`native with SHA-NI against a worker, ${puzzle}`, best(`native: ${puzzle}`) / worker, puzzle === "pow" ? {} : { atMost: 2.5 });
    report(`the fastest native build against a worker, ${puzzle}`, best(`: ${puzzle}`) / worker);
  }

  console.log(`\nFrom navigation to the upstream's page at 20 bits, with an empty cache; ${visits} visits each`);
  const [pow, equihash] = await compareVisits(scope, browser, ["pow", "equihash"].map((puzzle) => ({ puzzle, delay: 0 })), visits);
  report("pow against 2^20 calls of crypto.subtle", pow / ((1000 * 2 ** 20) / rate["Chromium subtle"]), { atMost: 0.1 });
  report("equihash against pow", equihash / pow, { atMost: 2 });

  console.log(`\nThe same with round trips of ${DELAY} ms; visit.mjs compares two binaries`);
  await compareVisits(scope, browser, ["pow", "equihash"].map((puzzle) => ({ puzzle, delay: DELAY })), visits);

  console.log("\nVerifying equihash, against one single-block SHA-256");
  const verifying = await output("go", ["test", "-run", "^$", "-bench", "Verify", "./internal/challenge/equihash"]);
  for (const [, name, hashes] of verifying.matchAll(/^BenchmarkVerify\/(\S+?)(?:-\d+)?\s.*?([\d.]+) hashes/gm)) report(name, Number(hashes), { atMost: 100 });
}

await withScope(run);
