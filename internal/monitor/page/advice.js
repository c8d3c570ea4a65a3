// Says in words what is happening, and what to do about it.

import { clock } from "./plot.js";
import { age, agentName, compact, element, fill, find, perAddress, percent, write } from "./text.js";

/** @typedef {import("./status.js").Status} Status */

/**
 * Reports whether most requests of the last half minute that went to the forge got no answer.
 * @param {Status} s
 */
function unanswered(s) {
  const { answers, failures } = s.upstream;
  return failures.slice(-3).reduce((ahead, count, i) => ahead + count - answers.slice(-3)[i], 0) > 0;
}

/** @param {Status} s @returns {[className: string, word: string, happening: string, toDo: string]} */
function verdict(s) {
  const { upstreams } = s.load;
  const { total, strangers, advice, owners } = s.recent;
  const pressed = upstreams.filter((u) => u.pressed);
  const settings = s.hints.length ? "Change the settings as shown below." : "";
  if (unanswered(s)) {
    return ["pressed", "No answer", "The forge is not answering most of what powxy forwards.", "Check that it runs. powxy's log gives the error."];
  }
  if (!upstreams.length) {
    return ["", "Running", "Rules and challenges apply. With -capacity off, powxy does not share out the forge's time.", settings];
  }
  if (!pressed.length) {
    const crowd = strangers.keptOff >= 300 && 2 * strangers.keptOff > strangers.requests;
    const keptOff = ` powxy ${s.observe ? "would have kept" : "kept"} ${percent(strangers.keptOff, strangers.requests)} of strangers' requests off it in the last 5 minutes.`;
    return ["calm", "Calm", `The forge is keeping up.${crowd ? keptOff : ""}`, settings || "There is nothing that you need to do."];
  }

  const since = Math.min(...pressed.map((u) => u.since));
  const which = upstreams.length > 1 ? pressed.map((u) => u.upstream).join(", ") : "The forge";
  const waiting = pressed.reduce((count, u) => count + u.waiting, 0);
  const happening = `${which} slowed down at ${clock(since)}, ${age(Math.max(s.now - since, 0) / 1000)} ago. ` + (s.observe
    ? "powxy only observes, so nobody is held back."
    : `powxy is holding the heavy cohorts back${waiting ? ` (${waiting} waiting now)` : ""}; Git and light cohorts go first.`);
  let toDo = `No single ${owners ? "User-Agent or network" : "User-Agent"} stands out, so leave it to powxy.`;
  if (s.observe) toDo = "Remove -observe to protect the forge.";
  else if (settings) toDo = settings;
  else if (2 * strangers.work < total.work) toDo = "Most of the time goes to what allow rules admit, which is never held back. See the heaviest rules below.";
  else if (advice.some((a) => !a.inUse)) toDo = "You can leave it to powxy. If the site is still too slow, add a rule from below.";
  else if (advice.length) toDo = "Your rule is in use. The site should be calm within two minutes.";
  else if (!owners) toDo += " With -geo you would see whether one network does.";
  return ["pressed", "Pressed", happening, toDo];
}

/** @param {Status} s */
export function showVerdict(s) {
  const [className, word, happening, toDo] = verdict(s);
  document.title = `${word} · powxy status`;
  find("#verdict").className = `wide ${className}`;
  write("#verdict h2", word);
  fill(find("#verdict div"), [element("p", "", happening), element("p", "", element("b", "", toDo))]);
}

/** @param {string} text */
const toPaste = (text) => element("div", "paste", element("code", "", text), element("button", "", "Copy"));

/** @param {string} text */
const capitalized = (text) => text[0].toUpperCase() + text.slice(1);

/** @param {import("./status.js").Advice} a @param {Status} s */
function card(a, s) {
  const { total, strangers } = s.recent;
  /** @param {string} figure @param {string} meaning */
  const fact = (figure, meaning) => element("div", "", element("dt", "", meaning), element("dd", "", figure));
  const subject = a.subject === "agent" ? "One User-Agent" : "One network owner";
  const byWork = a.work / strangers.work >= 0.4;
  const share = byWork ? `took ${percent(a.work, total.work)} of the forge's time` : `sent ${percent(a.requests, total.requests)} of the requests`;
  const made = element("section", a.subject,
    element("h2", "", `${subject} ${share}`),
    element("p", "", element("bdi", "", agentName(a.name))),
    element("dl", "",
      fact(compact(a.requests), "requests in 5 min"),
      fact(perAddress(a), "per address"),
      fact(total.solves ? percent(a.solves, total.solves) : "none", "of all solves"),
      fact(percent(a.keptOff, a.requests), s.observe ? "would be kept off" : "kept off")));
  if (a.inUse) {
    made.append(element("p", "", `Your rule ${a.inUse} refuses it.`));
    return made;
  }
  if (a.caution) made.append(element("p", "caution", element("b", "", "Caution: "), a.caution));
  made.append(element("p", "note", "To refuse it, add this to the configuration file and reload. It spares Git."), toPaste(a.rule));
  return made;
}

/** @param {Status} s */
export function showAdvice(s) {
  const hints = s.hints.map(({ problem, advice, flags }) => element("section", "hint",
    element("h2", "", capitalized(problem)), element("p", "", capitalized(advice) + (flags ? ":" : ".")), ...(flags ? [toPaste(flags)] : [])));
  fill(find("#hints"), hints);
  fill(find("#advice"), s.recent.advice.map((a) => card(a, s)));
}

find("main").addEventListener("click", ({ target }) => {
  if (!(target instanceof HTMLButtonElement) || !target.previousSibling) return;
  getSelection()?.selectAllChildren(target.previousSibling);
  // navigator.clipboard is missing on plain HTTP, which is how this page is mostly reached.
  if (document.execCommand("copy")) target.textContent = "Copied";
});
