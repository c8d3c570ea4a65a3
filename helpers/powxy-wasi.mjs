// A helper for powxy's custom challenges that runs a WebAssembly (wasip1) module.
// Each call gets a fresh instance, with a clock and random numbers and nothing else.
// docs/challenges.md describes both the module's interface and the lines on stdin and stdout.
import fs from "node:fs";
import readline from "node:readline";
import { parseArgs } from "node:util";
import v8 from "node:v8";
import vm from "node:vm";

const USAGE = "usage: node powxy-wasi.mjs [--timeout MILLISECONDS] [--memory MIB] MODULE.wasm";
const EXPORTS = ["memory", "malloc", "MakeChallenge", "VerifyChallenge"];
const SYSTEM = "wasi_snapshot_preview1";
// The calls that reach Node's WASI. To the others, every file descriptor is a bad one.
const HARMLESS = /^(args_|environ_|clock_|random_get$|sched_yield$)/;
const BAD_DESCRIPTOR = 8;
const PAGES_PER_MIB = 16;
const MAX_TABLE = 1 << 20;
// With this and its ID, a reply stays within powxy's 1 MiB.
const MAX_REPLY = 1000 * 1024;
const MAX_PRINTED = 400;
// An instance that grew past this is collected at once, so that the dead ones do not add up.
const LARGE = 32 << 20;

/** @typedef {{ID: number, Call: string} & Record<string, unknown>} Call */
/** @typedef {{memory: WebAssembly.Memory} & Record<string, any>} Exports */

// Node would warn on every start that its WASI is experimental.
process.removeAllListeners("warning");
const { WASI } = await import("node:wasi");

/** One instance of the module, for one call. */
class Instance {
  printed = "";
  memory = new WebAssembly.Memory({ initial: 0 });

  /**
   * @param {WebAssembly.Module} module
   * @param {Call} call
   */
  answer(module, { Call, Key, Parameters, Headers, Data, Result }) {
    const exports = this.start(module);
    if (Call === "make") {
      const made = JSON.parse(this.read(exports.MakeChallenge(this.write(exports, { Key, Parameters, Headers, Data }))));
      return checked(made);
    }
    if (Call !== "verify") throw new Error(`there is no call ${Call}`);
    const verdict = Number(exports.VerifyChallenge(this.write(exports, { Key, Parameters, Result })));
    if (verdict !== 0 && verdict !== 1) throw new Error(`VerifyChallenge returned ${verdict}`);
    return { Passed: verdict === 0 };
  }

  /** @param {WebAssembly.Module} module */
  start(module) {
    const wasi = new WASI({ version: "preview1", args: ["challenge"], env: {}, preopens: {} });
    /** @type {WebAssembly.ModuleImports} */
    const system = {};
    for (const [name, real] of Object.entries(wasi.wasiImport)) system[name] = HARMLESS.test(name) ? real : () => BAD_DESCRIPTOR;
    system.fd_write = this.print.bind(this);
    system.poll_oneoff = this.poll.bind(this);
    system.proc_exit = (/** @type {number} */ status) => {
      throw new Error(`the module exited with status ${status}`);
    };
    const exports = /** @type {Exports} */ (new WebAssembly.Instance(module, { [SYSTEM]: system }).exports);
    this.memory = exports.memory;
    // Given the real exports, Node would refuse a module that also has a _start.
    wasi.initialize({ exports: { memory: this.memory } });
    exports._initialize?.();
    return exports;
  }

  /**
   * Keeps the start of what the module writes, which explains a panic.
   * @param {number} descriptor
   * @param {number} vectors
   * @param {number} count
   * @param {number} written
   */
  print(descriptor, vectors, count, written) {
    if (descriptor !== 1 && descriptor !== 2) return BAD_DESCRIPTOR;
    const memory = Buffer.from(this.memory.buffer);
    let total = 0;
    for (let at = vectors >>> 0; count-- > 0; at += 8) {
      const [start, size] = [memory.readUInt32LE(at), memory.readUInt32LE(at + 4)];
      this.printed += memory.toString("utf8", start, start + Math.min(size, MAX_PRINTED - this.printed.length));
      total += size;
    }
    memory.writeUInt32LE(total >>> 0, written >>> 0);
    return 0;
  }

  /**
   * Wakes a sleeper at once, since the time limit could not interrupt a real sleep.
   * @param {number[]} pointers the last is where the number of events goes
   */
  poll(...pointers) {
    Buffer.from(this.memory.buffer).writeUInt32LE(0, pointers[3] >>> 0);
    return 0;
  }

  /**
   * Hands the module a value as JSON. Nothing is freed, since the instance ends with the call.
   * @param {Exports} exports
   * @param {object} value
   */
  write(exports, value) {
    const json = Buffer.from(JSON.stringify(value));
    const pointer = exports.malloc(json.length) >>> 0;
    if (pointer === 0) throw new Error(`malloc(${json.length}) failed`);
    new Uint8Array(this.memory.buffer).set(json, pointer);
    return (BigInt(pointer) << 32n) | BigInt(json.length);
  }

  /** @param {bigint} buffer */
  read(buffer) {
    const [pointer, size] = [buffer >> 32n, buffer].map((half) => Number(BigInt.asUintN(32, half)));
    if (size > MAX_REPLY) throw new Error(`MakeChallenge returned ${size} bytes, and the limit is ${MAX_REPLY}`);
    return Buffer.from(this.memory.buffer, pointer, size).toString();
  }
}

/**
 * Returns the members of MakeChallenge's output. A wrong one fails this call, where powxy would end the helper over it.
 * @param {Record<string, any>} made
 */
function checked(made) {
  const { Data, Code, Headers, Error: error } = made;
  /** @param {unknown} list */
  const isTexts = (list) => list === null || (Array.isArray(list) && list.every((text) => typeof text === "string"));
  const reply = { Data: Buffer.from(Data ?? "", "base64").toString("base64"), Code, Headers: { ...Headers }, Error: String(error ?? "") };
  if (!Number.isSafeInteger(Code ?? 0) || !Object.values(reply.Headers).every(isTexts) || Buffer.byteLength(JSON.stringify(reply)) > MAX_REPLY) {
    throw new Error("MakeChallenge has to return a whole number as Code, and lists of strings in Headers");
  }
  return reply;
}

function readOptions() {
  const { values, positionals } = parseArgs({ options: { timeout: { type: "string" }, memory: { type: "string" } }, allowPositionals: true });
  const [timeout, memory] = [values.timeout ?? 2000, values.memory ?? 256].map(Number);
  if (positionals.length !== 1 || ![timeout, memory].every((n) => Number.isInteger(n) && n > 0) || memory >= 4096) throw new Error(USAGE);
  return { file: positionals[0], timeout, memory };
}

/** @param {number} mebibytes */
function limitMemory(mebibytes) {
  const pages = mebibytes * PAGES_PER_MIB;
  v8.setFlagsFromString(`--wasm-max-mem-pages=${pages}`);
  v8.setFlagsFromString(`--wasm-max-table-size=${MAX_TABLE}`);
  try {
    new WebAssembly.Memory({ initial: 0 }).grow(pages + 1);
  } catch {
    return;
  }
  throw new Error(`this Node cannot limit a module's memory once it runs; start it as node --wasm-max-mem-pages=${pages}`);
}

/** @param {string} file */
function compile(file) {
  const module = new WebAssembly.Module(fs.readFileSync(file));
  const missing = EXPORTS.find((name) => !WebAssembly.Module.exports(module).some((e) => e.name === name));
  if (missing) throw new Error(`${file} does not export ${missing}`);
  const foreign = WebAssembly.Module.imports(module).find((i) => i.module !== SYSTEM);
  if (foreign) throw new Error(`${file} imports ${foreign.module}.${foreign.name}, which is no part of wasip1`);
  return module;
}

function serve() {
  const { file, timeout, memory } = readOptions();
  limitMemory(memory);
  const module = compile(file);
  v8.setFlagsFromString("--expose-gc");
  // A script's time limit also ends the WebAssembly that it calls.
  const context = vm.createContext({ work: null });
  /** @param {Call} call */
  const run = (call) => {
    const instance = new Instance();
    context.work = () => instance.answer(module, call);
    let reply;
    try {
      reply = vm.runInContext("work()", context, { timeout });
    } catch (error) {
      reply = { Error: `${String(error).slice(0, MAX_PRINTED)} ${instance.printed}`.trim() };
    }
    context.work = null;
    return { reply, large: instance.memory.buffer.byteLength > LARGE };
  };
  readline.createInterface({ input: process.stdin }).on("line", (line) => {
    const call = JSON.parse(line);
    const { reply, large } = run(call);
    process.stdout.write(JSON.stringify({ ID: call.ID, ...reply }) + "\n");
    if (large) vm.runInContext("gc()", context);
  });
}

try {
  serve();
} catch (error) {
  console.error(`powxy-wasi: ${/** @type {Error} */ (error).message}`);
  process.exitCode = 2;
}
