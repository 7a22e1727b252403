// What the timeline shows: which spans, in which lanes, and which part of them is on the screen.

import { anchorsOf, Axis, foldedAxis, steppedAxis, withNearbyEvents } from "./axis.js";
import { firstAtLeast } from "./bisect.js";
import { Detail, rowsNeeded } from "./callouts.js";
import { filterSpans } from "./filter.js";
import { switchesOf } from "./finding.js";
import { fewLanes, groupLanes, unfolded } from "./lane-groups.js";
import { buildLanes } from "./lanes.js";
import { Shape } from "./model.js";
import { arrowPitch } from "./paint-links.js";

/** @import {View} from "./address.js" */
/** @import {LocatedFinding, Step} from "./finding.js" */
/** @import {Lane} from "./lanes.js" */
/** @import {Model} from "./model.js" */
/** @import {Interval} from "./types.js" */

export const rulerHeight = 26;

export class Scene {
  /** @param {Model} model @param {LocatedFinding | undefined} chosen @param {View} view */
  constructor(model, chosen, { query, std, scale, tab, busy, toggled, cursor }) {
    this.model = model;
    this.chosen = chosen;
    this.query = query;
    this.byObject = tab === "objects";
    this.hideIdle = busy;
    this.cursor = cursor;
    /** What is marked: the finding's steps, and the switches of a steered or controlled run. */
    this.steps = [...(chosen?.steps ?? []), ...switchesOf(model, chosen?.finding)];
    this.overtakes = this.byObject ? undefined : chosen?.overtakes();
    const linked = chosen && !chosen.predicted && !this.byObject && !this.overtakes;
    /** The edges to draw. Those of a prediction are not true of this run. */
    this.links = linked ? chosen.links.filter((link) => !chosen.isBystander(link)) : [];
    /** The edges from waits that never end, which are drawn in the right margin. */
    this.endless = this.links.filter((link) => link.relation === "waits-for" && chosen?.lasts(link.from));

    this.matches = filterSpans(model, query, std);
    this.shown = this.matches.slice();
    for (const step of this.steps) if (step.span >= 0) this.shown[step.span] = 1;
    const { marked, others, byKey } = buildLanes(model, this.shown, this.byObject, this.steps, this.overtakes);
    this.marked = marked;
    this.laneByKey = byKey;
    /** How many goroutines or objects have lanes, folded or not. */
    this.laneCount = others.length + marked.filter((lane) => !lane.overtakes).length;
    this.roots = [...marked, ...groupLanes(model, others, this.byObject, toggled)];
    /** The lanes that take up room, and where each one ends. @type {Lane[]} */
    this.lanes = [];
    /** @type {number[]} */
    this.bottoms = [];

    this.anchors = anchorsOf(model, this.steps);
    if (!chosen) this.anchors = withNearbyEvents(model, this.shown, this.anchors);
    // In starvation, the length of the wait is the point.
    this.scale = scale || (this.overtakes ? "linear" : "steps");
    if (this.scale === "steps" && this.anchors.length === 0) this.scale = "folded";
    /** The axis before any stretching for steps. */
    this.base = this.scale === "linear" ? new Axis() : foldedAxis(model, this.shown);
    this.axis = this.scale === "steps" ? steppedAxis(this.base, this.anchors) : this.base;

    this.width = 1;
    this.height = 1;
    this.scroll = 0;
    /** The places on the axis at the two edges. */
    this.from = 0;
    this.to = 1;
    this.selected = -1;
    this.hovered = -1;
    /** The pixels being measured. @type {Interval | undefined} */
    this.measured = undefined;
  }

  /** The width of the lanes' names. */
  get gutter() {
    return Math.round(Math.min(Math.max(this.width * (this.chosen ? 0.2 : 0.28), 130), 260));
  }

  /** The width at the right edge that is kept for the arrows of endless waits. */
  get arrowMargin() {
    return this.endless.length ? arrowPitch * (Math.min(this.endless.length, 8) + 1) : 0;
  }

  get pixelsPerUnit() {
    return Math.max(this.width - this.gutter, 1) / (this.to - this.from);
  }

  /** @param {number} time */
  x(time) {
    return this.gutter + (this.axis.place(time) - this.from) * this.pixelsPerUnit;
  }

  /** Returns a time's pixel, kept near enough to the screen for the canvas to be exact. @param {number} time */
  clampedX(time) {
    return Math.round(Math.min(Math.max(this.x(time), this.gutter - 9), this.width + 9));
  }

  /** @param {number} x */
  placeAt(x) {
    return this.from + (x - this.gutter) / this.pixelsPerUnit;
  }

  /** @param {number} x */
  timeAt(x) {
    return this.axis.time(this.placeAt(x));
  }

  /** @param {Lane} lane */
  y(lane) {
    return rulerHeight + lane.top - this.scroll;
  }

  /** @returns {Interval} */
  get times() {
    return [this.axis.time(this.from), this.axis.time(this.to)];
  }

  /** The places that hold the whole trace. @returns {Interval} */
  get whole() {
    const [from, to] = [this.axis.place(0), this.axis.place(Math.max(this.model.header.end, 100))];
    return [from - (to - from) * 0.01, to + (to - from) * 0.04];
  }

  /** The places that hold the steps, with room on the right for their words and arrows. @returns {Interval} */
  get home() {
    const { anchors, axis, model, overtakes } = this;
    if (anchors.length === 0) {
      const { ranges } = model.header;
      return model.partial && ranges.length ? [axis.place(ranges[0][0]), axis.place(ranges[0][1])] : this.whole;
    }
    const [from, to] = [anchors[0].time, overtakes?.until ?? anchors[anchors.length - 1].time].map((time) =>
      axis.place(time),
    );
    if (from === to) return [from - 15_000, to + 25_000];
    const lastStep = axis.place(Math.max(...this.steps.map((step) => step.time)));
    const arrows = this.arrowMargin / Math.max(this.width - this.gutter, 400);
    // With no arrows to make room for, the first step's words may go on its left.
    const [left, stepsShare] = this.chosen?.predicted
      ? [0.17, 0.66]
      : [0.07, overtakes || !this.chosen ? 1 : 0.52 - arrows];
    const width = Math.max((lastStep - from) / stepsShare, (to - from) / (0.91 - left - arrows));
    return [from - width * left, from + width * (1 - left)];
  }

  /** Shows the given places, or as near as keeps some of the trace in sight. @param {number} from @param {number} to */
  show(from, to) {
    const [whole, home] = [this.whole, this.home];
    const [low, high] = [Math.min(whole[0], home[0]), Math.max(whole[1], home[1])];
    const width = Math.min(Math.max(to - from, 10), (high - low) * 1.2);
    const middle = Math.min(Math.max((from + to) / 2, low), high);
    this.from = middle - width / 2;
    this.to = middle + width / 2;
  }

  /** @param {number} from @param {number} to @param {number} margin A share of their distance, on each side. */
  showTimes(from, to, margin = 0) {
    const [a, b] = [this.axis.place(from), this.axis.place(to)];
    const room = margin * Math.max(b - a, 100);
    this.show(a - room, b + room);
  }

  /** @param {number} factor Below 1 zooms in. @param {number} x The pixel that stays put. */
  zoom(factor, x) {
    const pivot = this.placeAt(x);
    const allowed = Math.max(factor, 10 / (this.to - this.from));
    this.show(pivot - (pivot - this.from) * allowed, pivot + (this.to - pivot) * allowed);
  }

  /** @param {number} dx @param {number} dy In pixels. */
  pan(dx, dy) {
    const shift = dx / this.pixelsPerUnit;
    this.show(this.from + shift, this.to + shift);
    this.scrollTo(this.scroll + dy);
  }

  get contentHeight() {
    return this.bottoms[this.bottoms.length - 1] ?? 0;
  }

  /** @param {number} scroll */
  scrollTo(scroll) {
    this.scroll = Math.max(0, Math.min(scroll, this.contentHeight + 24 - (this.height - rulerHeight)));
  }

  /** Gives each marked lane the rows that its callouts need in this view, with less room and fewer words if height is short. */
  fitCallouts() {
    for (const [detail, padding] of [
      [Detail.where, 8],
      [Detail.where, 0],
      [Detail.outcome, 0],
    ]) {
      for (const lane of this.marked) Object.assign(lane, { padding, calloutRows: rowsNeeded(this, lane, detail) });
      if (this.marked.reduce((sum, lane) => sum + lane.height, rulerHeight) <= this.height) return;
    }
  }

  /**
   * Stacks the lanes, but for those in folded groups and those idle in the time shown. The lane at y stays where it is.
   * @param {number} y
   */
  stackLanes(y) {
    const [from, to] = this.times;
    const anchor = this.laneAt(y);
    const offset = anchor ? anchor.top - this.scroll : 0;
    const keepsAll = !this.hideIdle || this.laneCount <= fewLanes;
    for (const lane of this.lanes) lane.top = NaN;
    this.lanes = unfolded(this.roots, (lane) => keepsAll || lane.marked || lane.busy(this.model.spans.start, from, to));
    let top = 0;
    this.bottoms = this.lanes.map((lane) => {
      lane.top = top;
      return (top += lane.height);
    });
    this.scrollTo(anchor && anchor.top >= 0 ? anchor.top - offset : this.scroll);
  }

  /** @param {number} y @returns {Lane | undefined} */
  laneAt(y) {
    return y < rulerHeight ? undefined : this.lanes[firstAtLeast(this.bottoms, y - rulerHeight + this.scroll + 0.01)];
  }

  /** Returns the folded groups that hide a lane, outermost first. @param {Lane | undefined} lane */
  foldedAround(lane) {
    const groups = [];
    for (let group = lane?.parent; group; group = group.parent) if (!group.open) groups.unshift(group);
    return groups;
  }

  /** Returns the lane of a span's goroutine or object, which may be folded away. @param {number} span */
  laneOf(span) {
    return this.laneByKey[(this.byObject ? this.model.spans.object : this.model.spans.goroutine)[span]];
  }

  lanesOnScreen() {
    const first = firstAtLeast(this.bottoms, this.scroll);
    return this.lanes.slice(first, firstAtLeast(this.bottoms, this.scroll + this.height - rulerHeight, first) + 1);
  }

  /** Returns the height of a span's middle on the canvas, or NaN if its lane is not there. @param {number} span */
  yOf(span) {
    const merged = this.marked.find(
      ({ overtakes, rows, instants }) => overtakes && [...rows, instants].some((row) => row.has(span)),
    );
    const lane = merged ?? this.laneOf(span);
    return lane ? this.y(lane) + lane.middleOf(span) : NaN;
  }

  /** Returns the lane that shows a step, which is its group's if that is folded. @param {Step} step */
  laneOfStep(step) {
    const own = this.laneByKey[this.byObject ? step.object : step.goroutine];
    return this.marked.find((lane) => lane.steps.includes(step)) ?? this.foldedAround(own)[0] ?? own;
  }

  /** @param {Step} step */
  yOfStep(step) {
    const lane = this.laneOfStep(step);
    return lane ? this.y(lane) + lane.middleOf(step.span) : NaN;
  }

  /** Returns the span under a point, or -1. @param {number} x @param {number} y */
  spanAt(x, y) {
    const lane = this.laneAt(y);
    if (!lane || lane.children.length || x < this.gutter) return -1;
    const level = Math.floor((y - this.y(lane) - lane.rowY(0)) / lane.rowHeight);
    if (y - this.y(lane) < lane.lifeY - 8) return -1;
    const row = level < 0 ? lane.instants : (lane.rows[level] ?? lane.waits);
    const { start, end } = this.model.spans;
    const latest = this.timeAt(x + 5);
    let [best, bestDistance] = [-1, 5];
    for (let at = row.seek(this.timeAt(x - 5)); start[row.spans[at]] <= latest && bestDistance > 0; at++) {
      const span = row.spans[at];
      const distance = Math.max(this.x(start[span]) - x, x - this.x(end[span]), 0);
      if (distance < bestDistance) [best, bestDistance] = [span, distance];
    }
    return best;
  }

  /** Chooses a span, and moves as little as will bring it and one of its times into sight. @param {number} span @param {number} time */
  reveal(span, time) {
    this.selected = span;
    const { start, shape } = this.model.spans;
    this.panTo(time);
    const length = this.x(this.model.spans.end[span]) - this.x(start[span]);
    if (shape[span] !== Shape.instant && length < 6) this.zoom(length / 60, this.x(time));
    this.stackLanes(rulerHeight);
    this.scrollToSpan(span);
  }

  /** @param {number} time */
  panTo(time) {
    const x = this.x(time);
    if (x < this.gutter + 10 || x > this.width - 20) this.pan(x - (this.gutter + this.width) / 2, 0);
  }

  /** @param {number} span */
  scrollToSpan(span) {
    const y = this.yOf(span);
    if (y < rulerHeight + 10 || y > this.height - 10) this.scrollTo(this.scroll + y - this.height / 2);
  }
}
