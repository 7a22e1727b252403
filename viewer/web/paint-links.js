// Paints a finding's edges as arrows. Their words are in the callouts of their steps.

import { arrowEnds } from "./finding.js";

/** @import {Canvas} from "./canvas.js" */
/** @import {Link} from "./finding.js" */
/** @import {Line} from "./paint-lanes.js" */
/** @import {Scene} from "./scene.js" */

export const arrowPitch = 20;

/** Returns the vertical lines that it drew. @param {Canvas} canvas @param {Scene} scene @param {string} colour @returns {Line[]} */
export function paintLinks(canvas, scene, colour) {
  const pitch = (scene.arrowMargin - arrowPitch) / scene.endless.length;
  return scene.links.flatMap((link) => {
    const [from, to] = [scene.yOfStep(link.from), scene.yOfStep(link.to)];
    if (Number.isNaN(from + to)) return [];
    const at = scene.endless.indexOf(link);
    if (at < 0) return [paintElbow(canvas, scene, link, colour)];
    const margin = scene.width - scene.arrowMargin + (at + 0.5) * pitch;
    const x = Math.round(Math.max(margin, scene.x(link.from.time) + 8, scene.x(link.to.time) + 8));
    paintWait(canvas, x, from, to, colour);
    return [{ x, top: Math.min(from, to), bottom: Math.max(from, to) }];
  });
}

/** Joins a wait that never ends to what it waits for. @param {Canvas} canvas @param {number} x @param {number} from @param {number} to @param {string} colour */
function paintWait(canvas, x, from, to, colour) {
  const way = Math.sign(to - from);
  const path = new Path2D(`M${x} ${from}V${to - way * 8}`);
  canvas.stroke(path, canvas.theme.background, 5);
  canvas.stroke(path, colour, 2.5);
  canvas.head(x, to + way * 5, (way * Math.PI) / 2, 17, canvas.theme.background);
  canvas.head(x, to + way * 2, (way * Math.PI) / 2, 13, colour);
  canvas.pill(x - 3.5, from - 3.5, 7, 7, colour);
}

/**
 * Draws from a step straight to the lane of another, and then along it if that step comes later.
 * @param {Canvas} canvas @param {Scene} scene @param {Link} link @param {string} colour
 */
function paintElbow(canvas, scene, link, colour) {
  const [source, target] = arrowEnds(link);
  const [x, end] = [scene.clampedX(source.time), scene.clampedX(target.time) - 2];
  const lane = scene.laneOfStep(target);
  const turns = end - x > 12;
  const [y0, y1] = [scene.yOfStep(source), turns && lane ? scene.y(lane) + lane.lifeY : scene.yOfStep(target)];
  const way = y1 > y0 ? 1 : -1;
  const tip = turns ? y1 : y1 - way * 8;
  canvas.stroke(new Path2D(`M${x} ${y0}V${turns ? `${y1}H${end - 8}` : tip - way * 8}`), colour, 2, [5, 3]);
  canvas.head(turns ? end : x, tip, turns ? 0 : (way * Math.PI) / 2, 11, colour);
  return { x, top: Math.min(y0, tip), bottom: Math.max(y0, tip) };
}
