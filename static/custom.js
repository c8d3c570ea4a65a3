// The script of the page for an operator's own challenge, whose loader does the work.
import { ask, begin, data, deliver, find, overtaken, reload } from "./page.js";

// A promise that fails in a worker tells nobody, unless the worker's script ends in
// this. The daemon adds the same to a file that is asked for with ?worker.
const REPORT = '\n;addEventListener("unhandledrejection", (event) => reportError(event.reason));\n';

// A loader's scripts can fail where it never hears of it, and leave it waiting for good.
addEventListener("error", ({ message, target }) => (message || target instanceof HTMLScriptElement) && complain(message), true);
addEventListener("unhandledrejection", ({ reason }) => complain(reason));
if (window.Worker) watchWorkers();

begin(async () => {
  const work = new AbortController();
  const outcome = await Promise.race([run(), overtaken(work.signal)]).finally(() => work.abort());
  return outcome ? deliver(outcome.result) : reload();
});

/** @returns {Promise<{result: string}>} */
async function run() {
  try {
    // Relative URLs would inherit a user name and password from the page's, which fetch refuses.
    const base = new URL(document.baseURI).username ? location.origin : "";
    const loader = await import(base + data.loader);
    await loader.setup({ Path: base + data.path, Parameters: JSON.parse(data.parameters) });
    const { result } = await loader.challenge();
    return { result };
  } catch (error) {
    console.error(error);
    complain(error);
    return new Promise(() => {});
  }
}

/**
 * Says what failed. The loader runs on, since it may have another way.
 * @param {unknown} reason
 */
function complain(reason) {
  if (data.state !== "solving") return;
  const hint = isSecureContext ? "" : ` ${find("#status").dataset.insecure ?? ""}`;
  // Only a new page would load a module again that has failed.
  ask("failed", reason ? `${hint} (${reason})` : hint).then(() => location.reload());
}

function watchWorkers() {
  /** @type {Map<string, Blob | MediaSource>} */
  const blobs = new Map();
  const { createObjectURL, revokeObjectURL } = URL;
  URL.createObjectURL = (blob) => {
    const url = createObjectURL(blob);
    blobs.set(url, blob);
    return url;
  };
  URL.revokeObjectURL = (url) => void (blobs.delete(url), revokeObjectURL(url));
  window.Worker = class extends Worker {
    /** @param {string | URL} source @param {WorkerOptions} [options] */
    constructor(source, options) {
      const url = new URL(source, location.href);
      const blob = blobs.get(url.href);
      if (url.protocol !== "blob:" && url.pathname.startsWith(data.prefix)) url.searchParams.append("worker", "");
      super(blob instanceof Blob ? createObjectURL(new Blob([blob, REPORT], { type: "text/javascript" })) : url, options);
      this.addEventListener("error", ({ message }) => complain(message ?? url.pathname.split("/").pop()));
    }
  };
}
