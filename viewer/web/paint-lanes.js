// Paints the lanes. Spans too small to see are merged and skipped by search,
// so the cost follows the pixels on the screen and not the size of the trace.

import { laneName, queueHeight } from "./lanes.js";
import { Note, Shape } from "./model.js";
import { queueOf } from "./queue.js";
import { rulerHeight } from "./scene.js";
import { assignHues, boldFont } from "./theme.js";
import { action } from "./words.js";

/** @import {Brush} from "./brush.js" */
/** @import {Lane, Row} from "./lanes.js" */
/** @import {Scene} from "./scene.js" */

/** Spans narrower than this many pixels are merged. */
const grain = 3;
/** Instants closer than this many pixels are merged. */
const instantGrain = 7;
/** A narrower wait has an arrow only under the pointer. */
const narrowestCaused = 10;
const dimmed = 0.4;

export class LanePainter {
  /** @param {Brush} brush @param {Scene} scene */
  constructor(brush, scene) {
    this.brush = brush;
    this.scene = scene;
    this.spans = scene.model.spans;
    this.hues = assignHues(scene.model, scene.story?.objects ?? []);
    /** The spans of the latest frame that were drawn singly and have a peer. @type {number[]} */
    this.caused = [];
    /** The boxes of merged spans, by hue and then by dimming. Changing colour for each would cost more than drawing it. */
    this.slivers = brush.theme.hues.map(() => /** @type {number[][]} */ ([[], []]));
  }

  /** @param {Lane[]} lanes */
  paintNames(lanes) {
    const { brush, scene } = this;
    const { theme } = brush;
    brush.box(0, rulerHeight, scene.gutter, scene.height, theme.panel);
    brush.box(scene.gutter - 1, 0, 1, scene.height, theme.line);
    for (const lane of lanes) {
      const [title, subtitle] = laneName(scene.model, lane, scene.byObject);
      const y = scene.y(lane) + (lane.inStory ? lane.height / 2 - 22 : subtitle ? 0 : 5);
      const faded = scene.story && !lane.inStory;
      if (lane.inStory) brush.box(0, scene.y(lane), 3, lane.height, theme.alarm);
      if (scene.byObject) brush.box(scene.gutter - 5, scene.y(lane) + 2, 4, lane.height - 5, this.hue(lane.key).solid);
      brush.write(title, 10, y + 10, faded ? theme.faint : theme.ink, scene.gutter - 18, faded ? undefined : boldFont);
      brush.write(subtitle, 10, y + 23, theme.faint, scene.gutter - 18);
      const step =
        lane.inStory && !scene.byObject && scene.story?.steps.findLast((each) => each.goroutine === lane.key);
      const within = step ? step.site.function.slice(step.site.function.indexOf(".") + 1) : "";
      if (!within.endsWith(title.slice(title.indexOf(" ") + 1)) && within) {
        brush.write(`in ${within}`, 10, y + (subtitle ? 36 : 23), theme.faint, scene.gutter - 18);
      }
      brush.box(0, scene.y(lane) + lane.height - 1, scene.width, 1, theme.line);
    }
  }

  /** @param {Lane[]} lanes */
  paintSpans(lanes) {
    const { brush, scene } = this;
    this.caused = [];
    for (const lane of lanes) {
      const top = scene.y(lane);
      this.fade(lane, -1);
      if (!scene.byObject) this.paintLife(lane, top + lane.lifeY);
      if (lane.waits.spans.length) this.paintQueue(lane, top + lane.rowY(lane.rows.length));
      lane.rows.forEach((row, level) => this.paintRow(lane, row, top + lane.rowY(level)));
      this.paintInstants(lane, top + lane.lifeY);
    }
    this.paintSlivers();
    brush.context.globalAlpha = 1;
  }

  paintSlivers() {
    const { context, theme } = this.brush;
    this.slivers.forEach((lists, hue) =>
      lists.forEach((boxes, dim) => {
        context.fillStyle = theme.hues[hue].solid;
        context.globalAlpha = dim ? dimmed : 1;
        for (let i = 0; i < boxes.length; i += 4) context.fillRect(boxes[i], boxes[i + 1], boxes[i + 2], boxes[i + 3]);
        boxes.length = 0;
      }),
    );
  }

  /** @param {number} object @param {boolean} dim @param {number} x @param {number} y @param {number} width @param {number} height */
  addSliver(object, dim, x, y, width, height) {
    const boxes = this.slivers[this.hues[object + 1]][dim ? 1 : 0];
    const last = boxes.length - 4;
    const adjoins =
      last >= 0 && boxes[last] + boxes[last + 2] === x && boxes[last + 1] === y && boxes[last + 3] === height;
    if (adjoins) boxes[last + 2] += width;
    else boxes.push(x, y, width, height);
  }

  /** @param {number} object */
  hue(object) {
    return this.brush.theme.hues[this.hues[object + 1]];
  }

  /** Reports whether a span, or with -1 its lane, is no part of the story. @param {Lane} lane @param {number} span */
  dims(lane, span) {
    const { story, selected, model } = this.scene;
    if (!story || (span >= 0 && span === selected)) return false;
    if (!lane.inStory || span < 0) return !lane.inStory;
    return (
      !story.spans.has(span) &&
      !story.objects.includes(this.spans.object[span]) &&
      !["steer", "end"].includes(model.op(span))
    );
  }

  /** @param {Lane} lane @param {number} span */
  fade(lane, span) {
    this.brush.context.globalAlpha = this.dims(lane, span) ? dimmed : 1;
  }

  /** Returns a time's pixel, kept near enough to the screen for the canvas to be exact. @param {number} time */
  x(time) {
    return Math.round(Math.min(Math.max(this.scene.x(time), this.scene.gutter - 9), this.scene.width + 9));
  }

  /** @param {Lane} lane @param {number} y */
  paintLife(lane, y) {
    const { model } = this.scene;
    const from = this.x(lane.first);
    const to = this.x(model.header.goroutines[lane.key].ended ? lane.last : Math.max(lane.last, model.header.end));
    this.brush.box(from, y - 1, to - from, 2, this.brush.theme.line);
  }

  /** @param {Lane} lane @param {Row} row @param {number} y */
  paintRow(lane, row, y) {
    const { scene, spans } = this;
    const [from, to] = scene.times;
    const height = lane.rowHeight - 2;
    // Only the last row has overlaps. There, a bar starts where the one before it stopped.
    let covered = -Infinity;
    for (let at = row.seek(from); spans.start[row.spans[at]] <= to;) {
      const span = row.spans[at];
      const left = Math.max(this.x(spans.start[span]), covered);
      const right = this.x(spans.end[span]);
      if (right - left >= grain) {
        this.fade(lane, span);
        this.paintBar(span, left, y, right - left, height);
        covered = right;
        at = row.seek(spans.end[span] + 0.5, at + 1);
        if (spans.end[span] > to) break;
        continue;
      }
      const next = row.seek(scene.timeAt(left + grain), at + 1);
      const width = Math.max(this.x(row.reach[next - 1]) - left, 1);
      const thin = spans.shape[span] !== Shape.hold;
      this.addSliver(
        spans.object[span],
        this.dims(lane, span),
        left,
        thin ? Math.floor(y + height / 2 - 2) : y,
        Math.min(width, grain),
        thin ? 4 : height,
      );
      covered = left + Math.min(width, grain);
      at = next;
    }
  }

  /** @param {number} span @param {number} x @param {number} y @param {number} width @param {number} height */
  paintBar(span, x, y, width, height) {
    const { brush, spans, scene } = this;
    const hue = this.hue(spans.object[span]);
    const shape = spans.shape[span];
    if (shape === Shape.hold) brush.box(x, y, width - 1, height, hue.solid);
    else if (shape === Shape.pause) brush.box(x, y + 2, width - 1, height - 4, brush.theme.line);
    else if (shape === Shape.request) brush.frame(x, y, width, height, hue.solid, 1.5, [4, 3]);
    else {
      brush.box(x, y, width, height, hue.hatch);
      brush.frame(x, y, width, height, hue.solid);
    }
    if (spans.notes[span] & Note.overtakes) brush.polygon(brush.theme.ink, x - 4, y - 4, x + 5, y - 4, x + 0.5, y + 4);
    if (spans.peer[span] >= 0 && shape !== Shape.hold && width >= narrowestCaused) this.caused.push(span);

    const left = Math.max(x, scene.gutter) + 6;
    const room = Math.min(x + width, scene.width) - left - 4;
    if (room < 26) return;
    const label = this.label(span, room);
    if (shape === Shape.wait) brush.box(left - 2, y + 2, brush.measure(label) + 4, height - 4, brush.theme.paper);
    brush.write(
      label,
      left,
      y + height / 2 + 0.5,
      shape === Shape.hold ? hue.ink : shape === Shape.pause ? brush.theme.faint : brush.theme.ink,
    );
  }

  /** Says what a span is, or where there is no room for that, only names its object. @param {number} span @param {number} room */
  label(span, room) {
    const { model, byObject } = this.scene;
    const object = this.spans.object[span];
    const { id, name } = model.header.goroutines[this.spans.goroutine[span]];
    const full = byObject ? `held by g${id} ${name}` : action(model, span);
    if (this.brush.measure(full) <= room) return full;
    return this.brush.shorten(byObject ? `g${id}` : object >= 0 ? model.objectName(object) : full, room);
  }

  /** @param {Lane} lane @param {number} y */
  paintInstants(lane, y) {
    const { scene, spans, brush } = this;
    const [from, to] = scene.times;
    const row = lane.instants;
    for (let at = row.seek(from); spans.start[row.spans[at]] <= to;) {
      const span = row.spans[at];
      const x = this.x(spans.start[span]);
      const colour = this.hue(spans.object[span]).solid;
      const next = row.seek(scene.timeAt(x + instantGrain), at + 1);
      const op = scene.model.op(span);
      this.fade(lane, span);
      if (next > at + 2) brush.box(x - 1, y - 2, instantGrain, 4, colour);
      else if (op === "start" || op === "end") brush.box(x - 1, y - 4, 2, 8, colour);
      else if (spans.notes[span] & Note.overtakes)
        brush.polygon(brush.theme.ink, x - 4, y - 4, x + 5, y - 4, x + 0.5, y + 4);
      else brush.polygon(colour, x - 4.5, y, x, y - 4.5, x + 4.5, y, x, y + 4.5);
      if (lane.inStory && scene.model.op(row.spans[next - 1]) === "end")
        brush.write("returns", x + 8, y, brush.theme.faint);
      if (next <= at + 2) this.caused.push(...row.spans.slice(at, next).filter((each) => spans.peer[each] >= 0));
      at = next;
    }
  }

  /** @param {Lane} lane @param {number} y */
  paintQueue(lane, y) {
    const { scene, brush } = this;
    const queue = queueOf(this.spans, lane.waits);
    const hue = this.hue(lane.key);
    const end = this.x(lane.last) + 2;
    let [from, length] = [Math.max(this.x(lane.first), scene.gutter), 0];
    for (let x = from; x <= end + 2; x += 2) {
      const next = x > end ? -1 : queue.longest(scene.timeAt(x), scene.timeAt(x + 2));
      if (next === length) continue;
      const height = Math.max(3, Math.round((length / queue.peak) * (queueHeight - 3)));
      const top = y + queueHeight - height;
      if (length > 0 && x - from <= 24) this.addSliver(lane.key, true, from, top, x - from, height);
      else if (length > 0) {
        const merged = queue.changes(scene.timeAt(from + 4), scene.timeAt(x - 4));
        const label = x - from > 100 ? `${merged ? "up to " : ""}${length} waiting` : `${merged ? "≤" : ""}${length}`;
        brush.box(from, top, x - from, height, hue.hatch);
        brush.box(from, top, x - from, 1.5, hue.solid);
        brush.box(from + 3, y + queueHeight - 14, brush.measure(label) + 4, 13, brush.theme.paper);
        brush.write(label, from + 5, y + queueHeight - 7, brush.theme.ink);
      }
      [from, length] = [x, next];
    }
  }
}
