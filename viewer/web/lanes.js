// Sorts the shown spans into lanes, and each lane's into rows.

import { firstAtLeast } from "./bisect.js";
import { Shape } from "./model.js";
import { count } from "./words.js";

/** @import {Model} from "./model.js" */
/** @import {Story} from "./story.js" */

/** The last row takes whatever does not fit above it, overlapping or not. */
const mostRows = 8;
const mostCalloutRows = 4;
export const calloutHeight = 21;
export const lifeHeight = 12;
export const queueHeight = 22;

/** Spans in order of their starts. */
export class Row {
  /** @type {number[]} */
  spans = [];
  /** The latest end of each span and those before it. Unlike the ends, it is sorted. @type {number[]} */
  reach = [];
  last = -Infinity;

  /** @param {number} span @param {number} end */
  add(span, end) {
    this.last = Math.max(this.last, end);
    this.spans.push(span);
    this.reach.push(this.last);
  }

  /** Returns the place of the first span that lasts until a time. @param {number} time */
  seek(time, from = 0) {
    return firstAtLeast(this.reach, time, from);
  }
}

/** The spans of one goroutine or of one object. */
export class Lane {
  /** @type {Row[]} */
  rows = [];
  instants = new Row();
  /** On an object's lane, the waits for it. */
  waits = new Row();
  /** When its spans begin and end, leaving out a goroutine's own start and return. */
  firstAct = Infinity;
  lastAct = -Infinity;
  waited = 0;
  calloutRows = 0;
  inStory = false;
  top = 0;

  /** @param {number} key The goroutine or the object. @param {number} first When its first span starts. */
  constructor(key, first) {
    this.key = key;
    this.first = first;
    this.last = first;
  }

  get rowHeight() {
    return this.inStory ? 22 : 17;
  }

  /** How far below the top the line of instants runs. */
  get lifeY() {
    return this.calloutRows * calloutHeight + (this.inStory ? 5 : 1) + lifeHeight / 2;
  }

  /** @param {number} row */
  rowY(row) {
    return this.lifeY + lifeHeight / 2 + row * this.rowHeight;
  }

  get height() {
    return Math.max(
      32,
      this.rowY(this.rows.length) + (this.waits.spans.length ? queueHeight : 0) + (this.inStory ? 7 : 2),
    );
  }

  /** Returns how far below the top the middle of a span is. @param {number} span */
  middleOf(span) {
    const holds = (/** @type {Row} */ row) => row.spans[firstAtLeast(row.spans, span)] === span;
    const row = this.rows.findIndex(holds);
    if (row >= 0) return this.rowY(row + 0.5) - 1;
    return holds(this.waits) ? this.rowY(this.rows.length) + queueHeight / 2 : this.lifeY;
  }

  /** Reports whether anything happens between two times. @param {Float64Array} starts @param {number} from @param {number} to */
  busy(starts, from, to) {
    if (this.first > to || this.last < from) return false;
    return [...this.rows, this.instants, this.waits].some((row) => starts[row.spans[row.seek(from)]] <= to);
  }
}

/**
 * Returns the lanes in order, the story's first.
 * @param {Model} model @param {Uint8Array} shown @param {boolean} byObject @param {Story | undefined} story
 */
export function buildLanes(model, shown, byObject, story) {
  const { start, end, shape, count: spanCount } = model.spans;
  const keys = byObject ? model.spans.object : model.spans.goroutine;
  /** @type {(Lane | undefined)[]} */
  const byKey = new Array(byObject ? model.header.objects.length : model.header.goroutines.length).fill(undefined);
  for (let i = 0; i < spanCount; i++) {
    if (!shown[i] || keys[i] < 0) continue;
    const lane = (byKey[keys[i]] ??= new Lane(keys[i], start[i]));
    // A lock that outlives its goroutine does not keep the goroutine's lane alive.
    const outlives = end[i] === Infinity && !byObject && model.header.goroutines[keys[i]].ended;
    lane.last = Math.max(lane.last, outlives ? start[i] : end[i]);
    if (model.spans.object[i] >= 0 || shape[i] !== Shape.instant) {
      lane.firstAct = Math.min(lane.firstAct, start[i]);
      lane.lastAct = lane.last;
    }
    if (byObject && model.isWait(i)) lane.waited += model.endOf(i) - start[i];
    if (shape[i] === Shape.instant) lane.instants.add(i, end[i]);
    else if (byObject && shape[i] !== Shape.hold) lane.waits.add(i, end[i]);
    else freeRow(lane, start[i]).add(i, end[i]);
  }

  /** @type {Lane[]} */
  const leading = [];
  for (const step of story?.steps ?? []) {
    const key = byObject ? step.object : step.goroutine;
    if (key < 0) continue;
    const lane = (byKey[key] ??= new Lane(key, step.time));
    if (!lane.inStory) leading.push(lane);
    lane.inStory = true;
    lane.calloutRows = Math.min(lane.calloutRows + 1, mostCalloutRows);
  }
  const rank = (/** @type {Lane} */ lane) => (byObject ? -lane.waited : model.header.goroutines[lane.key].id);
  const others = byKey.flatMap((lane) => (lane && !lane.inStory ? [lane] : [])).sort((a, b) => rank(a) - rank(b));
  return { all: [...leading, ...others], byKey };
}

/** @param {Lane} lane @param {number} start */
function freeRow(lane, start) {
  for (const row of lane.rows) if (row.last <= start) return row;
  if (lane.rows.length < mostRows) lane.rows.push(new Row());
  return lane.rows[lane.rows.length - 1];
}

/** Returns two lines for a lane's name. @param {Model} model @param {Lane} lane @param {boolean} byObject */
export function laneName(model, lane, byObject) {
  if (byObject)
    return [model.objectName(lane.key), `${model.groupOf(lane.key).kind} · ${count(lane.waits.spans.length, "wait")}`];
  const { id, name, test } = model.header.goroutines[lane.key];
  // The tooltip has the whole name; here the room goes to what tells lanes apart.
  const local = name.slice(name.indexOf(".") + 1);
  const own = local.startsWith(`${test.split("/")[0]}.`) ? local.slice(local.indexOf(".") + 1) : local;
  return [`g${id} ${own}`, test === own ? "the test itself" : test];
}
