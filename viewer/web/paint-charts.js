// Paints the charts at the foot of a lane: the length of a queue, and the running count of overtakers.

import { firstAtLeast } from "./bisect.js";
import { textWidth } from "./canvas.js";
import { counterHeight, queueHeight } from "./lanes.js";
import { queueOf } from "./queue.js";
import { boldFont } from "./theme.js";

/** @import {Canvas} from "./canvas.js" */
/** @import {Overtakes} from "./finding.js" */
/** @import {Lane} from "./lanes.js" */
/** @import {Scene} from "./scene.js" */
/** @import {Hue} from "./theme.js" */

/** @param {Canvas} canvas @param {Scene} scene @param {Lane} lane @param {number} y @param {Hue} hue */
export function paintQueue(canvas, scene, lane, y, hue) {
  const queue = queueOf(scene.model.spans, lane.waits);
  const end = scene.clampedX(lane.last) + 2;
  let [from, length] = [Math.max(scene.clampedX(lane.first), scene.gutter), 0];
  for (let x = from; x <= end + 2; x += 2) {
    const next = x > end ? -1 : queue.longest(scene.timeAt(x), scene.timeAt(x + 2));
    if (next === length) continue;
    const height = Math.max(3, Math.round((length / queue.peak) * (queueHeight - 3)));
    const top = y + queueHeight - height;
    if (length > 0 && x - from <= 24) canvas.box(from, top, x - from, height, hue.pale);
    else if (length > 0) {
      canvas.box(from, top, x - from, height, hue.hatch);
      canvas.box(from, top, x - from, 1.5, hue.solid);
      const varies = queue.changes(scene.timeAt(from + 4), scene.timeAt(x - 4));
      const labels = varies ? [`up to ${length} waiting`, `≤${length}`] : [`${length} waiting`, `${length}`];
      const label = labels.find((text) => textWidth(text) + 10 <= x - from);
      if (label && (length > 1 || !varies))
        canvas.label(label, from + 5, y + queueHeight - 7, canvas.theme.text, canvas.theme.background);
    }
    [from, length] = [x, next];
  }
}

/** @param {Canvas} canvas @param {Scene} scene @param {Overtakes} overtakes @param {number} y */
export function paintCounter(canvas, scene, { waiter, spans, until }, y) {
  const tone = canvas.theme.tone(scene.chosen?.finding.severity);
  const { start } = scene.model.spans;
  const countAt = (/** @type {number} */ x) =>
    firstAtLeast(spans, firstAtLeast(start, Math.min(scene.timeAt(x), until + 1)));
  const base = y + counterHeight;
  const heightOf = (/** @type {number} */ n) => base - (n / spans.length) * (counterHeight - 22);
  const [from, to] = [
    Math.max(scene.clampedX(waiter.time), scene.gutter),
    Math.min(scene.clampedX(until), scene.width),
  ];
  if (to <= from) return;
  const line = new Path2D(`M${from} ${base}`);
  for (let x = from; x <= to; x++) line.lineTo(x, heightOf(countAt(x + 1)));
  const area = new Path2D(line);
  area.lineTo(to, base);
  canvas.fill(area, tone.tint);
  canvas.stroke(line, tone.solid, 2);

  // The count is written above the line, from the right, as often as there is room.
  for (let x = to, suffix = " went ahead"; ; x -= 150, suffix = "") {
    const text = `${countAt(x + 1).toLocaleString("en")}${suffix}`;
    const [left, top] = [x - textWidth(text, boldFont) - 4, heightOf(countAt(x + 1))];
    if (left < from) break;
    canvas.pill(x - 2.5, top - 2.5, 5, 5, tone.solid);
    canvas.write(text, left, top - 10, tone.solid, Infinity, boldFont);
  }
}
