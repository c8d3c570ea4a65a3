// A front proxy that a test can make misbehave.
import http from "node:http";
import { serve } from "./rig.mjs";

/**
 * @typedef {object} Meddling
 * @property {(request: http.IncomingMessage, response: http.ServerResponse) => unknown} [request]
 *   may change the headers, wait, or answer in the daemon's place
 * @property {(answer: http.IncomingMessage, request: http.IncomingMessage) => unknown} [answer] may change the headers, or wait
 */

/**
 * Relays requests to the daemon, and records each with the bytes of its answer on the wire.
 * @param {import("./rig.mjs").Scope} scope
 * @param {{port: number}} daemon
 * @param {Meddling} [meddle]
 */
export async function startRelay(scope, daemon, meddle = {}) {
  /** @type {{method: string, url: string, bytes: number, answer?: string}[]} */
  const seen = [];
  const port = await serve(scope, async (request, response) => {
    const { method = "", url = "", headers } = request;
    const record = { method, url, bytes: 0, answer: /powxy-answer=([^;]+)/.exec(headers.cookie ?? "")?.[1] };
    seen.push(record);
    await meddle.request?.(request, response);
    if (response.headersSent || request.socket.destroyed) return;
    const onward = http.request({ host: "127.0.0.1", port: daemon.port, method, path: url, headers, agent: false });
    onward.on("error", () => response.destroy());
    onward.on("response", async (answer) => {
      await meddle.answer?.(answer, request);
      answer.socket.on("close", () => (record.bytes = onward.socket?.bytesRead ?? 0));
      answer.pipe(response.writeHead(answer.statusCode ?? 502, answer.headers));
    });
    request.pipe(onward);
  });
  return {
    seen,
    port,
    /** @type {(target?: string, host?: string) => string} */
    url: (target = "/", host = "forge.test") => `http://${host}:${port}${target}`,
    // The posts to the answer route, and the different answers that came in a cookie.
    answers: () => seen.filter((r) => r.url.endsWith("/.powxy/answer")).length + new Set(seen.flatMap((r) => r.answer ?? [])).size,
  };
}
