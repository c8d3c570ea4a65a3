// Shows the last hour as plots.

import { clock, draw } from "./plot.js";
import { agentName, brief, compact, duration, element, fill, find, percent, sum, trafficName, whole, write } from "./text.js";

/** @typedef {import("./status.js").Status} Status */
/** @typedef {import("./status.js").Outcome} Outcome */

/** @param {Outcome[]} outcomes @returns {number[]} their requests in each step */
export const perStep = (outcomes) => outcomes[0].counts.map((_, i) => sum(outcomes.map((o) => o.counts[i])));

/** @param {Status} s @param {number} [pointer] how far along the plots it is */
export function showHistory(s, pointer) {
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
    const time = from + pointer * span;
    return time >= edges[i] && time < edges[i + 1];
  });
  const shaded = bars(s.load.pressed.map(Number)).map(Boolean);
  const frame = { from, to: s.now, edges, shaded, cursor: pointed < 0 ? undefined : (edges[pointed] + edges[pointed + 1]) / 2 };
  const series = s.outcomes.map((o) => ({ name: o.name, values: ratio(bars(o.counts), seconds) }));
  const share = ratio(bars(perStep(s.outcomes.filter((o) => o.keptOff))), bars(perStep(s.outcomes)));
  const latency = ratio(bars(s.upstream.micros), bars(s.upstream.answers));
  draw(find("#outcomes"), { ...frame, series, stacked: true, format: compact });
  draw(find("#share"), { ...frame, series: [{ name: "kept-off", values: share }], top: 1, format: (v) => `${100 * v}%` });
  draw(find("#latency"), { ...frame, series: [{ name: "forwarded", values: latency.map((v) => v / 1000) }], format: duration });

  /** @param {number[]} samples */
  const last = (samples) => starts.map((_, i) => samples[(starts[i + 1] ?? steps) - 1]);
  const price = last(s.load.price);
  draw(find("#prices"), { ...frame, series: [{ name: "price", values: price }], top: Math.max(2, ...price), format: (v) => (v ? `+${v}` : "0") });
  const layers = workLayers(s);
  draw(find("#work"), {
    ...frame, stacked: true, format: brief, limit: last(s.load.capacity).map((capacity) => capacity || NaN),
    series: layers.map(({ color, micros }) => ({ name: color, values: ratio(bars(micros), seconds).map((v) => v / 1e6) })),
  });

  const [begin, end] = pointed < 0 ? [edges[0], s.now] : edges.slice(pointed);
  /** @param {number[]} counts */
  const total = (counts) => (pointed < 0 ? sum(bars(counts)) : bars(counts)[pointed]);
  write("#legend-time", `Requests from ${clock(begin, true)} to ${clock(end, true)}`);
  showLegend(s.outcomes, (o) => total(o.counts));
  const all = sum(layers.map((layer) => total(layer.micros)));
  write("#key-time", `Shares from ${clock(begin, true)} to ${clock(end, true)}`);
  fill(find("#key"), layers.filter((layer) => sum(bars(layer.micros)) > 0).map(({ color, name, note, micros }) => element("li", color,
    element("b", "", percent(total(micros), all)), element("span", "", element("bdi", "", name), " ", element("i", "", note)))));
  find("#key-pressed").hidden = !shaded.includes(true);
  find("#key-capacity").hidden = !document.querySelector("#work .limit");
}

/**
 * Breaks the forge's time down in the way that is chosen.
 * @param {Status} s
 */
function workLayers(s) {
  const by = /** @type {HTMLInputElement} */ (find("#by :checked")).value;
  const layers = s.work[by].map(({ name, traffic, micros }, i) => {
    if (by === "traffic") return { color: `traffic-${traffic}`, name: trafficName(traffic ?? ""), note: "", micros };
    return { color: `place-${i}`, name: agentName(name), note: traffic ? trafficName(traffic) : "", micros };
  });
  const rest = s.load.price.map((_, i) => Math.max(sum(s.work.traffic.map((t) => t.micros[i])) - sum(layers.map((l) => l.micros[i])), 0));
  return [...layers, { color: "rest", name: "all others", note: "", micros: rest }];
}

/** @param {Outcome[]} outcomes @param {(o: Outcome) => number} count */
function showLegend(outcomes, count) {
  /** @param {Outcome} o */
  const item = (o) => element("li", count(o) ? o.name : `${o.name} none`, `${o.name} `, element("b", "", whole(count(o))));
  fill(find("#legend-kept-off"), outcomes.filter((o) => o.keptOff).map(item));
  fill(find("#legend-forwarded"), outcomes.filter((o) => !o.keptOff).map(item));
}
