// Sorts the shown spans into lanes, and each lane's into rows.

import { firstAtLeast } from "./bisect.js";
import { Shape } from "./model.js";
import { count, localName } from "./words.js";

/** @import {Overtakes, Step} from "./finding.js" */
/** @import {Model} from "./model.js" */

/** The last row takes whatever does not fit above it, overlapping or not. */
const maxRows = 8;
export const calloutHeight = 21;
export const lifeHeight = 12;
export const queueHeight = 22;
export const counterHeight = 120;

/** Spans in order of their starts. */
export class Row {
  /** @type {number[]} */
  spans = [];
  /** The latest end of each span and those before it. Unlike the ends, it is sorted. @type {number[]} */
  maxEnds = [];
  last = -Infinity;

  /** @param {number} span @param {number} end */
  add(span, end) {
    this.last = Math.max(this.last, end);
    this.spans.push(span);
    this.maxEnds.push(this.last);
  }

  /** Returns the place of the first span that lasts until a time. @param {number} time */
  seek(time, from = 0) {
    return firstAtLeast(this.maxEnds, time, from);
  }

  /** @param {number} span */
  has(span) {
    return this.spans[firstAtLeast(this.spans, span)] === span;
  }
}

/** The spans of one goroutine, of one object, of a group of either, or of all who overtook a waiter. */
export class Lane {
  /** @type {Row[]} */
  rows = [];
  /** On a group's lane, the start of every span of its members. */
  instants = new Row();
  /** On the lane of an object or a class, the waits for it. */
  waits = new Row();
  /** The steps that are marked on it, in order of time. @type {Step[]} */
  steps = [];
  calloutRows = 0;
  /** Room above the callouts and below the rows, for arrows to be seen in. */
  padding = 0;
  /** NaN while it takes up no room. */
  top = NaN;

  /** @type {Lane | undefined} */
  parent = undefined;
  /** @type {Lane[]} */
  children = [];
  /** Of a group, what names it in the address, and whether its members are shown. */
  path = "";
  open = false;
  /** Its two lines, unless it is of one goroutine or object. @type {string[] | undefined} */
  name = undefined;
  /** @type {Overtakes | undefined} */
  overtakes = undefined;

  /** @param {number} key The goroutine or the object, or -1. @param {number} first When its first span starts. */
  constructor(key, first) {
    this.key = key;
    this.first = first;
    this.last = first;
  }

  /** How many spans it has, but for those in a queue. */
  get size() {
    return this.rows.reduce((sum, row) => sum + row.spans.length, this.instants.spans.length);
  }

  get marked() {
    return this.steps.length > 0;
  }

  /** @returns {number} */
  get depth() {
    return this.parent ? this.parent.depth + 1 : 0;
  }

  get rowHeight() {
    return this.padding ? 22 : 17;
  }

  /** How far below the top the line of instants runs. */
  get lifeY() {
    const centred = this.children.length > 0 && this.waits.spans.length === 0;
    return centred ? 15 : this.padding + this.calloutRows * calloutHeight + 1 + lifeHeight / 2;
  }

  /** @param {number} row */
  rowY(row) {
    return this.lifeY + lifeHeight / 2 + row * this.rowHeight;
  }

  get height() {
    const chart = this.overtakes ? counterHeight : this.waits.spans.length ? queueHeight : 0;
    return Math.max(this.marked ? 46 : 32, this.rowY(this.rows.length) + chart + this.padding + 2);
  }

  /** Returns how far below the top the middle of a span is. @param {number} span */
  middleOf(span) {
    const row = this.rows.findIndex((each) => each.has(span));
    if (row >= 0) return this.rowY(row + 0.5) - 1;
    return this.waits.has(span) ? this.rowY(this.rows.length) + queueHeight / 2 : this.lifeY;
  }

  /**
   * Reports whether anything happens between two times.
   * @param {Float64Array} starts @param {number} from @param {number} to @returns {boolean}
   */
  busy(starts, from, to) {
    if (this.first > to || this.last < from) return false;
    if (this.children.length) return this.children.some((child) => child.busy(starts, from, to));
    return [...this.rows, this.instants, this.waits].some((row) => starts[row.spans[row.seek(from)]] <= to);
  }

  /** @param {Model} model @param {number} span @param {boolean} byObject */
  add({ spans, header }, span, byObject) {
    const [start, end] = [spans.start[span], spans.end[span]];
    // A lock that outlives its goroutine does not keep the goroutine's lane alive.
    const outlives = end === Infinity && !byObject && header.goroutines[spans.goroutine[span]].ended;
    this.last = Math.max(this.last, outlives ? start : end);
    if (spans.shape[span] === Shape.instant) this.instants.add(span, end);
    else if (byObject && spans.shape[span] !== Shape.hold) this.waits.add(span, end);
    else this.freeRow(start).add(span, end);
  }

  /** @param {number} start */
  freeRow(start) {
    for (const row of this.rows) if (row.last <= start) return row;
    if (this.rows.length < maxRows) this.rows.push(new Row());
    return this.rows[this.rows.length - 1];
  }
}

/**
 * Returns the lanes that have steps, in the order of those; the other lanes; and all of them by key.
 * @param {Model} model @param {Uint8Array} shown @param {boolean} byObject @param {Step[]} steps @param {Overtakes} [overtakes]
 */
export function buildLanes(model, shown, byObject, steps, overtakes) {
  const { start, count: spanCount } = model.spans;
  const keys = byObject ? model.spans.object : model.spans.goroutine;
  /** @type {(Lane | undefined)[]} */
  const byKey = new Array(byObject ? model.header.objects.length : model.header.goroutines.length).fill(undefined);
  for (let i = 0; i < spanCount; i++) {
    if (shown[i] && keys[i] >= 0) (byKey[keys[i]] ??= new Lane(keys[i], start[i])).add(model, i, byObject);
  }
  const merged = overtakes && overtakersLane(model, overtakes);
  /** @type {Set<Lane>} */
  const marked = new Set();
  for (const step of steps) {
    const key = byObject ? step.object : step.goroutine;
    if (key < 0) continue;
    const lane = merged && overtakes.samples.includes(step) ? merged : (byKey[key] ??= new Lane(key, step.time));
    marked.add(lane);
    lane.steps.push(step);
  }
  for (const lane of marked) lane.steps.sort((a, b) => a.time - b.time);
  return { marked: [...marked], others: byKey.flatMap((lane) => (lane && !lane.marked ? [lane] : [])), byKey };
}

/** @param {Model} model @param {Overtakes} overtakes */
function overtakersLane(model, overtakes) {
  const { spans } = overtakes;
  const lane = new Lane(-1, overtakes.waiter.time);
  for (const span of spans) lane.add(model, span, false);
  const goroutines = new Set(spans.map((span) => model.spans.goroutine[span]));
  lane.name = ["Later arrivals", count(goroutines.size, "goroutine")];
  lane.overtakes = overtakes;
  return lane;
}

/** Returns two lines for a lane's name. @param {Model} model @param {Lane} lane @param {boolean} byObject */
export function laneName(model, lane, byObject) {
  if (lane.name) return lane.name;
  if (byObject) {
    return [model.objectName(lane.key), `${model.classOf(lane.key).kind} · ${count(lane.waits.spans.length, "wait")}`];
  }
  const { id, test } = model.header.goroutines[lane.key];
  const name = shortName(model, lane.key);
  return [`g${id} ${name}`, test === name ? "the test itself" : test];
}

/** Returns a goroutine's function without its package or its test. @param {Model} model @param {number} goroutine */
export function shortName(model, goroutine) {
  const { name, test } = model.header.goroutines[goroutine];
  const local = localName(name);
  return local.startsWith(`${test.split("/")[0]}.`) ? localName(local) : local;
}
