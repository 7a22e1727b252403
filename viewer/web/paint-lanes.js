// Paints the lanes. Spans too small to see are merged and skipped by search,
// so the cost follows the pixels on the screen and not the size of the trace.

import { textWidth } from "./canvas.js";
import { laneName } from "./lanes.js";
import { Attr, Flag, Shape } from "./model.js";
import { paintCounter, paintQueue } from "./paint-charts.js";
import { rulerHeight } from "./scene.js";
import { assignHues, boldFont } from "./theme.js";
import { action, localName } from "./words.js";

/** @import {Canvas} from "./canvas.js" */
/** @import {Lane, Row} from "./lanes.js" */
/** @import {Scene} from "./scene.js" */

/** @typedef {{x: number, top: number, bottom: number}} Line A vertical line that labels must avoid. */
/** @typedef {{texts: () => string[], left: number, right: number, y: number, colour: string, fill: string}} Label The texts are alternatives, longest first. */

/** Spans narrower than this many pixels are merged. */
const minBarWidth = 3;
/** Instants closer than this many pixels are merged. */
const minInstantGap = 7;
/** A narrower wait has an arrow only under the pointer. */
const minArrowWidth = 10;
const minLabelWidth = 26;
const indent = 12;

export class LanePainter {
  /** @param {Canvas} canvas @param {Scene} scene */
  constructor(canvas, scene) {
    this.canvas = canvas;
    this.scene = scene;
    this.spans = scene.model.spans;
    this.hues = assignHues(scene.model, scene.chosen?.objects ?? []);
    /** The spans of the latest frame that were drawn singly and have a peer. @type {number[]} */
    this.caused = [];
    /** The labels of the latest frame, which are painted last so that no arrow covers one. @type {Label[]} */
    this.labels = [];
    /** The boxes of merged spans, by colour. Changing colour for each would cost more than drawing it. @type {Map<string, number[]>} */
    this.batches = new Map();
  }

  /** @param {Lane[]} lanes */
  paintNames(lanes) {
    const { canvas, scene } = this;
    const { theme } = canvas;
    canvas.box(0, rulerHeight, scene.gutter, scene.height, theme.panel);
    canvas.box(scene.gutter - 1, 0, 1, scene.height, theme.line);
    for (const lane of lanes) {
      const top = scene.y(lane);
      const lines = [...laneName(scene.model, lane, scene.byObject), this.callerOf(lane)].filter(Boolean);
      const y = top + (lane.marked ? lane.height : 32) / 2 - 6.5 * (lines.length - 1);
      let x = 10 + indent * lane.depth;
      if (lane.children.length) {
        if (lane.open) canvas.polygon(theme.faint, x - 2, y - 3, x + 7, y - 3, x + 2.5, y + 3);
        else canvas.polygon(theme.faint, x, y - 5, x + 6, y - 0.5, x, y + 4);
        x += indent;
      }
      const muted = scene.chosen && !lane.marked;
      lines.forEach((line, at) => {
        const strong = at === 0 && !muted;
        const room = scene.gutter - x - 8;
        canvas.write(line, x, y + 13 * at, strong ? theme.text : theme.faint, room, strong ? boldFont : undefined);
      });
      if (lane.marked) {
        const tone = scene.chosen ? theme.tone(scene.chosen.finding.severity) : theme.switch;
        canvas.box(0, top, 3, lane.height, tone.solid);
      }
      if (scene.byObject) canvas.box(scene.gutter - 5, top + 2, 4, lane.height - 5, this.hue(lane, -1).solid);
      canvas.box(0, top + lane.height - 1, scene.width, 1, theme.line);
    }
  }

  /** Names the function of a lane's last step, unless that is the goroutine's own. @param {Lane} lane */
  callerOf(lane) {
    const name = lane.steps.at(-1)?.site.function;
    if (!name || this.scene.byObject) return "";
    const own = this.scene.model.header.goroutines[lane.key]?.name ?? "";
    return localName(own) === localName(name) ? "" : `in ${localName(name)}`;
  }

  /** @param {Lane[]} lanes */
  paintSpans(lanes) {
    const { canvas, scene } = this;
    this.caused = [];
    this.labels = [];
    for (const lane of lanes) {
      const top = scene.y(lane);
      const foot = top + lane.rowY(lane.rows.length);
      if (lane.overtakes) paintCounter(canvas, scene, lane.overtakes, foot);
      else if (!scene.byObject) this.paintLifetime(lane, top + lane.lifeY);
      if (lane.waits.spans.length) paintQueue(canvas, scene, lane, foot, this.hue(lane, -1));
      lane.rows.forEach((row, level) => this.paintRow(lane, row, top + lane.rowY(level)));
      if (lane.children.length) this.paintActivity(lane, top + lane.lifeY);
      else this.paintInstants(lane, top + lane.lifeY);
    }
    for (const [colour, boxes] of this.batches) {
      canvas.context.fillStyle = colour;
      for (let i = 0; i < boxes.length; i += 4) {
        canvas.context.fillRect(boxes[i], boxes[i + 1], boxes[i + 2], boxes[i + 3]);
      }
    }
    this.batches.clear();
  }

  /** Paints each label in the first gap between lines that it fits. @param {Line[]} lines */
  paintLabels(lines) {
    for (const { texts, left, right, y, colour, fill } of this.labels) {
      const crossing = lines.filter(({ x, top, bottom }) => x > left && x < right && top < y + 7 && bottom > y - 7);
      const edges = [left, ...crossing.map((line) => line.x).sort((a, b) => a - b), right];
      const gaps = edges.slice(1).map((end, at) => ({ x: edges[at] + 7, room: end - edges[at] - 12 }));
      const widest = Math.max(...gaps.map((gap) => gap.room));
      const text = texts().find((each) => textWidth(each) <= widest);
      const gap = text && gaps.find(({ room }) => textWidth(text) <= room);
      if (gap) this.canvas.label(text, gap.x, y, colour, fill);
    }
  }

  /** @param {string} colour @param {number} x @param {number} y @param {number} width @param {number} height */
  batch(colour, x, y, width, height) {
    let boxes = this.batches.get(colour);
    if (!boxes) this.batches.set(colour, (boxes = []));
    const last = boxes.length - 4;
    const adjoins =
      last >= 0 && boxes[last] + boxes[last + 2] === x && boxes[last + 1] === y && boxes[last + 3] === height;
    if (adjoins) boxes[last + 2] += width;
    else boxes.push(x, y, width, height);
  }

  /** Returns the colours of a span, or with -1 of its lane. @param {Lane} lane @param {number} span */
  hue(lane, span) {
    const { theme } = this.canvas;
    const object = span < 0 ? (this.scene.byObject ? lane.key : -1) : this.spans.object[span];
    return (this.isDimmed(lane, span) ? theme.dimmedHues : theme.hues)[this.hues[object + 1]];
  }

  /** Reports whether a span, or with -1 its lane, is no part of the chosen finding. @param {Lane} lane @param {number} span */
  isDimmed(lane, span) {
    const { chosen, selected, model } = this.scene;
    if (!chosen || (span >= 0 && span === selected)) return false;
    if (!lane.marked || span < 0) return !lane.marked;
    return !chosen.spans.has(span) && !chosen.objects.includes(this.spans.object[span]) && model.op(span) !== "end";
  }

  /** @param {Lane} lane @param {number} y */
  paintLifetime(lane, y) {
    const { scene, canvas } = this;
    const { goroutines, end } = scene.model.header;
    const from = scene.clampedX(lane.first);
    const to = scene.clampedX(goroutines[lane.key]?.ended === false ? Math.max(lane.last, end) : lane.last);
    canvas.box(from, y - 1, to - from, 2, canvas.theme.line);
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
      const left = Math.max(scene.clampedX(spans.start[span]), covered);
      const right = scene.clampedX(spans.end[span]);
      if (right - left >= minBarWidth) {
        this.paintBar(lane, span, left, y, right - left, height);
        covered = right;
        at = row.seek(spans.end[span] + 0.5, at + 1);
        if (spans.end[span] > to) break;
        continue;
      }
      const next = row.seek(scene.timeAt(left + minBarWidth), at + 1);
      // Where many spans share a few pixels, no one colour or shape would be true of them.
      const dense = next - at > 4;
      const width = dense
        ? minBarWidth
        : Math.min(Math.max(scene.clampedX(row.maxEnds[next - 1]) - left, 1), minBarWidth);
      const colour = dense && this.isMixed(row, at, next) ? this.hue(lane, -1).pale : this.hue(lane, span).solid;
      if (dense || spans.shape[span] === Shape.hold) this.batch(colour, left, y, width, height);
      else this.batch(colour, left, Math.floor(y + height / 2 - 2), width, 4);
      covered = left + width;
      at = next;
    }
  }

  /** Reports whether a sample of some spans has several objects. @param {Row} row @param {number} first @param {number} end */
  isMixed({ spans }, first, end) {
    const { object } = this.spans;
    const own = object[spans[first]];
    return object[spans[end - 1]] !== own || object[spans[(first + end) >> 1]] !== own;
  }

  /** @param {Lane} lane @param {number} span @param {number} x @param {number} y @param {number} width @param {number} height */
  paintBar(lane, span, x, y, width, height) {
    const { canvas, spans, scene } = this;
    const { theme } = canvas;
    const hue = this.hue(lane, span);
    const shape = spans.shape[span];
    let [colour, fill] = [this.isDimmed(lane, span) ? theme.faint : theme.text, theme.background];
    if (shape === Shape.hold) {
      [colour, fill] = [hue.text, hue.solid];
      canvas.box(x, y, width - 1, height, fill);
    } else if (shape === Shape.pause) {
      const switched = scene.model.op(span) === "steer";
      [colour, fill] = [theme.text, switched ? theme.switch.tint : theme.line];
      canvas.box(x, y, width - 1, height, fill);
      if (switched) canvas.frame(x, y, width, height, theme.switch.solid);
    } else if (shape === Shape.request) {
      canvas.frame(x, y, width, height, hue.solid, 1.5, [4, 3]);
    } else {
      canvas.box(x, y, width, height, hue.hatch);
      canvas.frame(x, y, width, height, hue.solid);
    }
    if (this.overtakes(lane, span)) this.paintOvertake(x, y);
    if (spans.peer[span] >= 0 && shape !== Shape.hold && width >= minArrowWidth) this.caused.push(span);

    const [left, right] = [Math.max(x, scene.gutter), Math.min(x + width, scene.width)];
    if (right - left < minLabelWidth + 12) return;
    this.labels.push({ texts: () => this.barTexts(lane, span), left, right, y: y + height / 2 + 0.5, colour, fill });
  }

  /** Reports whether a span gets the mark of an overtaker. @param {Lane} lane @param {number} span */
  overtakes(lane, span) {
    return (this.spans.attrs[span] & Attr.overtakes) > 0 && !lane.overtakes && !this.isDimmed(lane, span);
  }

  /** @param {number} x @param {number} y */
  paintOvertake(x, y) {
    this.canvas.polygon(this.canvas.theme.text, x - 4, y - 4, x + 5, y - 4, x + 0.5, y + 4);
  }

  /** Says what a span is, and then the same more briefly. @param {Lane} lane @param {number} span */
  barTexts(lane, span) {
    const { model, byObject } = this.scene;
    const object = this.spans.object[span];
    const { id, name } = model.header.goroutines[this.spans.goroutine[span]];
    if (byObject || lane.overtakes) return [`held by g${id} ${name}`, `g${id}`];
    const full = action(model, span);
    const select = this.spans.flags[span] & Flag.select;
    if (object < 0) return [full, select ? "waits in select" : full.split(", ")[0]];
    const objectName = model.objectName(object);
    if (select) return [full, `select, ended by ${objectName}`, "select"];
    const parts = objectName.replace(/ #\d+$/, "").split(".");
    return [full, full.split(", ")[0], objectName, ...parts.map((_, at) => parts.slice(at).join("."))];
  }

  /** Paints a tick wherever a member of a group does something. @param {Lane} lane @param {number} y */
  paintActivity(lane, y) {
    const { scene, spans } = this;
    const [from, to] = scene.times;
    const row = lane.instants;
    const height = lane.open ? 4 : 10;
    const { solid } = this.hue(lane, -1);
    for (let at = row.seek(from); spans.start[row.spans[at]] <= to;) {
      // Ticks lie on a grid, so that those next to each other make one box.
      const x = Math.floor(scene.x(spans.start[row.spans[at]]) / minBarWidth) * minBarWidth;
      this.batch(solid, x, y - height / 2, minBarWidth, height);
      at = row.seek(scene.timeAt(x + minBarWidth), at + 1);
    }
  }

  /** @param {Lane} lane @param {number} y */
  paintInstants(lane, y) {
    const { scene, spans, canvas } = this;
    const [from, to] = scene.times;
    const row = lane.instants;
    for (let at = row.seek(from); spans.start[row.spans[at]] <= to;) {
      const span = row.spans[at];
      const x = scene.clampedX(spans.start[span]);
      const colour = this.hue(lane, span).solid;
      const next = row.seek(scene.timeAt(x + minInstantGap), at + 1);
      const op = scene.model.op(span);
      if (next > at + 2) canvas.box(x - 1, y - 2, minInstantGap, 4, colour);
      else if (op === "start" || op === "end") canvas.box(x - 1, y - 4, 2, 8, colour);
      else if (this.overtakes(lane, span)) this.paintOvertake(x, y);
      else canvas.polygon(colour, x - 4.5, y, x, y - 4.5, x + 4.5, y, x, y + 4.5);
      if (lane.marked && scene.model.op(row.spans[next - 1]) === "end") {
        const { faint, background } = canvas.theme;
        this.labels.push({
          texts: () => ["returns"],
          left: x + 3,
          right: scene.width,
          y,
          colour: faint,
          fill: background,
        });
      }
      if (next <= at + 2) this.caused.push(...row.spans.slice(at, next).filter((each) => spans.peer[each] >= 0));
      at = next;
    }
  }
}
