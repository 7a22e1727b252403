// Finds room for the labels of a lane's steps, so that none covers another.

import { shorten, textWidth } from "./canvas.js";
import { arrowEnds, describeStep } from "./finding.js";
import { boldFont } from "./theme.js";
import { action as spanAction } from "./words.js";

/** @import {Step} from "./finding.js" */
/** @import {Lane} from "./lanes.js" */
/** @import {Scene} from "./scene.js" */

export const badgeSize = 18;
export const wordGap = 7;
const maxRows = 4;

/** How much of a step's words a callout shows. */
export const Detail = { clipped: 0, action: 1, outcome: 2, where: 3 };

/**
 * @typedef {object} Callout
 * @property {Step} step
 * @property {number} row
 * @property {number} x The middle of its badge.
 * @property {number} left
 * @property {number} right
 * @property {string[]} words What it does, what comes of that, and where; any may be empty.
 * @property {number} detail
 */

/** Returns the callouts of a lane's steps that are in view. @param {Scene} scene @param {Lane} lane */
export function layOutCallouts(scene, lane, rows = lane.calloutRows) {
  const inView = lane.steps.filter((step) => scene.x(step.time) >= scene.gutter && scene.x(step.time) <= scene.width);
  // Earlier steps sit higher, so that the line down from a badge misses the words after the next one.
  const byRow = Map.groupBy(inView, (step) => lane.steps.indexOf(step) % rows);
  return [...byRow].flatMap(([row, steps]) => layOutRow(scene, steps, row, crossings(scene, lane, inView, row, rows)));
}

/**
 * Returns where arrows, and the lines down from higher callouts, cross a row.
 * @param {Scene} scene @param {Lane} lane @param {Step[]} steps @param {number} row @param {number} rows
 */
function crossings(scene, lane, steps, row, rows) {
  const place = (/** @type {Step} */ step) => scene.marked.findIndex((each) => each.steps.includes(step));
  const own = scene.marked.indexOf(lane);
  const arrows = scene.links
    .filter((link) => !scene.endless.includes(link))
    .map(arrowEnds)
    .filter((ends) => Math.min(...ends.map(place)) < own && own <= Math.max(...ends.map(place)));
  const above = steps.filter((step) => lane.steps.indexOf(step) % rows < row);
  return [...arrows.map(([source]) => source), ...above].map((step) => scene.x(step.time));
}

/** @param {Scene} scene @param {Step[]} steps @param {number} row @param {number[]} lines @returns {Callout[]} */
function layOutRow(scene, steps, row, lines) {
  const xs = steps.map((step) => Math.round(scene.x(step.time)));
  // Badges that would overlap move apart, and stay on the canvas.
  const pitch = badgeSize + 2;
  xs.forEach((x, at) => (xs[at] = Math.max(x, at ? xs[at - 1] + pitch : scene.gutter + pitch / 2)));
  for (let at = xs.length - 1; at >= 0; at--)
    xs[at] = Math.min(xs[at], (xs[at + 1] ?? scene.width + pitch / 2) - pitch);

  let free = scene.gutter;
  return steps.flatMap((step, at) => {
    const [left, right] = [xs[at] - badgeSize / 2, xs[at] + badgeSize / 2];
    if (left < scene.gutter) return [];
    const limit = Math.min((xs[at + 1] ?? Infinity) - pitch / 2, scene.width - scene.arrowMargin);
    const within = (/** @type {number} */ from, /** @type {number} */ to) => {
      const [after, before] = [fit(scene, step, to - right - 2), fit(scene, step, left - from - 2)];
      const better = before.detail > after.detail || (after.detail === Detail.clipped && before.width > after.width);
      return { ...(better ? before : after), flipped: better };
    };
    // A callout covers a line only if it would otherwise lose more than its file and line.
    const clear = within(
      Math.max(free, ...lines.filter((x) => x < left)),
      Math.min(limit, ...lines.filter((x) => x > right)),
    );
    const { words, detail, width, flipped } = clear.detail >= Detail.outcome ? clear : within(free, limit);
    free = flipped ? right : right + width;
    return [{ step, row, x: xs[at], left: flipped ? left - width : left, right: free, words, detail }];
  });
}

/** Returns as many of a step's words as fit in some room. @param {Scene} scene @param {Step} step @param {number} room */
function fit(scene, step, room) {
  const { action, outcome, where } = describeStep(step);
  // In the run that passed, a step says what the goroutine did there, and not what it could come to.
  const passed = scene.chosen?.predicted && step.style !== "switch";
  const does = passed && step.span >= 0 ? spanAction(scene.model, step.span).split(", ")[0] : action;
  const who = scene.byObject ? `g${step.site.goroutine} ` : "";
  const all = [shorten(who + does, 330, boldFont), passed ? "" : outcome, where];
  const widthOf = (/** @type {string[]} */ words) =>
    words.reduce(
      (sum, word, at) => sum + (word ? textWidth(word, at < 2 ? boldFont : undefined) + wordGap : 0),
      wordGap,
    );
  for (let detail = Detail.where; detail > Detail.clipped; detail--) {
    const words = all.slice(0, detail);
    if (widthOf(words) <= room) return { words, detail, width: widthOf(words) };
  }
  const clipped = room > 60 ? shorten(all[0], room - 2 * wordGap, boldFont) : "";
  return { words: [clipped], detail: Detail.clipped, width: clipped ? widthOf([clipped]) : 0 };
}

/** Returns the fewest rows in which a lane's callouts show some detail, or as much as any can. @param {Scene} scene @param {Lane} lane @param {number} detail */
export function rowsNeeded(scene, lane, detail) {
  const most = lane.overtakes ? 1 : Math.min(lane.steps.length, maxRows);
  const scores = Array.from({ length: most }, (_, at) =>
    layOutCallouts(scene, lane, at + 1).reduce((sum, callout) => sum + Math.min(callout.detail, detail), 0),
  );
  return scores.indexOf(Math.max(...scores)) + 1;
}
