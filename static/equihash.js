// The browser's Equihash solver. A worker imports it only for that puzzle.

const ANSWER_SIZE = 84;

/**
 * What solver/equihash.c exports. The first three functions return addresses.
 * @typedef {object} Core
 * @property {WebAssembly.Memory} memory
 * @property {() => number} identifier
 * @property {() => number} nonce
 * @property {() => number} answers
 * @property {(difficulty: number) => number} run how many answers it left
 * @property {(difficulty: number) => number} expectedRuns
 */

/**
 * @param {"simd" | "scalar" | WebAssembly.Module} build
 * @returns {Promise<Core>}
 */
export async function load(build) {
  if (typeof build === "string") {
    // A page's user name and password get into its scripts' URLs, and fetch refuses them.
    const url = Object.assign(new URL(`equihash-${build}.wasm`, import.meta.url), { username: "", password: "" });
    // Not compileStreaming, which fails if a front proxy changes the media type.
    build = await WebAssembly.compile(await (await fetch(url)).arrayBuffer());
  }
  return /** @type {any} */ ((await WebAssembly.instantiate(build)).exports);
}

/**
 * Runs until it has an answer. Each worker must have an index of its own.
 * Without WebAssembly, or the memory, it rejects with an Error named "Unsupported".
 * @param {Uint8Array} identifier
 * @param {number} difficulty
 * @param {number} workerIndex
 * @param {(share: number) => unknown} report awaited after each run without an
 *   answer, with that run's share of the expected work
 * @param {WebAssembly.Module} [module] one that the page has compiled
 * @returns {Promise<Uint8Array>}
 */
export async function search(identifier, difficulty, workerIndex, report, module) {
  const core = await load(module ?? "simd")
    .catch(() => load("scalar"))
    .catch((cause) => {
      throw Object.assign(new Error(`Equihash cannot run: ${cause}`), { name: "Unsupported" });
    });
  const memory = new Uint8Array(core.memory.buffer);
  const nonce = new DataView(core.memory.buffer, core.nonce());
  memory.set(identifier, core.identifier());
  nonce.setUint32(0, workerIndex);
  for (let run = 0; ; run++) {
    nonce.setUint32(4, run);
    if (core.run(difficulty) > 0) {
      return memory.slice(core.answers(), core.answers() + ANSWER_SIZE);
    }
    await report(1 / core.expectedRuns(difficulty));
  }
}
