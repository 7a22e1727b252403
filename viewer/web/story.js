// A finding as the timeline tells it: numbered steps, and the links that make them a bug.

import { Note } from "./model.js";

/** @import {Model} from "./model.js" */
/** @import {Finding, Site} from "./types.js" */

/**
 * @typedef {object} Step
 * @property {number} number
 * @property {Site} site
 * @property {number} time
 * @property {number} span What starts at that time; like the next two, -1 if it is not in the trace.
 * @property {number} goroutine
 * @property {number} object
 * @property {boolean} holding
 * @property {boolean} waiting
 * @property {boolean} blamed Whether this is where it goes wrong.
 * @property {boolean} lost Whether it is a notification that did not arrive.
 */

/**
 * @typedef {object} Link
 * @property {Step} from
 * @property {Step} to
 * @property {string} label
 * @property {boolean} lasting Whether both steps last to the end of the trace.
 */

const unfair = ["barging", "starvation"];
const signals = ["notify", "try-fail", "send", "close"];
const cyclic = ["deadlock", "lock-order", "wait-holding"];

export class Story {
  /** @param {Model} model @param {Finding} finding */
  constructor(model, finding) {
    this.model = model;
    this.finding = finding;
    this.steps = finding.sites.map((site, at) => stepOf(model, finding, site, at + 1));
    this.objects = [...new Set(this.steps.map((step) => step.object).filter((object) => object >= 0))];
    this.spans = new Set(this.steps.map((step) => step.span));
    /** @type {Link[]} */
    this.links = [];
    if (cyclic.includes(finding.kind)) this.links = this.cycleLinks();
    if (unfair.includes(finding.kind)) this.links = this.overtakeLinks();
    if (finding.kind === "lost-notification") this.links = this.lossLinks();
    this.beats = this.findBeats();
  }

  /** @param {Step} step */
  lasts(step) {
    return step.span >= 0 && (this.model.spans.notes[step.span] & Note.open) > 0;
  }

  /** Links each wait to the steps that it waits for. */
  cycleLinks() {
    const waits = this.steps.filter((step) => step.waiting);
    return waits.flatMap((from, at) => {
      const same = this.steps.filter((step) => step !== from && step.object === from.object && from.object >= 0);
      const others = same.filter((step) => step.goroutine !== from.goroutine);
      const reading = (/** @type {Step} */ step) => /read/.test(step.site.role);
      const excludes = (/** @type {Step} */ step) => !reading(from) || !reading(step);
      const holders = others.filter((step) => step.holding && excludes(step));
      const own = same.filter((step) => step.holding && step.goroutine === from.goroutine && excludes(step));
      const writers = reading(from) ? others.filter((step) => step.waiting && !reading(step)) : [];
      // With no holder, as on a channel, the next wait of the cycle is what keeps this one.
      const next = [waits[(at + 1) % waits.length]].filter((step) => step.goroutine !== from.goroutine);
      const targets =
        [holders, own, writers, others.filter((step) => !step.waiting), next].find((list) => list.length) ?? [];
      return targets.slice(0, 3).map((to) => {
        const lasting = this.lasts(from) && this.lasts(to);
        const whom = to.goroutine === from.goroutine ? "itself" : `g${to.site.goroutine}`;
        return { from, to, lasting, label: `${this.lasts(from) ? "waits" : "can wait"} for ${whom}` };
      });
    });
  }

  /** Links a lost notification to the waiter that it fails. */
  lossLinks() {
    const to = this.steps.findLast((step) => step.waiting);
    const from = this.steps.findLast((step) => step.lost);
    if (!from || !to) return [];
    const unheard = this.model.op(from.span) === "try-fail" || this.model.spans.arg[from.span] === 0;
    const verb = !this.lasts(to) ? "can miss" : unheard ? "misses" : "fails to free";
    return [{ from, to, lasting: false, label: `${verb} g${to.site.goroutine}` }];
  }

  /** Links those who were served to the one who was passed over, whose step is the first. */
  overtakeLinks() {
    const [to] = this.steps;
    const overtakers = this.steps.filter((step) => step.blamed && step.goroutine !== to.goroutine);
    return overtakers.map((from, at) => ({
      from,
      to,
      lasting: false,
      label: at ? "" : `goes before g${to.site.goroutine}`,
    }));
  }

  /** Returns the times that need room on the screen: the steps, and less so their ends. */
  findBeats() {
    /** @type {Map<number, number>} */
    const rooms = new Map();
    if (this.model.header.events === 0) return [];
    for (const { span } of this.steps) {
      if (span >= 0 && this.model.spans.end[span] < Infinity) rooms.set(this.model.spans.end[span], 0.4);
    }
    for (const { time } of this.steps) rooms.set(time, 1);
    return [...rooms].map(([time, room]) => ({ time, room })).sort((a, b) => a.time - b.time);
  }
}

/** @param {Model} model @param {Finding} finding @param {Site} site @param {number} number @returns {Step} */
function stepOf(model, finding, site, number) {
  const time = model.siteTime(site);
  const goroutine = model.goroutineById.get(site.goroutine) ?? -1;
  const starting = model.startingAt(time);
  const span = starting >= 0 && model.spans.goroutine[starting] === goroutine ? starting : -1;
  const holding = /^(holds|read-holds|ends holding)/.test(site.role);
  const waiting = !holding && (/^(wants|waits)/.test(site.role) || (span >= 0 && model.isWait(span)));
  const signal = span >= 0 && signals.includes(model.op(span));
  const lost = finding.kind === "lost-notification" && signal;
  const unfairly = unfair.includes(finding.kind) && (number === 1 || !signal || finding.kind === "starvation");
  const blamed = waiting || lost || unfairly || (finding.kind === "misuse" && number === finding.sites.length);
  const object = model.objectById.get(site.object_id ?? 0) ?? -1;
  return { number, site, time, span, goroutine, object, holding, waiting, blamed, lost };
}
