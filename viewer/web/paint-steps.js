// Paints the steps over the lanes, and a pin for each finding that is not chosen.

import { badgeSize, layOutCallouts, wordGap } from "./callouts.js";
import { calloutHeight } from "./lanes.js";
import { outline } from "./paint-arrows.js";
import { paintLinks } from "./paint-links.js";
import { boldFont } from "./theme.js";

/** @import {Callout} from "./callouts.js" */
/** @import {Canvas} from "./canvas.js" */
/** @import {LocatedFinding} from "./finding.js" */
/** @import {Lane} from "./lanes.js" */
/** @import {Line} from "./paint-lanes.js" */
/** @import {Scene} from "./scene.js" */
/** @import {Finding} from "./types.js" */

/**
 * Returns the vertical lines that it drew, for other labels to avoid.
 * @param {Canvas} canvas @param {Scene} scene @param {Lane[]} lanes @returns {Line[]}
 */
export function paintSteps(canvas, scene, lanes) {
  const { chosen, model, overtakes } = scene;
  const tone = canvas.theme.tone(chosen?.finding.severity);
  const faultColours = chosen?.predicted ? canvas.theme.plain : tone;
  for (const { style, span } of chosen?.predicted ? [] : scene.steps) {
    if (style === "fault" && span >= 0 && model.isWait(span)) outline(canvas, scene, span, tone.solid);
  }
  if (overtakes && !(model.spans.end[overtakes.waiter.span] >= overtakes.until)) {
    // The waiter polls, or waits many times, so no one span shows how long it took.
    const [from, to] = [scene.clampedX(overtakes.waiter.time), scene.clampedX(overtakes.until)];
    const lane = scene.laneOfStep(overtakes.waiter);
    const y = lane ? scene.y(lane) + lane.lifeY : NaN;
    canvas.stroke(new Path2D(`M${from} ${y}H${to}m0 -5v10`), tone.solid, 2);
  }
  const lines = paintLinks(canvas, scene, tone.solid);
  const callouts = lanes.flatMap((lane) =>
    layOutCallouts(scene, lane).map((callout) => {
      const colours = { plain: canvas.theme.plain, switch: canvas.theme.switch, fault: faultColours }[
        callout.step.style
      ];
      return { callout, colours, top: scene.y(lane) + lane.padding + 2 + callout.row * calloutHeight };
    }),
  );
  for (const { callout, colours, top } of callouts) lines.push(paintStem(canvas, scene, callout, top, colours.solid));
  for (const { callout, colours, top } of callouts) paintCallout(canvas, callout, top, colours);
  return lines;
}

/** Joins a callout to its span. @param {Canvas} canvas @param {Scene} scene @param {Callout} callout @param {number} top @param {string} colour */
function paintStem(canvas, scene, { step, x: badgeX }, top, colour) {
  const [x, y] = [Math.round(scene.x(step.time)), scene.yOfStep(step)];
  canvas.stroke(new Path2D(`M${badgeX} ${top + badgeSize - 2}L${x} ${top + badgeSize + 3}V${y}`), colour, 1.5);
  if (step.lost && !scene.chosen?.predicted) {
    canvas.pill(x - 7, y - 6, 14, 14, canvas.theme.background, colour);
    canvas.stroke(new Path2D(`M${x - 4} ${y - 3}l8 8m0 -8l-8 8`), colour, 2);
  } else if (step.span < 0) {
    canvas.pill(x - 3, y - 3, 6, 6, colour);
  }
  return { x, top, bottom: y };
}

/** @param {Canvas} canvas @param {Callout} callout @param {number} top @param {{solid: string, tint: string}} colours */
function paintCallout(canvas, { step, x, left, right, words }, top, { solid, tint }) {
  const { theme } = canvas;
  const y = top + badgeSize / 2 + 0.5;
  canvas.pill(left, top, right - left, badgeSize, tint, solid);
  canvas.pill(x - badgeSize / 2, top, badgeSize, badgeSize, solid);
  canvas.centre(step.label, x, y, theme.background, boldFont);
  let next = (left < x - badgeSize / 2 ? left + 2 : x + badgeSize / 2 - 2) + wordGap;
  words.forEach((word, at) => {
    if (!word) return;
    const colour = [theme.text, solid, theme.faint][at];
    next += canvas.write(word, next, y, colour, Infinity, at < 2 ? boldFont : undefined) + wordGap;
  });
}

/** Marks the steps where findings go wrong, and returns where. @param {Canvas} canvas @param {Scene} scene @param {LocatedFinding[]} findings */
export function paintPins(canvas, scene, findings) {
  /** @type {{x: number, y: number, finding: Finding}[]} */
  const pins = [];
  for (const { finding, steps } of scene.chosen ? [] : findings) {
    const colour = canvas.theme.tone(finding.severity).solid;
    for (const step of steps.filter((each) => each.style === "fault")) {
      const lane = scene.laneOfStep(step);
      const [x, y] = [scene.x(step.time), lane ? scene.y(lane) + lane.lifeY : NaN];
      const inView = x > scene.gutter - 8 && x < scene.width + 8 && y > 0 && y < scene.height;
      if (!inView || pins.some((pin) => Math.hypot(pin.x - x, pin.y - y) < 13)) continue;
      const isWait = step.span >= 0 && scene.shown[step.span] && scene.model.isWait(step.span);
      if (isWait && !lane?.children.length) outline(canvas, scene, step.span, colour);
      canvas.pill(x - 6.5, y - 6.5, 13, 13, colour);
      canvas.centre(step.lost ? "×" : "!", x, y + 0.5, canvas.theme.background, boldFont);
      pins.push({ x, y, finding });
    }
  }
  return pins;
}
