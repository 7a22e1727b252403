// One loaded trace, and the questions that can be asked of it.

import { firstAtLeast } from "./bisect.js";

/** @import {Spans} from "./decode.js" */
/** @import {Finding, Frame, Header, Site} from "./types.js" */

// These follow timeline.Shape, timeline.Attrs and trace.Flags.
export const Shape = { hold: 0, wait: 1, request: 2, pause: 3, instant: 4 };
export const Attr = { open: 1, std: 2, overtakes: 4, cancelled: 8 };
export const Flag = { read: 1, send: 2, select: 8, closed: 16, timer: 32, all: 64 };

export class Model {
  /** @param {{header: Header, spans: Spans}} data @param {Finding[]} findings */
  constructor({ header, spans }, findings) {
    this.header = header;
    this.spans = spans;
    this.findings = findings;
    this.partial = header.kept < header.events;
    this.goroutineById = new Map(header.goroutines.map((g, at) => [g.id, at]));
    this.objectById = new Map(header.objects.map(([id], at) => [id, at]));
    /** How many objects each class has here. */
    this.classSizes = new Int32Array(header.classes.length);
    /** Each object's number within its class, from 1. */
    this.ordinals = header.objects.map(([, objectClass]) => ++this.classSizes[objectClass]);
    /** The names that findings use come first, so that the timeline agrees with them. */
    this.siteNames = new Map(findings.flatMap((f) => f.sites.map((site) => [site.object_id, site.object])));
    for (let i = 0; i < spans.count; i++) if (spans.attrs[i] & Attr.open) spans.end[i] = Infinity;
  }

  /** @param {number} object */
  classOf(object) {
    return this.header.classes[this.header.objects[object][1]];
  }

  /** Returns an object's name, numbered if others share it. @param {number} object */
  objectName(object) {
    if (object < 0) return "a nil channel";
    const [id, objectClass] = this.header.objects[object];
    const name = this.siteNames.get(id) ?? this.header.classes[objectClass].short;
    return this.classSizes[objectClass] > 1 ? `${name} #${this.ordinals[object]}` : name;
  }

  /** @param {number} goroutine */
  goroutineName(goroutine) {
    const { id, name } = this.header.goroutines[goroutine];
    return id ? `goroutine ${id} (${name})` : "the runtime";
  }

  /** @param {number} span */
  op(span) {
    return this.header.ops[this.spans.op[span]];
  }

  /** @param {number} span */
  isWait(span) {
    return this.spans.shape[span] === Shape.wait || this.spans.shape[span] === Shape.request;
  }

  /** Returns a span's end, or the trace's if it has none. @param {number} span */
  endOf(span) {
    return Math.min(this.spans.end[span], this.header.end);
  }

  /** Returns a stack's calls, innermost first. @param {number} stack */
  frames(stack) {
    const { frames, strings } = this.header;
    /** @type {Frame[]} */
    const calls = [];
    for (let at = stack; at; at = frames[at][4]) {
      const [name, file, line, origin] = frames[at];
      calls.push({ function: strings[name], file: strings[file], line, std: origin > 0 });
    }
    return calls;
  }

  /** @param {string} file @param {number} line @returns {string | undefined} */
  sourceLine(file, line) {
    return Object.hasOwn(this.header.source, file) ? this.header.source[file][line] : undefined;
  }

  /** @param {Site} site */
  siteTime(site) {
    return this.header.siteTimes[site.event] ?? site.time_ns;
  }

  /** Returns the span that starts at a time, or -1. No two start together. @param {number} time */
  startingAt(time) {
    const span = firstAtLeast(this.spans.start, time);
    return this.spans.start[span] === time ? span : -1;
  }

  /** Returns the span that the event at a time starts or else ends, or -1. @param {number} time */
  spanOfEvent(time) {
    const span = this.startingAt(time);
    return span >= 0 ? span : this.spans.end.indexOf(time);
  }

  /** Returns the other spans on the same object that overlap a span. @param {number} span */
  meanwhile(span) {
    const { start, end, object, count } = this.spans;
    const others = [];
    for (let i = 0; i < count && start[i] < end[span]; i++) {
      if (object[i] === object[span] && end[i] > start[span] && i !== span) others.push(i);
    }
    return others;
  }

  /** Reports whether the events at a time are in the page. @param {number} time */
  has(time) {
    const within = Math.min(Math.max(time, this.header.checkpoints[0]), this.header.end);
    return !this.partial || this.header.ranges.some(([from, to]) => from <= within && within <= to);
  }

  /** Returns the times whose events are not in the page. */
  missing() {
    if (!this.partial) return [];
    const edges = [this.header.checkpoints[0], ...this.header.ranges.flat(), this.header.end];
    return edges.flatMap((from, i) => (i % 2 === 0 && from < edges[i + 1] ? [[from, edges[i + 1]]] : []));
  }
}
