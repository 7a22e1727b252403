// Paints the chosen finding's steps and links over the lanes, and a pin for each other finding.

import { calloutHeight } from "./lanes.js";
import { outline } from "./paint-arrows.js";
import { boldFont } from "./theme.js";
import { place } from "./words.js";

/** @import {Brush} from "./brush.js" */
/** @import {Lane} from "./lanes.js" */
/** @import {Scene} from "./scene.js" */
/** @import {Link, Step, Story} from "./story.js" */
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
  for (const step of story.steps.toSorted((a, b) => a.time - b.time)) {
    const lane = laneOf(scene, step);
    if (!lane) continue;
    // Earlier steps sit higher, so that no stem crosses a callout.
    const row = (used.get(lane) ?? 0) % lane.calloutRows;
    used.set(lane, row + 1);
    paintCallout(brush, scene, step, scene.y(lane) + 5 + row * calloutHeight);
  }
  for (const { text, x, y } of labels.filter((label) => label.text)) {
    const width = brush.measure(text, boldFont) + 14;
    const middle = x > scene.width ? x : Math.min(x, scene.width - width / 2 - 4);
    brush.pill(middle - width / 2, y - 9, width, 18, brush.theme.alarm);
    brush.centre(text, middle, y + 0.5, brush.theme.paper, boldFont);
  }
}

/** @param {Scene} scene @param {Step} step */
function laneOf(scene, step) {
  return scene.laneByKey[scene.byObject ? step.object : step.goroutine];
}

/** @param {Scene} scene @param {Step} step */
function yOf(scene, step) {
  const lane = laneOf(scene, step);
  return lane ? scene.y(lane) + lane.middleOf(step.span) : NaN;
}

/** @param {Brush} brush @param {Scene} scene @param {Step} step @param {number} top */
function paintCallout(brush, scene, step, top) {
  const { theme } = brush;
  const x = Math.round(scene.x(step.time));
  if (x < scene.gutter - 20 || x > scene.width + 20) return;
  const colour = step.blamed ? theme.alarm : theme.ink;
  const { role, object, goroutine } = step.site;
  const subject = step.object >= 0 ? scene.model.objectName(step.object) : (object ?? "");
  const text = brush.shorten(scene.byObject ? `g${goroutine} ${role}` : `${role} ${subject}`, 330, boldFont);
  const width = 24 + brush.measure(text, boldFont) + 7 + brush.measure(place(step.site)) + 8;
  const left = Math.max(Math.min(x - 9, scene.width - width - 4), x + 9 - width);
  const y = yOf(scene, step);
  brush.box(x - 0.5, top + 9, 1.5, y - top - 9, colour);
  brush.pill(left, top, width, 18, step.blamed ? theme.alarmWash : theme.paper, colour);
  brush.pill(left, top, 18, 18, colour);
  brush.centre(`${step.number}`, left + 9, top + 9.5, theme.paper, boldFont);
  const written = brush.write(text, left + 24, top + 9.5, theme.ink, Infinity, boldFont);
  brush.write(place(step.site), left + 31 + written, top + 9.5, theme.faint);
  if (step.lost) paintCross(brush, x, y);
  else if (step.span < 0) brush.pill(x - 3, y - 3, 6, 6, colour);
}

/** @param {Brush} brush @param {number} x @param {number} y */
function paintCross(brush, x, y) {
  brush.pill(x - 7, y - 7, 14, 14, brush.theme.paper, brush.theme.alarm);
  brush.stroke(new Path2D(`M${x - 4} ${y - 4}l8 8m0 -8l-8 8`), brush.theme.alarm, 2);
}

/** Returns the links' labels, which go on top of everything. @param {Brush} brush @param {Scene} scene @param {Story} story */
function paintLinks(brush, scene, story) {
  const afterSteps = scene.x(Math.max(...story.steps.map((step) => step.time)));
  const count = story.links.filter((link) => link.lasting).length;
  const spacing = Math.min(Math.max((scene.width - afterSteps - 150) / count, 14), 105);
  let column = 0;
  return story.links.flatMap((link) => {
    if (Number.isNaN(yOf(scene, link.from) + yOf(scene, link.to))) return [];
    const x = Math.max(afterSteps + 60, scene.width - 70 - (count - 1) * spacing) + column * spacing;
    if (link.lasting) column++;
    return [link.lasting ? paintLasting(brush, scene, link, x) : paintPassing(brush, scene, link)];
  });
}

/** Joins two bars that never end, at x. @param {Brush} brush @param {Scene} scene @param {Link} link @param {number} x */
function paintLasting(brush, scene, link, x) {
  const { alarm } = brush.theme;
  const [from, to] = [yOf(scene, link.from), yOf(scene, link.to)];
  const way = Math.sign(to - from);
  const own = link.from.goroutine === link.to.goroutine;
  const path = own ? `M${x} ${from}C${x + 34} ${from} ${x + 34} ${to} ${x + 8} ${to}` : `M${x} ${from}V${to - way * 9}`;
  brush.stroke(new Path2D(path), brush.theme.paper, 5);
  brush.stroke(new Path2D(path), alarm, 2.5);
  brush.head(x, to, own ? Math.PI : (way * Math.PI) / 2, 13, alarm);
  brush.pill(x - 4, from - 4, 8, 8, alarm);
  return { text: link.label, x, y: own ? Math.min(from, to) - 24 : way > 0 ? from + 27 : from - 53 };
}

/** Joins two steps at their own times. @param {Brush} brush @param {Scene} scene @param {Link} link */
function paintPassing(brush, scene, link) {
  const { alarm } = brush.theme;
  const [x0, y0, y1] = [scene.x(link.from.time) + 4, yOf(scene, link.from), yOf(scene, link.to)];
  const { end } = scene.model.spans;
  // A step that is going on at the time is met there, and any other where it starts.
  const during = link.to.span >= 0 && link.to.time < link.from.time && end[link.to.span] > link.from.time;
  const x1 = during ? x0 : scene.x(link.to.time) + 14;
  if (Math.abs(x1 - x0) > 1e5) return { text: "", x: Infinity, y: 0 };
  const way = y1 > y0 ? 1 : -1;
  const tip = y1 - way * 9;
  const bend = Math.max(Math.abs(tip - y0) / 2, 30) * way;
  const path = new Path2D(`M${x0} ${y0}C${x0} ${y0 + bend} ${x1} ${tip - bend} ${x1} ${tip - way * 6}`);
  brush.stroke(path, alarm, 2, [6, 4]);
  brush.head(x1, tip, (way * Math.PI) / 2, 11, alarm);
  const t = 0.35;
  const mix = (/** @type {number[]} */ ...p) =>
    (1 - t) ** 3 * p[0] + 3 * t * (1 - t) * ((1 - t) * p[1] + t * p[2]) + t ** 3 * p[3];
  return { text: link.label, x: mix(x0, x0, x1, x1), y: mix(y0, y0 + bend, tip - bend, tip) };
}

/** Marks the steps where other findings go wrong, and returns where. @param {Brush} brush @param {Scene} scene @param {Story[]} stories */
export function paintPins(brush, scene, stories) {
  /** @type {{x: number, y: number, finding: Finding}[]} */
  const pins = [];
  for (const { finding, steps } of scene.story ? [] : stories) {
    const colour = finding.severity === "error" ? brush.theme.alarm : brush.theme.caution;
    for (const step of steps.filter((each) => each.blamed)) {
      const lane = laneOf(scene, step);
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
