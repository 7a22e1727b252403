// Paints what belongs to time and not to a lane: the ruler, the folds, the end of the trace.

import { firstAtLeast } from "./bisect.js";
import { rulerHeight } from "./scene.js";
import { boldFont } from "./theme.js";
import { duration, moment } from "./words.js";

/** @import {Brush} from "./brush.js" */
/** @import {Scene} from "./scene.js" */

const tickSpacing = 110;
/** A fold too narrow for a band gets a notch on the ruler, unless notches would fill it. */
const mostNotches = 150;

/** Paints the ruler and the background of the lanes. @param {Brush} brush @param {Scene} scene */
export function paintTime(brush, scene) {
  const { theme } = brush;
  const { header } = scene.model;
  const within = (/** @type {number} */ time) => Math.min(Math.max(scene.x(time), 0), scene.width + 1);
  brush.box(0, 0, scene.width, rulerHeight, theme.panel);
  const end = within(header.end);
  brush.box(end, rulerHeight, scene.width, scene.height, theme.panel);
  brush.box(end, 0, 1, scene.height, theme.line);

  /** The ranges of the ruler that have words on them. @type {number[][]} */
  const taken = [];
  /** @type {Caption} */
  const caption = (text, left, colour = theme.faint) => {
    const right = left + brush.measure(text);
    if (left < scene.gutter || right > scene.width || taken.some(([a, b]) => left < b + 10 && a < right + 10))
      return false;
    taken.push([left, right]);
    brush.write(text, left, rulerHeight / 2, colour);
    return true;
  };
  caption(header.missingEnd ? "recording stops" : "trace ends", end + 5);
  for (const [from, to] of scene.model.missing()) {
    const [left, right] = [Math.max(within(from), scene.gutter), within(to)];
    if (right > left) brush.box(left, 0, right - left, scene.height, theme.hues[theme.hues.length - 1].hatch);
    if (right - left > 100) caption("not in the page", (left + right) / 2 - 40, theme.ink);
  }
  const told = scene.stepped && paintSteps(brush, scene, caption);
  if (!told) {
    paintFolds(brush, scene, caption);
    paintTicks(brush, scene, caption);
  }
  brush.box(0, rulerHeight - 1, scene.width, 1, theme.line);
}

/** @typedef {(text: string, left: number, colour?: string) => boolean} Caption Writes on the ruler, if there is room. */

/** Tells how long passed from each step to the next, and reports whether that is ruler enough. @param {Brush} brush @param {Scene} scene @param {Caption} caption */
function paintSteps(brush, scene, caption) {
  const times = [...new Set(scene.story?.steps.map((step) => step.time))].sort((a, b) => a - b);
  times.forEach((time, at) => {
    const x = Math.round(scene.x(time));
    brush.box(x, 6, 1, rulerHeight - 6, brush.theme.faint);
    brush.box(x, rulerHeight, 1, scene.height, brush.theme.line);
    if (at === 0) return;
    const [text, previous] = [`+${duration(time - times[at - 1])}`, scene.x(times[at - 1])];
    if (brush.measure(text) + 4 < x - previous)
      caption(text, (previous + x - brush.measure(text)) / 2, brush.theme.ink);
  });
  const [first, last] = [scene.x(times[0]), scene.x(times[times.length - 1])];
  // Far from the steps, or deep between two, ticks tell more.
  return last - first < 3 * scene.width && last - first > 150 && last > scene.gutter && first < scene.width;
}

/** @param {Brush} brush @param {Scene} scene @param {Caption} caption */
function paintFolds(brush, scene, caption) {
  const [from, to] = scene.times;
  const { folds } = scene.axis;
  const ends = folds.map((fold) => fold[1]);
  const inView = folds.slice(firstAtLeast(ends, from)).filter(([start]) => start <= to);
  for (const [start, end] of inView) {
    const [left, right] = [Math.max(scene.x(start), scene.gutter - 1), Math.min(scene.x(end), scene.width + 1)];
    if (right - left < 6) {
      if (inView.length <= mostNotches) brush.box(left, rulerHeight - 5, 1, 4, brush.theme.faint);
      continue;
    }
    brush.box(left, rulerHeight, right - left, scene.height, brush.theme.panel);
    brush.stroke(
      new Path2D(`M${left} ${rulerHeight}V${scene.height}M${right} ${rulerHeight}V${scene.height}`),
      brush.theme.line,
      1,
      [2, 3],
    );
    const text = `${duration(end - start)} idle`;
    if (right - left > 24) caption(text, (left + right - brush.measure(text)) / 2, brush.theme.ink);
  }
}

/** Each tick is round for the scale at its own place. @param {Brush} brush @param {Scene} scene @param {Caption} caption */
function paintTicks(brush, scene, caption) {
  for (let x = scene.gutter; x < scene.width;) {
    const time = Math.max(scene.timeAt(x), 0);
    const wanted = Math.max((scene.timeAt(x + tickSpacing / 2) - scene.timeAt(x)) * 2, 1);
    const power = 10 ** Math.floor(Math.log10(wanted));
    const step = power * ([1, 2, 5].find((factor) => factor * power >= wanted * 0.8) ?? 10);
    const tick = Math.ceil(time / step) * step;
    const at = Math.round(scene.x(tick));
    if (tick > scene.model.header.end || at - x > 2.2 * tickSpacing) {
      x += tickSpacing / 2;
      continue;
    }
    if (caption(tick ? moment(tick, step) : "0", at + 4)) brush.box(at, 6, 1, rulerHeight - 6, brush.theme.faint);
    x = Math.max(at, x) + tickSpacing / 2;
  }
}

/** Paints the corner above the names, and the stretch being measured. @param {Brush} brush @param {Scene} scene */
export function paintExtent(brush, scene) {
  const { theme } = brush;
  const inTrace = (/** @type {number} */ time) => Math.min(Math.max(time, 0), scene.model.header.end);
  const [from, to] = scene.times.map(inTrace);
  brush.box(0, 0, scene.gutter - 1, rulerHeight - 1, theme.panel);
  brush.write(
    scene.stepped ? "steps, not to scale" : `${duration(to - from)} in view`,
    10,
    rulerHeight / 2,
    theme.faint,
    scene.gutter - 14,
  );
  if (!scene.measured) return;
  const [left, right] = scene.measured;
  const text = duration(inTrace(scene.timeAt(right)) - inTrace(scene.timeAt(left)));
  const width = brush.measure(text, boldFont) + 16;
  brush.box(left, 0, right - left, scene.height, `${theme.accent}30`);
  brush.pill((left + right - width) / 2, 4, width, 18, theme.accent);
  brush.centre(text, (left + right) / 2, rulerHeight / 2, theme.paper, boldFont);
}
