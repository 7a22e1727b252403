// Paints the chosen finding's steps and links over the lanes, and a pin for each other finding.

import { calloutHeight } from "./lanes.js";
import { outline } from "./paint-arrows.js";
import { paintLabels, paintLinks } from "./paint-links.js";
import { boldFont } from "./theme.js";
import { place } from "./words.js";

/** @import {Brush} from "./brush.js" */
/** @import {Lane} from "./lanes.js" */
/** @import {Scene} from "./scene.js" */
/** @import {Step, Story} from "./story.js" */
/** @import {Finding} from "./types.js" */

/** @param {Brush} brush @param {Scene} scene @param {Story} story */
export function paintStory(brush, scene, story) {
  for (const step of story.steps) {
    if (step.blamed && step.span >= 0 && scene.model.isWait(step.span))
      outline(brush, scene, step.span, brush.theme.alarm);
  }
  const labels = scene.byObject ? [] : paintLinks(brush, scene, story);
  /** @type {Map<Lane, number>} */
  const used = new Map();
  const callouts = [];
  for (const step of story.steps.toSorted((a, b) => a.time - b.time)) {
    const lane = scene.laneOfStep(step);
    if (!lane) continue;
    // Earlier steps sit higher, so that no stem crosses a callout.
    const row = (used.get(lane) ?? 0) % lane.calloutRows;
    used.set(lane, row + 1);
    callouts.push(...paintCallout(brush, scene, step, scene.y(lane) + 5 + row * calloutHeight));
  }
  paintLabels(brush, scene, labels, callouts);
}

/** Returns the room that it took. @param {Brush} brush @param {Scene} scene @param {Step} step @param {number} top */
function paintCallout(brush, scene, step, top) {
  const { theme } = brush;
  const x = Math.round(scene.x(step.time));
  if (x < scene.gutter - 20 || x > scene.width + 20) return [];
  const colour = step.blamed ? theme.alarm : theme.ink;
  const { role, goroutine } = step.site;
  const text = brush.shorten(scene.byObject ? `g${goroutine} ${role} it` : `${role} ${step.subject}`, 330, boldFont);
  const width = 24 + brush.measure(text, boldFont) + 7 + brush.measure(place(step.site)) + 8;
  // Near the right edge, the words go to the left of the number.
  const flipped = x - 9 + width > scene.width && x + 9 - width > scene.gutter;
  const left = flipped ? x + 9 - width : x - 9;
  const words = left + (flipped ? 9 : 24);
  const y = scene.yOfStep(step);
  brush.box(x - 0.5, top + 9, 1.5, y - top - 9, colour);
  brush.pill(left, top, width, 18, step.blamed ? theme.alarmWash : theme.paper, colour);
  brush.pill(x - 9, top, 18, 18, colour);
  brush.centre(`${step.number}`, x, top + 9.5, theme.paper, boldFont);
  const written = brush.write(text, words, top + 9.5, theme.ink, Infinity, boldFont);
  brush.write(place(step.site), words + 7 + written, top + 9.5, theme.faint);
  if (step.lost) paintCross(brush, x, y);
  else if (step.span < 0) brush.pill(x - 3, y - 3, 6, 6, colour);
  return [{ x: left, y: top, width, height: 18 }];
}

/** @param {Brush} brush @param {number} x @param {number} y */
function paintCross(brush, x, y) {
  brush.pill(x - 7, y - 7, 14, 14, brush.theme.paper, brush.theme.alarm);
  brush.stroke(new Path2D(`M${x - 4} ${y - 4}l8 8m0 -8l-8 8`), brush.theme.alarm, 2);
}

/** Marks the steps where other findings go wrong, and returns where. @param {Brush} brush @param {Scene} scene @param {Story[]} stories */
export function paintPins(brush, scene, stories) {
  /** @type {{x: number, y: number, finding: Finding}[]} */
  const pins = [];
  for (const { finding, steps } of scene.story ? [] : stories) {
    const colour = finding.severity === "error" ? brush.theme.alarm : brush.theme.caution;
    for (const step of steps.filter((each) => each.blamed)) {
      const lane = scene.laneOfStep(step);
      const [x, y] = [scene.x(step.time), lane ? scene.y(lane) + lane.lifeY + 1 : NaN];
      if (!(x > scene.gutter - 8 && x < scene.width + 8 && y > 0 && y < scene.height)) continue;
      if (step.span >= 0 && scene.shown[step.span] && scene.model.isWait(step.span))
        outline(brush, scene, step.span, colour);
      brush.pill(x - 6.5, y - 6.5, 13, 13, colour);
      brush.centre(step.lost ? "×" : "!", x, y + 0.5, brush.theme.paper, boldFont);
      pins.push({ x, y, finding });
    }
  }
  return pins;
}
