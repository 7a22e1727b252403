// Paints the arrows that make a finding's steps a bug, and finds room for their labels.

import { boldFont } from "./theme.js";

/** @import {Brush} from "./brush.js" */
/** @import {Scene} from "./scene.js" */
/** @import {Link, Story} from "./story.js" */

/** @typedef {{x: number, y: number, width: number, height: number}} Box */
/** @typedef {{text: string, along: (share: number) => number[], heads: Box[]}} Label A text, and the line that it belongs on. */

const labelHeight = 18;

/** @param {Brush} brush @param {Scene} scene @param {Story} story @returns {Label[]} */
export function paintLinks(brush, scene, story) {
  const drop = (/** @type {Link} */ link) => scene.yOfStep(link.to) - scene.yOfStep(link.from);
  const links = story.links.filter((link) => !Number.isNaN(drop(link)));
  // Down the lanes first, and then back up, as one would trace the cycle.
  const order = (/** @type {Link} */ link) =>
    (drop(link) > 0 ? 0 : 1e7) + Math.sign(drop(link)) * scene.yOfStep(link.from);
  const lasting = links.filter((link) => link.lasting).sort((a, b) => order(a) - order(b));
  const first = scene.x(Math.max(...story.steps.map((step) => step.time))) + 50;
  const spacing = Math.min(Math.max((scene.width - first - 170) / lasting.length, 16), 90);
  const left = Math.max(first, scene.width - 56 - (lasting.length - 1) * spacing);
  return [
    ...lasting.map((link, at) => paintLasting(brush, scene, link, left + at * spacing)),
    ...links.filter((link) => !link.lasting).flatMap((link) => paintPassing(brush, scene, link)),
  ];
}

/** @param {number} x @param {number} y @returns {Box} */
function around(x, y) {
  return { x: x - 10, y: y - 14, width: 20, height: 28 };
}

/** Joins two bars that never end, at x. @param {Brush} brush @param {Scene} scene @param {Link} link @param {number} x @returns {Label} */
function paintLasting(brush, scene, link, x) {
  const { alarm, paper } = brush.theme;
  const [from, to] = [scene.yOfStep(link.from), scene.yOfStep(link.to)];
  const way = Math.sign(to - from);
  const own = link.from.goroutine === link.to.goroutine;
  const path = new Path2D(
    own ? `M${x} ${from}C${x + 34} ${from} ${x + 34} ${to} ${x + 8} ${to}` : `M${x} ${from}V${to - way * 9}`,
  );
  brush.stroke(path, paper, 5);
  brush.stroke(path, alarm, 2.5);
  brush.head(x, to, own ? Math.PI : (way * Math.PI) / 2, 13, alarm);
  brush.pill(x - 4, from - 4, 8, 8, alarm);
  const along = (/** @type {number} */ share) => [x, own ? Math.max(from, to) + 24 : from + share * (to - from)];
  return { text: link.label, along, heads: [around(x, from), around(x, to)] };
}

/** Joins two steps at their own times. @param {Brush} brush @param {Scene} scene @param {Link} link @returns {Label[]} */
function paintPassing(brush, scene, link) {
  const { alarm } = brush.theme;
  const { from, to } = link;
  const [y0, y1] = [scene.yOfStep(from), scene.yOfStep(to)];
  const x0 = scene.x(from.time) + (from.lost ? 0 : 4);
  // A step that is going on at the time is met there, and any other where it starts.
  const during =
    to.time < from.time && (scene.model.spans.end[to.span] > from.time || scene.story?.finding.kind === "starvation");
  const x1 = during ? x0 : scene.x(to.time) + 14;
  if (Math.abs(x1 - x0) > 1e5) return [];
  const way = y1 > y0 ? 1 : -1;
  const tip = y1 - way * 9;
  const bend = Math.max(Math.abs(tip - y0) / 2, 20) * way;
  brush.stroke(
    new Path2D(`M${x0} ${y0}C${x0} ${y0 + bend} ${x1} ${tip - bend} ${x1} ${tip - way * 6}`),
    alarm,
    2,
    [6, 4],
  );
  brush.head(x1, tip, (way * Math.PI) / 2, 11, alarm);
  const along = (/** @type {number} */ t) => {
    const mix = (/** @type {number[]} */ ...p) =>
      (1 - t) ** 3 * p[0] + 3 * t * (1 - t) * ((1 - t) * p[1] + t * p[2]) + t ** 3 * p[3];
    return [mix(x0, x0, x1, x1), mix(y0, y0 + bend, tip - bend, tip)];
  };
  return [{ text: link.label, along, heads: [around(x0, y0), around(x1, tip)] }];
}

/** @param {Box} a @param {Box} b */
function overlap(a, b) {
  const across = Math.min(a.x + a.width, b.x + b.width) - Math.max(a.x, b.x) + 2;
  const down = Math.min(a.y + a.height, b.y + b.height) - Math.max(a.y, b.y) + 1;
  return Math.max(across, 0) * Math.max(down, 0);
}

/**
 * Puts each label on or beside its line, where it covers least.
 * @param {Brush} brush @param {Scene} scene @param {Label[]} labels @param {Box[]} callouts
 */
export function paintLabels(brush, scene, labels, callouts) {
  const taken = [...callouts, ...labels.flatMap((label) => label.heads)];
  for (const { text, along } of labels.filter((label) => label.text)) {
    const width = brush.measure(text, boldFont) + 14;
    const choices = [0, -1, 1].flatMap((side) =>
      Array.from({ length: 19 }, (_, at) => {
        const share = (at + 1) / 20;
        const [x, y] = along(share);
        const box = { x: x - width / 2 + side * (width / 2 + 11), y: y - labelHeight / 2, width, height: labelHeight };
        const outside = Math.max(box.x + width - scene.width, scene.gutter - box.x, 0) * labelHeight;
        const covered = taken.reduce((sum, other) => sum + overlap(box, other), outside);
        return { box, cost: covered + Math.abs(side) * 40 + Math.abs(share - 0.5) * 30 };
      }),
    );
    const { box } = choices.reduce((best, choice) => (choice.cost < best.cost ? choice : best));
    taken.push(box);
    brush.pill(box.x, box.y, width, labelHeight, brush.theme.alarm);
    brush.centre(text, box.x + width / 2, box.y + labelHeight / 2 + 0.5, brush.theme.paper, boldFont);
  }
}
