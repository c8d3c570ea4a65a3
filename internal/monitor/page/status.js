// Keeps the status page in step with status.json, whose fields status.go describes.

import { clock, draw, pointerShare } from "./plot.js";

/**
 * @typedef {{name: string, requests: number, keptOff: number}} Ranked
 * @typedef {{name: string, keptOff: boolean, counts: number[]}} Outcome
 * @typedef {{name: string, difficulty: number, visitors: number}} Site
 * @typedef {object} Status
 * @property {string} version
 * @property {boolean} observe
 * @property {number} uptime
 * @property {number} memory
 * @property {number} from
 * @property {number} now
 * @property {number} step
 * @property {Outcome[]} outcomes
 * @property {{answers: number[], micros: number[], errors: number}} upstream
 * @property {{issued: number, solved: number, failed: number, micros: number}} solving
 * @property {{entries: number, capacity: number, shared: boolean, up: boolean}} store
 * @property {Site[]} sites
 * @property {Ranked[]} rules
 * @property {Ranked[]} networks
 */

const refreshEvery = 2000;
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 }).format;
const whole = new Intl.NumberFormat("en").format;

/** @type {Status | undefined} */
let latest;
/** @type {number | undefined} how far along the plots the pointer is */
let pointer;

/** @param {string} selector */
const find = (selector) => /** @type {HTMLElement} */ (document.querySelector(selector));
/** @param {number[]} values */
const sum = (values) => values.reduce((a, b) => a + b, 0);
/** @param {number} ms */
const duration = (ms) => (ms === 0 ? "0" : ms < 999.5 ? `${compact(ms)} ms` : `${compact(ms / 1000)} s`);

/**
 * Never rounds some up to all, or down to none.
 * @param {number} part @param {number} total
 */
function percent(part, total) {
  if (total === 0) return "–";
  if (part === 0 || part === total) return `${(100 * part) / total}%`;
  return `${Math.min(Math.max((100 * part) / total, 0.1), 99.9).toFixed(1)}%`;
}

/** @param {number} seconds */
function age(seconds) {
  if (seconds < 120) return `${Math.floor(seconds)} s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min`;
  return seconds < 172_800 ? `${Math.floor(seconds / 3600)} hours` : `${Math.floor(seconds / 86_400)} days`;
}

/** @param {Site} site */
const level = (site) => (site.difficulty === 0 ? "open" : `${site.difficulty} bits`);

/** @param {string} tag @param {string} className @param {(Node | string)[]} children strings stay text */
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/**
 * Leaves what has not changed alone, so that a selection in it survives.
 * @param {Element} parent @param {Node[]} children
 */
function fill(parent, children) {
  children.forEach((child, i) => {
    const old = parent.childNodes[i];
    if (!old) parent.append(child);
    else if (old.isEqualNode(child)) return;
    else if (old.nodeName === "TR") fill(/** @type {Element} */ (old), [...child.childNodes]);
    else old.replaceWith(child);
  });
  while (parent.childNodes.length > children.length) parent.lastChild?.remove();
}

/** @param {string} selector @param {string} text */
const write = (selector, text) => fill(find(selector), text ? [new Text(text)] : []);

/** @param {string} id @param {string} figure @param {string} note */
function tile(id, figure, note) {
  write(`#${id} dt + dd`, figure);
  write(`#${id} dd + dd`, note);
}

/** @param {Outcome[]} outcomes @returns {number[]} their requests in each step */
const perStep = (outcomes) => outcomes[0].counts.map((_, i) => sum(outcomes.map((o) => o.counts[i])));

/** @param {Status} s */
function showTiles(s) {
  const all = perStep(s.outcomes);
  const keptOff = sum(perStep(s.outcomes.filter((o) => o.keptOff)));
  const since = s.uptime < 3600 ? "since the start" : "in the last hour";
  write("#kept-off dt", s.observe ? "Would be kept off" : "Kept off the upstream");
  tile("kept-off", percent(keptOff, sum(all)), `${compact(keptOff)} of ${compact(sum(all))} ${since}`);

  const recent = Math.max(all.length - 2, 0); // the running step and the one before
  const seconds = Math.max((s.now - s.from - recent * s.step) / 1000, 1);
  /** @param {number[]} counts */
  const rate = (counts) => compact(Math.round((10 * sum(counts.slice(recent))) / seconds) / 10);
  tile("rate", rate(all), `${rate(perStep(s.outcomes.filter((o) => !o.keptOff)))} of them forwarded`);

  const [hardest] = [...s.sites].sort((a, b) => b.difficulty - a.difficulty);
  if (!hardest) tile("level", "–", "");
  else if (s.sites.length > 1) tile("level", level(hardest), `highest, on ${hardest.name}`);
  else tile("level", level(hardest), hardest.visitors ? `${whole(hardest.visitors)} recent visitors` : "for a new pass");

  const { issued, solved, failed, micros } = s.solving;
  const time = solved ? `; mean ${duration(micros / solved / 1000)}` : "";
  tile("solved", compact(solved), `of ${compact(issued)} issued${time}${failed ? `; ${compact(failed)} failed` : ""}`);
}

/** @param {Status} s */
function showPlots(s) {
  const span = 60_000 * Number(/** @type {HTMLInputElement} */ (find("#span :checked")).value);
  const from = s.now - span;
  // Steps are joined into bars a few pixels wide, on multiples of the bar's
  // length since the start, so that the picture slides without shimmering.
  const joined = Math.ceil((5 * span) / s.step / Math.max(find("#outcomes").clientWidth, 100));
  const offset = Math.round((s.from - s.now + 1000 * s.uptime) / s.step);
  const steps = s.outcomes[0].counts.length;
  const first = Math.max(Math.floor((from - s.from) / s.step), 0);
  const starts = [first];
  for (let i = first + 1; i < steps; i++) {
    // A bar that has only just begun would jump about, so it stays with the one before.
    if ((offset + i) % joined === 0 && s.now - (s.from + i * s.step) >= s.step / 2) starts.push(i);
  }
  const edges = [...starts.map((i) => s.from + i * s.step), s.now];
  /** @param {number[]} counts */
  const bars = (counts) => starts.map((start, i) => sum(counts.slice(start, starts[i + 1])));
  /** @param {number[]} a @param {number[]} b */
  const ratio = (a, b) => a.map((value, i) => value / b[i]);
  const seconds = starts.map((_, i) => Math.max((edges[i + 1] - edges[i]) / 1000, 1));

  const pointed = pointer === undefined ? -1 : starts.findIndex((_, i) => {
    const time = from + (pointer ?? 0) * span;
    return time >= edges[i] && time < edges[i + 1];
  });
  const frame = { from, to: s.now, edges, cursor: pointed < 0 ? undefined : (edges[pointed] + edges[pointed + 1]) / 2 };
  const series = s.outcomes.map((o) => ({ name: o.name, values: ratio(bars(o.counts), seconds) }));
  const share = ratio(bars(perStep(s.outcomes.filter((o) => o.keptOff))), bars(perStep(s.outcomes)));
  const latency = ratio(bars(s.upstream.micros), bars(s.upstream.answers));
  draw(find("#outcomes"), { ...frame, series, stacked: true, format: compact });
  draw(find("#share"), { ...frame, series: [{ name: "kept-off", values: share }], top: 1, format: (v) => `${100 * v}%` });
  draw(find("#latency"), { ...frame, series: [{ name: "forwarded", values: latency.map((v) => v / 1000) }], format: duration });

  const [begin, end] = pointed < 0 ? [edges[0], s.now] : edges.slice(pointed);
  write("#legend-time", `Requests from ${clock(begin, true)} to ${clock(end, true)}`);
  showLegend(s.outcomes, (o) => (pointed < 0 ? sum(bars(o.counts)) : bars(o.counts)[pointed]));
}

/** @param {Outcome[]} outcomes @param {(o: Outcome) => number} count */
function showLegend(outcomes, count) {
  /** @param {Outcome} o */
  const item = (o) => element("li", count(o) ? o.name : `${o.name} none`, `${o.name} `, element("b", "", whole(count(o))));
  fill(find("#legend-kept-off"), outcomes.filter((o) => o.keptOff).map(item));
  fill(find("#legend-forwarded"), outcomes.filter((o) => !o.keptOff).map(item));
}

/** @param {string} selector @param {Ranked[]} rows busiest first */
function showRanking(selector, rows) {
  /** @param {string} className @param {number} requests */
  const piece = (className, requests) => {
    const span = element("span", className);
    span.style.width = `${(100 * requests) / rows[0].requests}%`;
    return span;
  };
  const empty = Object.assign(element("td", "", "No requests in the last hour"), { colSpan: 4 });
  fill(find(selector), rows.length === 0 ? [element("tr", "", empty)] : rows.map(({ name, requests, keptOff }) => element("tr", "",
    element("td", "", name),
    element("td", "bar", element("div", "", piece("forwarded", requests - keptOff), piece("kept-off", keptOff))),
    element("td", "", whole(requests)),
    element("td", "", percent(keptOff, requests)))));
}

/** @param {Status} s */
function show(s) {
  find("main").hidden = false;
  find("#observing").hidden = !s.observe;
  find("#store-down").hidden = s.store.up;
  find("#sites-section").hidden = s.sites.length < 2;
  write("#about", `${s.version} · up ${age(s.uptime)}`);
  write("#resources", `Memory ${Math.round(s.memory / 2 ** 20)} MiB · ${s.store.shared ? "shared store, local copy" : "store"} ` +
    `${whole(s.store.entries)} of ${whole(s.store.capacity)} entries`);
  write("#upstream-errors", s.upstream.errors ? `${whole(s.upstream.errors)} unanswered in the last hour` : "");
  find("#upstream-errors").classList.toggle("bad", s.upstream.errors > 0);
  showTiles(s);
  showPlots(s);
  showRanking("#rules", s.rules);
  showRanking("#networks", s.networks);
  fill(find("#sites"), s.sites.map((site) =>
    element("tr", "", ...[site.name, level(site), whole(site.visitors)].map((text) => element("td", "", text)))));
}

async function refresh() {
  // Built from the location, since fetch refuses a URL with a password in it.
  const url = new URL("status.json", location.origin + location.pathname);
  const response = await fetch(url, { signal: AbortSignal.timeout(10_000) }).catch(() => undefined);
  /** @type {Status | undefined} */
  const status = response?.ok ? await response.json().catch(() => undefined) : undefined;
  document.body.classList.toggle("stale", !status);
  write("#connection", status ? "live" : `no answer${latest ? ` since ${clock(latest.now, true)}` : ""}; trying again`);
  if (!status) return;
  if (!latest && status.uptime < 600) find("#span [value='10']").click(); // an hour would be nearly all blank
  latest = status;
  show(status);
}

async function keepRefreshing() {
  try {
    if (!document.hidden || !latest) await refresh();
  } finally {
    setTimeout(keepRefreshing, refreshEvery);
  }
}

/** @param {number} [share] where the pointer is, if it is on a plot */
function redraw(share) {
  pointer = share;
  if (latest) showPlots(latest);
}

for (const plot of document.querySelectorAll("svg")) {
  plot.addEventListener("pointermove", (event) => redraw(pointerShare(plot, event)));
  plot.addEventListener("pointerleave", () => redraw());
}
find("#span").addEventListener("change", () => redraw());
addEventListener("resize", () => redraw());
keepRefreshing();
