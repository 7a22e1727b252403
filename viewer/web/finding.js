// A finding, with its steps located in the trace. What the steps do and how they relate is the detector's word.

import { firstAtLeast } from "./bisect.js";
import { onCycles } from "./graph-layout.js";
import { Attr, Shape } from "./model.js";
import { duration, place, siteOf } from "./words.js";

/** @import {Model} from "./model.js" */
/** @import {Finding, Site} from "./types.js" */

/**
 * A site of a finding, or a switch of the scheduler.
 * @typedef {object} Step
 * @property {string} label Its number, or a switch's letter.
 * @property {Site} site
 * @property {number} time
 * @property {number} span What starts at that time, or the wait that it is part of; like the next two, -1 if it is not in the trace.
 * @property {number} goroutine
 * @property {number} object
 * @property {string} subject The name of the object.
 * @property {string} outcome What the finding's edges say of it, as in "held by g7".
 * @property {"plain" | "fault" | "switch"} style A fault is where it goes wrong.
 * @property {boolean} lost Whether it is a notification that did not arrive.
 */

/** @typedef {{from: Step, to: Step, relation: string}} Link An edge of the finding. */

const hypothetical = ["predicted", "unconfirmed", "ordered"];

export class LocatedFinding {
  /** @param {Model} model @param {Finding} finding */
  constructor(model, finding) {
    this.model = model;
    this.finding = finding;
    /** Whether the trace is of a run in which the steps came in another order. */
    this.predicted = hypothetical.includes(finding.evidence);
    this.steps = finding.sites.map((site, at) => locate(model, site, `${at + 1}`));
    this.objects = [...new Set(this.steps.map((step) => step.object).filter((object) => object >= 0))];
    this.spans = new Set(this.steps.map((step) => step.span));
    /** @type {Link[]} */
    this.links = (finding.edges ?? [])
      .map(({ from, to, relation }) => ({ from: this.steps[from], to: this.steps[to], relation }))
      .filter(({ from, to }) => from && to);
    const waits = this.links.filter((link) => link.relation === "waits-for");
    const arcs = waits.map((link) => ({ from: link.from.site.goroutine, to: link.to.site.goroutine, link }));
    /** The links that lie on a cycle. */
    this.cyclic = [...onCycles(arcs)].map(({ link }) => link);
    this.numberInstances();
    this.markFaults();
  }

  /** Tells apart the finding's objects that have one name. */
  numberInstances() {
    for (const step of this.steps) {
      const named = this.steps.filter(({ site }) => site.object === step.site.object && site.object_id);
      const ids = [...new Set(named.map(({ site }) => site.object_id))];
      if (ids.length < 2 || !step.site.object_id) continue;
      step.subject =
        step.object >= 0
          ? this.model.objectName(step.object)
          : `${step.subject} #${ids.indexOf(step.site.object_id) + 1}`;
    }
  }

  markFaults() {
    for (const link of this.links) {
      const { from, to, relation } = link;
      if (!this.isBystander(link)) from.style = "fault";
      if (relation === "waits-for") {
        const whom = to.site.goroutine === from.site.goroutine ? "itself" : `g${to.site.goroutine}`;
        from.outcome ||= `${blockerVerb({ from, to })} ${whom}`;
        continue;
      }
      to.style = "fault";
      to.lost = relation === "misses";
      to.outcome = to.lost ? this.describeMiss(from, to) : `ahead of g${from.site.goroutine}`;
    }
    if (this.links.length > 0) return;
    const blocked = this.steps.filter((step) => step.site.status === "blocked");
    for (const step of blocked.length ? blocked : this.steps.slice(-1)) step.style = "fault";
    for (const step of blocked) if (this.lasts(step) && !this.model.header.missingEnd) step.outcome = "for ever";
  }

  /** Reports whether a link is of a goroutine that is merely stuck behind the finding's cycle. @param {Link} link */
  isBystander(link) {
    return link.relation === "waits-for" && this.cyclic.length > 0 && !this.cyclic.includes(link);
  }

  /** Says what came of a notification, for the wait that missed it. @param {Step} wait @param {Step} notification */
  describeMiss(wait, notification) {
    const before = this.steps.slice(0, this.steps.indexOf(notification));
    const victim = `g${wait.site.goroutine}`;
    const woken = before.find(({ site }) => site.action === "wait" && site !== wait.site);
    if (woken?.site.goroutine === wait.site.goroutine) return `wakes ${victim} in vain`;
    if (woken) return `wakes g${woken.site.goroutine}, not ${victim}`;
    return `${before.includes(wait) ? "misses" : "too early for"} ${victim}`;
  }

  /** Reports whether a step's span lasts to the end of the trace. @param {Step} step */
  lasts(step) {
    return step.span >= 0 && (this.model.spans.attrs[step.span] & Attr.open) > 0;
  }

  /** For starvation, returns the waiter, the spans of all who went ahead of it, and when that ended. */
  overtakes() {
    const links = this.links.filter((link) => link.relation === "overtaken-by" && link.to.span >= 0);
    if (this.finding.kind !== "starvation" || links.length === 0) return undefined;
    const { model } = this;
    const { start, end, object, goroutine, stack, op } = model.spans;
    const [waiter, samples] = [links[0].from, links.map((link) => link.to)];
    const waitEnd = waiter.span >= 0 && model.isWait(waiter.span) ? model.endOf(waiter.span) : 0;
    const until = Math.max(waitEnd, ...samples.map((step) => step.time));
    // A monitor's lock is taken for many reasons, so there only the calls that the finding names count.
    const sameCall = (/** @type {number} */ span, /** @type {Step} */ sample) =>
      object[span] === sample.object &&
      op[span] === model.spans.op[sample.span] &&
      (sample.object === waiter.object || stack[span] === stack[sample.span]);
    const first = firstAtLeast(start, waiter.time);
    /** When those who were already waiting are served. */
    const earlier = new Set(end.filter((_, span) => span < first && model.isWait(span) && end[span] > waiter.time));
    const spans = [];
    for (let span = first; start[span] <= until; span++) {
      const later = goroutine[span] !== waiter.goroutine && !earlier.has(start[span]);
      if (later && samples.some((sample) => sameCall(span, sample))) spans.push(span);
    }
    waiter.outcome = `for ${duration(until - waiter.time)}`;
    return { waiter, samples, spans, until };
  }
}

/** @typedef {NonNullable<ReturnType<LocatedFinding["overtakes"]>>} Overtakes */

/** Says how the object of a wait depends on the step that it waits for. @param {{from: Step, to: Step}} link */
export function blockerVerb({ from, to }) {
  if (to.site.status === "holding") return "held by";
  return to.site.status === "blocked" && to.subject === from.subject && from.site.shared ? "queued behind" : "needs";
}

/**
 * Returns the steps that a link's arrow leaves and reaches. A wait points at its blocker,
 * but a notification or an overtaker points at the wait that suffers.
 * @param {Link} link
 */
export function arrowEnds({ from, to, relation }) {
  return relation === "waits-for" ? [from, to] : [to, from];
}

/** @param {Model} model @param {Site} site @param {string} label @returns {Step} */
function locate(model, site, label) {
  const time = model.siteTime(site);
  const goroutine = model.goroutineById.get(site.goroutine) ?? -1;
  const { goroutine: owners, end } = model.spans;
  // An event that starts no span, such as a case of a select, belongs to the wait that it is part of.
  const latest = goroutine < 0 ? -1 : owners.lastIndexOf(goroutine, firstAtLeast(model.spans.start, time + 0.5) - 1);
  const belongs =
    model.spans.start[latest] === time ||
    (model.isWait(latest) && model.spans.start[latest] < time && end[latest] >= time);
  const span = belongs ? latest : -1;
  const object = model.objectById.get(site.object_id ?? 0) ?? -1;
  const subject = site.object ?? "";
  const outcome = model.op(span) === "misuse" ? model.header.strings[model.spans.text[span]] : "";
  return { label, site, time, span, goroutine, object, subject, outcome, style: "plain", lost: false };
}

/** More switches than this explain nothing, so they stay plain bars. */
const maxSwitches = 12;

/**
 * Returns the switches that a finding names, or with none, the places in the trace where a goroutine gave way.
 * @param {Model} model @param {Finding} [finding] @returns {Step[]}
 */
export function switchesOf(model, finding) {
  const named = finding?.switches?.map((each) => {
    const frame = { ...each, function: each.function.slice(each.function.lastIndexOf("/") + 1) };
    return { ...frame, role: each.action, action: "", stack: [frame] };
  });
  const sites = named ?? recordedSwitches(model);
  return (sites.length > maxSwitches ? [] : sites).map((site, at) => ({
    ...locate(model, site, String.fromCharCode(65 + at)),
    style: "switch",
  }));
}

/** @param {Model} model @returns {Site[]} */
function recordedSwitches(model) {
  const { shape, start, stack, goroutine, count } = model.spans;
  const sites = [];
  for (let span = 0; span < count && sites.length <= maxSwitches; span++) {
    if (shape[span] !== Shape.pause || model.op(span) !== "steer") continue;
    const frames = model.frames(stack[span]);
    const frame = siteOf(frames) ?? { function: "", file: "", line: 0 };
    const { id } = model.header.goroutines[goroutine[span]];
    sites.push({ ...frame, role: "gives way", goroutine: id, stack: frames, event: -1, time_ns: start[span] });
  }
  return sites;
}

/** Returns a step's words: what it does, what comes of that, and where. @param {Step} step */
export function describeStep(step) {
  return { action: `${step.site.role} ${step.subject}`.trim(), outcome: step.outcome, where: place(step.site) };
}
