// Times a first visit at 20 bits with an empty cache, with and without a delay on
// the way, and beside another binary if one is named.
//
//   node bench/solver/visit.mjs [--against BINARY] [--visits 31] [--delay MS]... [--puzzle KIND]...
import path from "node:path";
import { parseArgs } from "node:util";
import { launch } from "../../test/browser/rig.mjs";
import { compareVisits, withScope } from "./browser.mjs";

const { values } = parseArgs({
  options: {
    against: { type: "string" },
    visits: { type: "string", default: "31" },
    delay: { type: "string", multiple: true, default: ["0", "150"] },
    puzzle: { type: "string", multiple: true, default: ["pow", "equihash"] },
  },
});
const { against, visits = "", delay: delays = [], puzzle: puzzles = [] } = values;
if (!/^[1-9]\d*$/.test(visits) || !delays.every((delay) => /^\d+$/.test(delay))) {
  console.error("--visits is a whole number above 0, and --delay a round trip in whole milliseconds");
  process.exit(2);
}

await withScope(async (scope) => {
  const browser = await launch("chromium");
  scope.after(() => browser.close());
  console.log(`${await browser.version()}; from navigation to the upstream's page, ${visits} visits each, in turn`);
  const programs = against ? [undefined, path.resolve(against)] : [undefined];
  for (const delay of delays.map(Number)) {
    console.log(`\nWith round trips of ${delay} ms`);
    for (const puzzle of puzzles) {
      const [ours, theirs] = await compareVisits(scope, browser, programs.map((program) => ({ puzzle, delay, program })), Number(visits));
      if (against) console.log(`  > ${puzzle} against the other binary: ${(ours / theirs).toFixed(2)}x`);
    }
  }
});
