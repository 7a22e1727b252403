// Maps time to distance along the timeline. Outside folds and steps, a unit of distance is a nanosecond.

import { firstAtLeast } from "./bisect.js";
import { Shape } from "./model.js";

/** @import {Step} from "./finding.js" */
/** @import {Model} from "./model.js" */
/** @import {Interval} from "./types.js" */

/** A gap is idle if it is this long, and this many times the usual distance between events. */
const shortestIdle = 100_000;
const idleFactor = 50;
const maxFolds = 2000;
const nearbyEvents = 5;
const maxSpacedEvents = 60;

/** A rising line through some points, with a slope of 1 before and after them. */
export class Axis {
  /** @param {number[]} times @param {number[]} places @param {Interval[]} folds */
  constructor(times = [0], places = [0], folds = []) {
    this.times = times;
    this.places = places;
    this.folds = folds;
  }

  /** @param {number} time */
  place(time) {
    return interpolate(this.times, this.places, time);
  }

  /** @param {number} place */
  time(place) {
    return interpolate(this.places, this.times, place);
  }
}

/** @param {number[]} from @param {number[]} to @param {number} value */
function interpolate(from, to, value) {
  const next = firstAtLeast(from, value);
  if (next === 0) return to[0] + value - from[0];
  if (next === from.length) return to[next - 1] + value - from[next - 1];
  return to[next - 1] + ((value - from[next - 1]) / (from[next] - from[next - 1])) * (to[next] - to[next - 1]);
}

/**
 * Returns an axis on which the long gaps between the shown events are short.
 * @param {Model} model @param {Uint8Array} shown
 */
export function foldedAxis(model, shown) {
  const times = eventTimes(model, shown, [0, model.header.end]);
  const stride = Math.ceil(times.length / 1000);
  const sample = [];
  for (let i = 1; i < times.length; i += stride) sample.push(times[i] - times[i - 1]);
  const idle = Math.max(shortestIdle, idleFactor * median(sample.filter((gap) => gap > 0 && gap < shortestIdle)));

  const missing = model.missing();
  /** @type {Interval[]} */
  let folds = [];
  for (let i = 1; i < times.length; i++) {
    const from = times[i - 1];
    const to = times[i];
    if (to - from > idle && !missing.some((gap) => gap[0] < to && from < gap[1])) folds.push([from, to]);
  }
  folds = folds
    .sort((a, b) => b[1] - b[0] - (a[1] - a[0]))
    .slice(0, maxFolds)
    .sort((a, b) => a[0] - b[0]);

  // Together the folds take at most a quarter of the width.
  const busy = folds.reduce((rest, [from, to]) => rest - (to - from), model.header.end);
  const width = Math.min(idle / 2, Math.max(1, busy * Math.min(0.06, 0.33 / folds.length)));
  const axis = new Axis([0], [0], folds);
  for (const [from, to] of folds) {
    const place = axis.place(from);
    if (from > axis.times[axis.times.length - 1]) {
      axis.times.push(from);
      axis.places.push(place);
    }
    axis.times.push(to);
    axis.places.push(place + width);
  }
  return axis;
}

/** Returns, in order, when the shown spans start and end. @param {Model} model @param {Uint8Array} shown @param {number[]} also */
export function eventTimes(model, shown, also = []) {
  const { start, end, count } = model.spans;
  const times = new Float64Array(2 * count + also.length);
  times.set(also);
  let n = also.length;
  for (let i = 0; i < count; i++) {
    if (!shown[i]) continue;
    times[n++] = start[i];
    if (end[i] > start[i] && end[i] < Infinity) times[n++] = end[i];
  }
  return times.subarray(0, n).sort();
}

/** @param {number[]} values */
function median(values) {
  return values.toSorted((a, b) => a - b)[values.length >> 1] ?? 0;
}

/**
 * Returns the times that need room on the screen: the steps, and less so their ends.
 * @param {Model} model @param {Step[]} steps
 */
export function anchorsOf(model, steps) {
  if (model.header.events === 0) return [];
  /** @type {Map<number, number>} */
  const rooms = new Map();
  const { start, end, goroutine } = model.spans;
  const located = steps.filter((step) => step.span >= 0);
  const endless = located.filter(({ span }) => end[span] === Infinity);
  for (const { span, time } of located) if (end[span] > time && end[span] < Infinity) rooms.set(end[span], 0.4);
  // A goroutine that ends, and leaves a lock held or another waiting, must be seen to end.
  for (const step of endless.length ? located : []) {
    const last = goroutine.lastIndexOf(step.goroutine);
    if (model.op(last) === "end") rooms.set(start[last], 0.6);
  }
  // A wait that never ends is seen to pass the end of the trace, unless much else happens before that.
  const afterwards = start.length - firstAtLeast(start, Math.max(...steps.map((step) => step.time)));
  const endsSoon = afterwards < 200 && model.has(model.header.end);
  if (endsSoon && endless.some(({ span }) => model.isWait(span))) rooms.set(model.header.end, 0.5);
  for (const { time } of steps) rooms.set(time, 1);
  return [...rooms].map(([time, room]) => ({ time, room })).sort((a, b) => a.time - b.time);
}

/**
 * Gives room to every event around some anchors, and most to holds, unless there are too many.
 * With no finding to pick out steps, these events are the explanation, and in virtual time they have no length.
 * @param {Model} model @param {Uint8Array} shown @param {{time: number, room: number}[]} anchors
 */
export function withNearbyEvents(model, shown, anchors) {
  if (anchors.length === 0) return anchors;
  const all = [...new Set(eventTimes(model, shown))];
  const [first, last] = [anchors[0], anchors[anchors.length - 1]].map(({ time }) => firstAtLeast(all, time));
  if (last - first > maxSpacedEvents) return anchors;
  return all.slice(Math.max(first - nearbyEvents, 0), last + nearbyEvents).map((time) => {
    const holds = model.spans.shape[model.startingAt(time)] === Shape.hold;
    return { time, room: holds ? 1 : 0.2 };
  });
}

/**
 * Returns base, stretched so that each anchor has its share of room however soon the next one came.
 * @param {Axis} base @param {{time: number, room: number}[]} anchors In order, at distinct times.
 */
export function steppedAxis(base, anchors) {
  const before = anchors.map((anchor) => base.place(anchor.time));
  const unit = Math.max(median(before.slice(1).map((place, i) => place - before[i])) || 10_000, 100);
  const after = [before[0]];
  for (const anchor of anchors.slice(0, -1)) after.push(after[after.length - 1] + anchor.room * unit);
  const stretch = new Axis(before, after);
  const times = [...new Set([...base.times, ...anchors.map((anchor) => anchor.time)])].sort((a, b) => a - b);
  return new Axis(
    times,
    times.map((time) => stretch.place(base.place(time))),
    base.folds,
  );
}
