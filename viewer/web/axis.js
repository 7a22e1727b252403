// Maps time to distance along the timeline. Outside folds and steps, a unit of distance is a nanosecond.

import { firstAtLeast } from "./bisect.js";

/** @import {Model} from "./model.js" */
/** @import {Interval} from "./types.js" */

/** A gap is idle if it is this long, and this many times the usual distance between events. */
const shortestIdle = 100_000;
const idleFactor = 50;
const mostFolds = 2000;

/** A rising line through some knots, with a slope of 1 before and after them. */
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
  const times = eventTimes(model, shown);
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
    .slice(0, mostFolds)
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

/** @param {Model} model @param {Uint8Array} shown */
function eventTimes(model, shown) {
  const { start, end, count } = model.spans;
  const times = new Float64Array(2 * count + 2);
  times[1] = model.header.end;
  let n = 2;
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
 * Returns base, stretched so that each beat has its share of room however soon the next one came.
 * @param {Axis} base @param {{time: number, room: number}[]} beats In order, at distinct times.
 */
export function steppedAxis(base, beats) {
  const before = beats.map((beat) => base.place(beat.time));
  const unit = median(before.slice(1).map((place, i) => place - before[i])) || 10_000;
  const after = [before[0]];
  for (const beat of beats.slice(0, -1)) after.push(after[after.length - 1] + beat.room * unit);
  const stretch = new Axis(before, after);
  const times = [...new Set([...base.times, ...beats.map((beat) => beat.time)])].sort((a, b) => a - b);
  return new Axis(
    times,
    times.map((time) => stretch.place(base.place(time))),
    base.folds,
  );
}
