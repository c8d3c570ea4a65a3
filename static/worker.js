// A worker for solve.js: it does what each message asks and replies in order.
// It is a classic script without static imports, so it starts after one fetch,
// and also in browsers that lack module workers.
"use strict";

/**
 * @typedef {object} Order exactly one property is set
 * @property {{module?: WebAssembly.Module}} [load] the pow engine to use; without a module, JavaScript
 * @property {number[]} [range] arguments for that engine
 * @property {{identifier: Uint8Array, difficulty: number, index: number, module?: WebAssembly.Module}} [equihash]
 */

/** @type {Function} */
let searchRange;

/** @param {Order} order */
async function carryOut({ load, range, equihash }) {
  if (range) return searchRange(...range);
  if (equihash) {
    const { search } = await import("./equihash.js");
    return search(equihash.identifier, equihash.difficulty, equihash.index, reportShare, equihash.module);
  }
  const engine = load?.module ? (await WebAssembly.instantiate(load.module)).exports : await import("./pow.js");
  searchRange = /** @type {Function} */ (engine.search);
}

/**
 * Also gives the event loop a turn. Without one, Chromium lets a terminated
 * worker run on for two seconds, just when the next page needs the core.
 *
 * @param {number} share
 * @returns {Promise<void>}
 */
function reportShare(share) {
  self.postMessage({ share });
  return new Promise((resolve) => {
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => resolve(port1.close());
    port2.postMessage(0);
  });
}

self.onmessage = ({ data }) =>
  carryOut(data).then(
    (result) => self.postMessage({ result }),
    (error) => self.postMessage({ error: error.name || "Error", message: error.message }),
  );
self.onmessageerror = () => self.postMessage({ error: "Unsupported", message: "a message cannot be read" });
