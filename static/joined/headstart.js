// Ends the page of an easy puzzle, inline, and works on it while the joined script
// is on its way. Mostly it finds the answer, and in the plainest case it reloads
// with it, as deliver in page.js would. All else it leaves to that script.
// Every byte is in the page that floods ask for, so the names are short.
/* global wasm -- the daemon writes this name before this file */
try {
  /** @type {any} */
  const doc = document;
  const data = doc.querySelector("main").dataset;
  const script = doc.querySelector("[blocking]");
  // The joined script brings the style. If a reload drops it, Chromium would wait for it for ever.
  doc.documentElement.hidden = true;
  script.blocking = "";

  /** @param {string} text */
  const bytes = (text) => Uint8Array.from(atob(text), (c) => c.charCodeAt(0));
  /** @type {any} */
  // @ts-expect-error -- see the top
  const { search } = new WebAssembly.Instance(new WebAssembly.Module(bytes(wasm))).exports;
  const view = new DataView(bytes(data.identifier).buffer);
  const words = [0, 4, 8, 12, 16, 20, 24, 28].map((i) => view.getInt32(i));
  // The nonce's high word is all ones, where solve.js never gets to.
  for (let low = 0, end = performance.now() + 120; !data.answer && performance.now() < end; low += 4096) {
    const i = search(...words, -1, low, 4096, data.difficulty), n = low + i;
    if (i >= 0) data.answer = btoa("\0".repeat(16) + String.fromCharCode(255, 255, 255, 255, n >> 16, n >> 8 & 255, n & 255));
  }

  const name = "powxy-answer=", cookie = `${name}${doc.forms.answer.token.value}.${data.answer}`;
  const chained = Date.now() - performance.now() <= JSON.parse(sessionStorage.powxy ?? "0").until;
  if (data.answer && !chained && top === self && !location.hash && !doc.cookie.includes(name)) {
    doc.cookie = `${cookie}; Path=/; Max-Age=300; SameSite=Lax`;
    if (doc.cookie.includes(cookie)) {
      /** @param {number} ms */
      const trail = (ms) => (sessionStorage.powxy = `{"rounds":1,"reason":"stuck","until":${Date.now() + ms}}`);
      trail(1000);
      onpagehide = () => (trail(0), new BroadcastChannel("powxy").postMessage(0));
      location.reload();
      data.sent = cookie;
      // Reloading drops the joined script, which has to speak up if this page stays.
      script.onerror();
    }
  }
} catch {
  // It needs WebAssembly with SIMD, and storage.
}
