// Paints the arrows from each cause to the wait that it ended, and the outline of the chosen span.

import { queueHeight } from "./lanes.js";
import { Shape } from "./model.js";

/** @import {Canvas} from "./canvas.js" */
/** @import {Scene} from "./scene.js" */

/** More arrows than this would hide the spans, so none is drawn until the view is closer. */
const maxArrows = 150;

/**
 * Returns how many arrows were left out.
 * @param {Canvas} canvas @param {Scene} scene @param {number[]} caused
 */
export function paintArrows(canvas, scene, caused) {
  const { chosen, model } = scene;
  const { peer, peerTime, end, object } = model.spans;
  const wanted = scene.byObject
    ? []
    : caused.filter((span) => {
        const source = scene.laneByKey[peer[span]];
        if (
          !source ||
          peerTime[span] > end[span] ||
          !(scene.y(source) > -source.height && scene.y(source) < scene.height)
        )
          return false;
        return !chosen || (source.marked && scene.laneOf(span)?.marked && chosen.objects.includes(object[span]));
      });
  if (wanted.length <= maxArrows) {
    canvas.context.globalAlpha = 0.7;
    for (const span of wanted) paintArrow(canvas, scene, span, canvas.theme.faint, 1);
    canvas.context.globalAlpha = 1;
    // Whom a finding's step did wake is part of the finding.
    const fromSteps = wanted.filter((span) => chosen?.steps.some((step) => step.time === peerTime[span]));
    for (const span of fromSteps) paintArrow(canvas, scene, span, canvas.theme.text, 1.5);
  }
  for (const span of [scene.hovered, scene.selected]) {
    if (span < 0) continue;
    if (peer[span] >= 0 && !scene.byObject) paintArrow(canvas, scene, span, canvas.theme.accent, 2);
    outline(canvas, scene, span, span === scene.selected ? canvas.theme.text : canvas.theme.accent);
  }
  return wanted.length > maxArrows ? wanted.length : 0;
}

/** @param {Canvas} canvas @param {Scene} scene @param {number} span @param {string} colour @param {number} width */
function paintArrow(canvas, scene, span, colour, width) {
  const { model } = scene;
  const { peer, peerTime, peerOp, end } = model.spans;
  const source = scene.laneByKey[peer[span]];
  if (!source) return;
  let y0 = scene.y(source) + source.lifeY;
  if (model.header.ops[peerOp[span]] === "release") {
    const row = source.rows.findIndex((each) => each.maxEnds[each.seek(peerTime[span])] === peerTime[span]);
    if (row >= 0) y0 = scene.y(source) + source.rowY(row + 0.5);
  }
  const [x0, x1, y1] = [scene.x(peerTime[span]), scene.x(end[span]), scene.yOf(span)];
  if (Number.isNaN(y0 + y1) || Math.abs(x1 - x0) > 1e5) return;
  const path = new Path2D();
  path.moveTo(x0, y0);
  path.lineTo(x1, y1);
  canvas.stroke(path, colour, width);
  canvas.head(x1, y1, Math.atan2(y1 - y0, x1 - x0), 5 + 2 * width, colour);
}

/** Draws a frame around a span. @param {Canvas} canvas @param {Scene} scene @param {number} span @param {string} colour */
export function outline(canvas, scene, span, colour) {
  const lane = scene.laneOf(span);
  if (!lane) return;
  const { start, end, shape } = scene.model.spans;
  const [left, right] = [start[span], end[span]].map((time) =>
    Math.round(Math.min(Math.max(scene.x(time), 0), scene.width + 9)),
  );
  const y = scene.yOf(span);
  const height = scene.byObject && scene.model.isWait(span) ? queueHeight + 2 : lane.rowHeight;
  if (shape[span] === Shape.instant) canvas.frame(left - 7, y - 7, 14, 14, colour, 1.5);
  else canvas.frame(left - 1, y - height / 2, right - left + 2, height, colour, 2);
}
