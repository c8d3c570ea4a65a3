// Puts figures into words, and words into the page. What strangers wrote stays text.

export const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 }).format;
export const brief = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 }).format;
export const whole = new Intl.NumberFormat("en").format;

/** @param {string} selector */
export const find = (selector) => /** @type {HTMLElement} */ (document.querySelector(selector));
/** @param {number[]} values */
export const sum = (values) => values.reduce((a, b) => a + b, 0);
/** @param {number} value */
export const tenths = (value) => compact(Math.round(10 * value) / 10);
/** @param {number} ms */
export const duration = (ms) => (ms === 0 ? "0" : ms < 999.5 ? `${compact(ms)} ms` : `${brief(ms / 1000)} s`);

/**
 * Never rounds some up to all, or down to none.
 * @param {number} part @param {number} total
 */
export function percent(part, total) {
  if (total === 0) return "–";
  if (part === 0 || part >= total) return part ? "100%" : "0%";
  return `${Math.min(Math.max((100 * part) / total, 0.1), 99.9).toFixed(1)}%`;
}

/** @param {number} seconds */
export function age(seconds) {
  if (seconds < 120) return `${Math.floor(seconds)} s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min`;
  return seconds < 172_800 ? `${Math.floor(seconds / 3600)} hours` : `${Math.floor(seconds / 86_400)} days`;
}

/** @param {string} tag @param {string} className @param {(Node | string)[]} children strings stay text */
export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/**
 * Leaves what has not changed alone, so that a selection in it survives.
 * @param {Element} parent @param {Node[]} children
 */
export function fill(parent, children) {
  children.forEach((child, i) => {
    const old = parent.childNodes[i];
    if (!old) parent.append(child);
    else if (old.isEqualNode(child)) return;
    else if (old instanceof Element && old.cloneNode().isEqualNode(child.cloneNode())) fill(old, [...child.childNodes]);
    else old.replaceWith(child);
  });
  while (parent.childNodes.length > children.length) parent.lastChild?.remove();
}

/** @param {string} selector @param {string} text */
export const write = (selector, text) => fill(find(selector), text ? [new Text(text)] : []);

/** @param {string} agent */
export const agentName = (agent) => agent || "(no User-Agent)";

/** @param {string} traffic */
export const trafficName = (traffic) => ({ paid: "with a pass", unpaid: "without a pass" })[traffic] ?? "by an allow rule";

/** @param {{requests: number, addresses: number}} row */
export const perAddress = (row) => (row.requests ? tenths(row.requests / row.addresses) : "–");
