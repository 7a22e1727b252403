// A finding as the timeline tells it: numbered steps, and the links that make them a bug.

import { firstAtLeast } from "./bisect.js";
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
 * @property {string} subject The name of the object.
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
    // An object's number matters only where it tells two of the story's apart.
    for (const step of this.steps) {
      const twin = this.steps.some(({ object, site }) => object !== step.object && site.object === step.site.object);
      if (twin && step.object >= 0) step.subject = model.objectName(step.object);
    }
    this.spans = new Set(this.steps.map((step) => step.span));
    /** @type {Link[]} */
    this.links = [];
    if (unfair.includes(finding.kind)) this.links = this.overtakeLinks();
    else if (finding.kind === "lost-notification") this.links = this.lossLinks();
    else this.links = this.waitLinks();
    // Those who are merely stuck behind a cycle are no part of what went wrong.
    const linked = new Set(this.links.flatMap(({ from, to }) => [from.goroutine, to.goroutine]));
    if (cyclic.includes(finding.kind) && linked.size > 0) {
      for (const step of this.steps) step.blamed &&= linked.has(step.goroutine);
    }
    this.beats = this.findBeats();
  }

  /** @param {Step} step */
  lasts(step) {
    return step.span >= 0 && (this.model.spans.notes[step.span] & Note.open) > 0;
  }

  /** Links each wait to whoever it waits for, where the steps leave no doubt of that. */
  waitLinks() {
    const waits = this.steps.filter((step) => step.waiting);
    const links = waits.flatMap((from) => this.keepers(from).map((to) => this.waitLink(from, to)));
    if (!cyclic.includes(this.finding.kind)) return links;
    // A wait on a channel or a condition has no holder. It closes the cycle if there is just one gap in that.
    const awaited = (/** @type {Step} */ step) => links.some(({ to }) => to.goroutine === step.goroutine);
    const tails = waits.filter((step) => awaited(step) && !links.some(({ from }) => from === step));
    const heads = links.map(({ from }) => from).filter((step) => !awaited(step));
    if (tails.length === 1 && heads.length > 0) return [...links, this.waitLink(tails[0], heads[0])];
    // A cycle's steps are in order of time, and those stuck behind it follow them.
    const members = waits.filter((step, at) => waits.slice(0, at).every((earlier) => earlier.time < step.time));
    if (links.length > 0 || members.length !== 2) return links;
    return [this.waitLink(members[0], members[1]), this.waitLink(members[1], members[0])];
  }

  /** Returns the steps on the same object that keep a wait from ending. @param {Step} wait */
  keepers(wait) {
    const reading = (/** @type {Step} */ step) => /\bread\b/.test(step.site.role);
    const same = this.steps.filter((step) => step !== wait && step.object === wait.object && wait.object >= 0);
    const rivals = same.filter((step) => !reading(wait) || !reading(step));
    const others = rivals.filter((step) => step.goroutine !== wait.goroutine);
    const choices = [
      others.filter((step) => step.holding),
      rivals.filter((step) => step.holding),
      others.filter((step) => step.waiting && reading(wait)), // a waiting writer holds back readers
      others.filter((step) => !step.waiting && cyclic.includes(this.finding.kind)),
    ];
    return choices.find((steps) => steps.length > 0)?.slice(0, 3) ?? [];
  }

  /** @param {Step} from @param {Step} keeper @returns {Link} */
  waitLink(from, keeper) {
    // A keeper that has no bar, such as a send that took a token, is met where its goroutine is stuck.
    const stuck = this.steps.find(
      (step) => step !== from && step.goroutine === keeper.goroutine && step.waiting && this.lasts(step),
    );
    const to = this.lasts(from) && !this.lasts(keeper) && stuck ? stuck : keeper;
    const whom = to.goroutine === from.goroutine ? "itself" : `g${to.site.goroutine}`;
    const lasting = this.lasts(from) && this.lasts(to);
    return { from, to, lasting, label: `${this.lasts(from) ? "waits" : "can wait"} for ${whom}` };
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
    const { start, end } = this.model.spans;
    for (const { span, time } of this.steps) {
      if (span >= 0 && end[span] > time && end[span] < Infinity) rooms.set(end[span], 0.4);
    }
    // A goroutine that ends with a lock must be seen to end.
    for (const { goroutine } of this.steps.filter((step) => step.holding && this.lasts(step))) {
      const last = this.model.spans.goroutine.lastIndexOf(goroutine);
      if (this.model.op(last) === "end") rooms.set(start[last], 0.6);
    }
    // A wait that never ends is seen to pass the end of the trace, unless much else happens before that.
    const afterwards = start.length - firstAtLeast(start, Math.max(...this.steps.map((step) => step.time)));
    const endsSoon = afterwards < 200 && this.model.has(this.model.header.end);
    if (endsSoon && this.steps.some((step) => step.waiting && this.lasts(step))) rooms.set(this.model.header.end, 0.5);
    for (const { time } of this.steps) rooms.set(time, 1);
    const beats = [...rooms].map(([time, room]) => ({ time, room })).sort((a, b) => a.time - b.time);
    // In starvation, how much goes on between two steps is the point.
    beats.slice(1).forEach((next, at) => {
      const between = firstAtLeast(start, next.time) - firstAtLeast(start, beats[at].time);
      if (this.finding.kind === "starvation" && between > 50) beats[at].room = 4;
    });
    return beats;
  }
}

/** @param {Model} model @param {Finding} finding @param {Site} site @param {number} number @returns {Step} */
function stepOf(model, finding, site, number) {
  const time = model.siteTime(site);
  const goroutine = model.goroutineById.get(site.goroutine) ?? -1;
  const starting = model.startingAt(time);
  const span = starting >= 0 && model.spans.goroutine[starting] === goroutine ? starting : -1;
  const holding = /^(holds|read-holds|ends holding)/.test(site.role);
  // In a prediction, the role says that a step waits although in this run it did not, or the reverse.
  const blocking = cyclic.includes(finding.kind)
    ? /^(wants|waits|sends on|receives from|selects on)/
    : /^(wants|waits|is left waiting)/;
  const waiting =
    blocking.test(site.role) || (!holding && !site.role.startsWith("would") && span >= 0 && model.isWait(span));
  const signal = span >= 0 && signals.includes(model.op(span));
  const lost = finding.kind === "lost-notification" && signal;
  const unfairly = unfair.includes(finding.kind) && (number === 1 || !signal || finding.kind === "starvation");
  const blamed = waiting || lost || unfairly || (finding.kind === "misuse" && number === finding.sites.length);
  const object = model.objectById.get(site.object_id ?? 0) ?? -1;
  return { number, site, time, span, goroutine, object, subject: site.object ?? "", holding, waiting, blamed, lost };
}
