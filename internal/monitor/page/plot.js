// Draws time series into an <svg>, at its size on the screen so that text stays sharp.

/**
 * @typedef {object} Plot
 * @property {number} from left edge, Unix milliseconds
 * @property {number} to right edge
 * @property {number[]} edges where each value begins, and where the last one ends
 * @property {{name: string, values: number[]}[]} series the name is the CSS class; NaN leaves a gap in a line
 * @property {(value: number) => string} format writes a value on the axis
 * @property {boolean} [stacked] areas on top of one another, in place of lines
 * @property {number} [top] the highest possible value, if there is one
 * @property {number} [cursor] a time to mark
 * @property {boolean[]} [shaded] the values to give a background
 * @property {number[]} [limit] a dashed line, left out where it would flatten the rest; NaN leaves a gap
 */

const margin = { left: 52, right: 4, top: 8, bottom: 22 };
const minute = 60_000;

/** @param {number} time @param {boolean} [seconds] */
export function clock(time, seconds = false) {
  return new Date(time).toTimeString().slice(0, seconds ? 8 : 5);
}

/**
 * Returns how far along the time axis a pointer is, from 0 to 1.
 * @param {Element} svg @param {PointerEvent} event
 */
export function pointerShare(svg, event) {
  const box = svg.getBoundingClientRect();
  return (event.clientX - box.left - margin.left) / (box.width - margin.left - margin.right);
}

/** @param {Element} svg @param {Plot} plot */
export function draw(svg, plot) {
  const box = svg.getBoundingClientRect();
  const right = box.width - margin.right;
  const bottom = box.height - margin.bottom;
  const layers = plot.stacked ? stack(plot.series) : plot.series;
  const highest = Math.max(0, ...layers.flatMap((layer) => layer.values.filter(Number.isFinite)));
  const limit = (plot.limit ?? []).map((value) => (value <= 5 * highest ? value : NaN));
  const top = plot.top ?? (Math.max(highest, ...limit.filter(Number.isFinite)) || 1);
  const tick = roundUp(top / (box.height > 160 ? 4 : 2));
  const ticks = Math.ceil(top / tick);

  /** @param {number} time */
  const x = (time) => margin.left + Math.max(0, (time - plot.from) / (plot.to - plot.from)) * (right - margin.left);
  /** @param {number} value */
  const y = (value) => bottom - (value / (tick * ticks)) * (bottom - margin.top);

  const xs = plot.edges.map(x);
  const parts = [];
  if (plot.shaded?.includes(true)) {
    parts.push(shape("path", { class: "shade", d: area(xs, plot.shaded.map((on) => (on ? margin.top : bottom)), bottom) }));
  }
  for (let i = 0; i <= ticks; i++) {
    const level = Math.round(y(i * tick)) + 0.5;
    parts.push(shape("path", { class: "grid", d: `M${margin.left} ${level}H${right}` }));
    parts.push(shape("text", { x: margin.left - 6, y: level + 4, "text-anchor": "end" }, plot.format(i * tick)));
  }
  const wanted = (plot.to - plot.from) / ((right - margin.left) / 75);
  const every = minute * ([1, 2, 5, 10, 15, 20].find((n) => n * minute >= wanted) ?? 30);
  for (let time = Math.ceil(plot.from / every) * every; x(time) < right - 16; time += every) {
    parts.push(shape("text", { x: x(time), y: bottom + 16, "text-anchor": "middle" }, clock(time)));
  }

  // The tallest area goes first and the others over it, which leaves no seams.
  for (const { name, values } of [...layers].reverse()) {
    const ys = values.map(y);
    parts.push(plot.stacked
      ? shape("path", { class: `area ${name}`, d: area(xs, ys, bottom) })
      : shape("path", { class: `trace ${name}`, d: line(xs, ys) }));
  }
  if (limit.some(Number.isFinite)) parts.push(shape("path", { class: "limit", d: line(xs, limit.map(y)) }));
  if (plot.cursor !== undefined) {
    parts.push(shape("path", { class: "cursor", d: `M${x(plot.cursor)} ${margin.top}V${bottom}` }));
  }
  svg.replaceChildren(...parts);
}

/**
 * Adds each series to those before it, leaving out the empty ones.
 * @param {Plot["series"]} series
 */
function stack(series) {
  /** @type {number[]} */
  let below = [];
  return series.filter(({ values }) => values.some(Boolean)).map(({ name, values }) => {
    below = values.map((value, i) => value + (below[i] ?? 0));
    return { name, values: below };
  });
}

/** @param {number[]} xs @param {number[]} ys @param {number} bottom */
function area(xs, ys, bottom) {
  return `M${xs[0]} ${bottom}${ys.map((y, i) => `V${y}H${xs[i + 1]}`).join("")}V${bottom}Z`;
}

/** @param {number[]} xs @param {number[]} ys */
function line(xs, ys) {
  return ys.map((y, i) => {
    const point = `${(xs[i] + xs[i + 1]) / 2} ${y}`;
    if (!Number.isFinite(y)) return "";
    return Number.isFinite(ys[i - 1]) ? `L${point}` : `M${point}h0`; // h0 shows a lone value as a dot
  }).join("");
}

/**
 * Returns the next of 1, 2, 2.5 and 5 times a power of ten.
 * @param {number} value
 */
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([1, 2, 2.5, 5].find((n) => n * power >= value) ?? 10);
}

/** @param {string} name @param {Record<string, string | number>} attributes @param {string} [text] */
function shape(name, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, String(value));
  element.textContent = text;
  return element;
}
