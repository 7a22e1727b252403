// Paints what belongs to time and not to a lane: the ruler, the folds, the end of the trace.

import { firstAtLeast } from "./bisect.js";
import { textWidth } from "./canvas.js";
import { rulerHeight } from "./scene.js";
import { boldFont } from "./theme.js";
import { duration, moment } from "./words.js";

/** @import {Canvas} from "./canvas.js" */
/** @import {Scene} from "./scene.js" */

const tickSpacing = 110;
/** A fold too narrow for a band gets a notch on the ruler, unless notches would fill it. */
const maxNotches = 150;

/** Paints the ruler and the background of the lanes. @param {Canvas} canvas @param {Scene} scene */
export function paintTime(canvas, scene) {
  const { theme } = canvas;
  const { header } = scene.model;
  const within = (/** @type {number} */ time) => Math.min(Math.max(scene.x(time), 0), scene.width + 1);
  canvas.box(0, 0, scene.width, rulerHeight, theme.panel);
  const end = within(header.end);
  canvas.box(end, rulerHeight, scene.width, scene.height, theme.panel);
  canvas.box(end, 0, 1, scene.height, theme.line);

  /** The parts of the ruler that have words on them. @type {number[][]} */
  const taken = [];
  /** @type {Caption} */
  const caption = (text, left, colour = theme.faint) => {
    const right = left + textWidth(text);
    if (left < scene.gutter || right > scene.width || taken.some(([a, b]) => left < b + 10 && a < right + 10))
      return false;
    taken.push([left, right]);
    canvas.write(text, left, rulerHeight / 2, colour);
    return true;
  };
  caption(header.missingEnd ? "recording stops" : "trace ends", end + 5);
  for (const [from, to] of scene.model.missing()) {
    const [left, right] = [Math.max(within(from), scene.gutter), within(to)];
    if (right > left) canvas.box(left, 0, right - left, scene.height, theme.hues[theme.hues.length - 1].hatch);
    if (right - left > 100) caption("not in the page", (left + right) / 2 - 40, theme.text);
  }
  const told = scene.scale === "steps" && paintStepTimes(canvas, scene, caption);
  if (!told) {
    paintFolds(canvas, scene, caption);
    paintTicks(canvas, scene, caption);
  }
  canvas.box(0, rulerHeight - 1, scene.width, 1, theme.line);
}

/** @typedef {(text: string, left: number, colour?: string) => boolean} Caption Writes on the ruler, if there is room. */

/** Tells how long passed from each step to the next, if that is ruler enough, and reports whether it is. @param {Canvas} canvas @param {Scene} scene @param {Caption} caption */
function paintStepTimes(canvas, scene, caption) {
  const times = [...new Set(scene.steps.map((step) => step.time))].sort((a, b) => a - b);
  const [first, last] = [scene.x(times[0]), scene.x(times[times.length - 1])];
  // Far from the steps, or deep between two, ticks tell more.
  const inView = last > scene.gutter && first < scene.width;
  if (!inView || last - first >= 3 * scene.width || last - first <= 150) return false;
  times.forEach((time, at) => {
    const x = Math.round(scene.x(time));
    canvas.box(x, 6, 1, rulerHeight - 6, canvas.theme.faint);
    canvas.box(x, rulerHeight, 1, scene.height, canvas.theme.line);
    if (at === 0) return;
    const [text, previous] = [`+${duration(time - times[at - 1])}`, scene.x(times[at - 1])];
    if (textWidth(text) + 4 < x - previous) caption(text, (previous + x - textWidth(text)) / 2, canvas.theme.text);
  });
  return true;
}

/** @param {Canvas} canvas @param {Scene} scene @param {Caption} caption */
function paintFolds(canvas, scene, caption) {
  const [from, to] = scene.times;
  const { folds } = scene.axis;
  const ends = folds.map((fold) => fold[1]);
  const inView = folds.slice(firstAtLeast(ends, from)).filter(([start]) => start <= to);
  for (const [start, end] of inView) {
    const [left, right] = [Math.max(scene.x(start), scene.gutter - 1), Math.min(scene.x(end), scene.width + 1)];
    if (right - left < 6) {
      if (inView.length <= maxNotches) canvas.box(left, rulerHeight - 5, 1, 4, canvas.theme.faint);
      continue;
    }
    canvas.box(left, rulerHeight, right - left, scene.height, canvas.theme.panel);
    canvas.stroke(
      new Path2D(`M${left} ${rulerHeight}V${scene.height}M${right} ${rulerHeight}V${scene.height}`),
      canvas.theme.line,
      1,
      [2, 3],
    );
    const text = `${duration(end - start)} idle`;
    if (right - left > 24) caption(text, (left + right - textWidth(text)) / 2, canvas.theme.text);
  }
}

/** Each tick is round for the scale at its own place. @param {Canvas} canvas @param {Scene} scene @param {Caption} caption */
function paintTicks(canvas, scene, caption) {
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
    if (caption(tick ? moment(tick, step) : "0", at + 4)) canvas.box(at, 6, 1, rulerHeight - 6, canvas.theme.faint);
    x = Math.max(at, x) + tickSpacing / 2;
  }
}

/** Paints the line at the event that has been stepped to, and returns it. @param {Canvas} canvas @param {Scene} scene */
export function paintCursor(canvas, scene) {
  if (scene.cursor === undefined) return [];
  const x = scene.clampedX(scene.cursor);
  canvas.box(x - 1, rulerHeight, 2, scene.height, canvas.theme.accent);
  canvas.polygon(canvas.theme.accent, x - 6, rulerHeight, x + 6, rulerHeight, x, rulerHeight + 8);
  return [{ x, top: rulerHeight, bottom: scene.height }];
}

/** Paints the corner above the names, and the time being measured. @param {Canvas} canvas @param {Scene} scene */
export function paintExtent(canvas, scene) {
  const { theme } = canvas;
  const inTrace = (/** @type {number} */ time) => Math.min(Math.max(time, 0), scene.model.header.end);
  const [from, to] = scene.times.map(inTrace);
  canvas.box(0, 0, scene.gutter - 1, rulerHeight - 1, theme.panel);
  canvas.write(
    scene.scale === "steps" ? "steps, not to scale" : `${duration(to - from)} in view`,
    10,
    rulerHeight / 2,
    theme.faint,
    scene.gutter - 14,
  );
  if (!scene.measured) return;
  const [left, right] = scene.measured;
  const text = duration(inTrace(scene.timeAt(right)) - inTrace(scene.timeAt(left)));
  const width = textWidth(text, boldFont) + 16;
  canvas.box(left, 0, right - left, scene.height, `${theme.accent}30`);
  canvas.pill((left + right - width) / 2, 4, width, 18, theme.accent);
  canvas.centre(text, (left + right) / 2, rulerHeight / 2, theme.background, boldFont);
}
