// The measurements that are taken inside a browser.
import { once } from "node:events";
import fs from "node:fs";
import net from "node:net";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { arrived, patience, root, serve, startDaemon, startUpstream } from "../../test/browser/rig.mjs";

/** @typedef {import("../../test/browser/rig.mjs").Scope} Scope */

/** @param {number[]} values */
export function median(values) {
  const sorted = [...values].sort((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/**
 * Runs a benchmark, and then stops all that it has started.
 * @param {(scope: Scope) => Promise<void>} run
 */
export async function withScope(run) {
  /** @type {(() => unknown)[]} */
  const cleanUps = [];
  try {
    await run({ after: (cleanUp) => void cleanUps.push(cleanUp) });
  } finally {
    for (const cleanUp of cleanUps.reverse()) await cleanUp();
  }
}

/**
 * Opens a page on 127.0.0.1, which has crypto.subtle, from which each engine can be run in a worker of its own.
 * @param {import("../../test/browser/rig.mjs").Scope} scope @param {import("../../test/browser/rig.mjs").Browser} browser
 */
export async function startEngines(scope, browser) {
  const port = await serve(scope, ({ url = "" }, response) => {
    const file = path.join(root, url === "/rate.js" ? "bench/solver" : "static", path.basename(url));
    const exists = url !== "/" && fs.existsSync(file);
    response.writeHead(200, { "Content-Type": exists ? "text/javascript" : "text/html" }).end(exists ? fs.readFileSync(file) : "");
  });
  const page = await browser.newPage();
  await page.goto(`http://127.0.0.1:${port}/`);
  /** @param {string} engine @returns {Promise<number>} */
  const inWorker = (engine) =>
    new Promise((resolve, reject) => {
      const worker = new Worker("/rate.js", { type: "module" });
      worker.onmessage = ({ data }) => (worker.terminate(), resolve(data));
      worker.onerror = (event) => reject(new Error(event.message));
      worker.postMessage(engine);
    });
  return { rate: (/** @type {string} */ engine) => page.evaluate(inWorker, engine), close: () => page.close() };
}

/**
 * Returns the milliseconds from the start of a first visit until the upstream's page has arrived.
 * @param {import("../../test/browser/rig.mjs").Browser} browser @param {string} url
 * @param {() => Promise<unknown>} reached resolves when the upstream is next asked
 */
async function timeVisit(browser, url, reached) {
  const context = await browser.createBrowserContext();
  const page = await context.newPage();
  await sleep(1500); // the browser is busy for a while with a new profile
  // Asking the page before the upstream is reached would take its time.
  const [, start] = await Promise.all([reached(), page.evaluate((href) => (setTimeout(() => location.assign(href)), Date.now()), url)]);
  await arrived(page);
  const end = await page.evaluate(() => {
    const [navigation] = /** @type {PerformanceNavigationTiming[]} */ (performance.getEntriesByType("navigation"));
    return performance.timeOrigin + navigation.responseEnd;
  });
  await context.close();
  return end - start;
}

/**
 * Relays connections to a port, with each direction late by half the delay. Connecting itself takes no time.
 * @param {Scope} scope @param {number} port @param {number} delay in milliseconds
 */
async function startDelay(scope, port, delay) {
  /** @type {(from: net.Socket, to: net.Socket) => void} */
  const relay = (from, to) => {
    from.setNoDelay().on("error", () => {});
    from.on("data", (chunk) => setTimeout(() => to.write(chunk), delay / 2));
    from.on("close", () => setTimeout(() => to.end(), delay / 2));
  };
  const server = net.createServer((near) => {
    const far = net.connect(port, "127.0.0.1");
    relay(near, far);
    relay(far, near);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  scope.after(() => server.close());
  return /** @type {net.AddressInfo} */ (server.address()).port;
}

/**
 * Times first visits at 20 bits to each site in turn, prints the results, and returns the medians.
 * @param {Scope} scope @param {import("../../test/browser/rig.mjs").Browser} browser
 * @param {{puzzle: string, delay: number, program?: string}[]} sites a program takes the place of this checkout's
 * @param {number} visits
 */
export async function compareVisits(scope, browser, sites, visits) {
  const asked = new EventTarget();
  const upstream = await startUpstream(scope, () => void asked.dispatchEvent(new Event("request")));
  /** @type {{url: string, times: number[]}[]} */
  const runs = [];
  for (const { puzzle, delay, program } of sites) {
    const { port } = await startDaemon(scope, ["-upstream", upstream.url, "-puzzle", puzzle, "-difficulty", "20", "-escalate-after", "0"], program);
    runs.push({ url: `http://forge.test:${delay ? await startDelay(scope, port, delay) : port}/`, times: [] });
  }
  const reached = () => once(asked, "request", { signal: AbortSignal.timeout(patience) });
  for (let i = 0; i < visits; i++) for (const { url, times } of runs) times.push(await timeVisit(browser, url, reached));
  return runs.map(({ times }, i) => {
    const [fastest, middle, slowest] = [Math.min(...times), median(times), Math.max(...times)].map((ms) => ms.toFixed(0).padStart(5));
    console.log(`  ${sites[i].puzzle.padEnd(9)} median ${middle} ms, fastest ${fastest}, slowest ${slowest}   ${sites[i].program ?? ""}`);
    return median(times);
  });
}
