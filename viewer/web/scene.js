// What the timeline shows: which spans, in which lanes, and which part of them is on the screen.

import { Axis, foldedAxis, steppedAxis } from "./axis.js";
import { firstAtLeast } from "./bisect.js";
import { filterSpans } from "./filter.js";
import { buildLanes } from "./lanes.js";
import { Shape } from "./model.js";

/** @import {Lane} from "./lanes.js" */
/** @import {Model} from "./model.js" */
/** @import {Step, Story} from "./story.js" */
/** @import {Interval} from "./types.js" */

export const rulerHeight = 26;
/** Up to this many lanes fit on a screen, so none is hidden for being idle. */
const fewLanes = 16;
/** A lane whose spans cover fewer pixels than this looks empty. */
const shortestLane = 12;

export class Scene {
  /**
   * @param {Model} model @param {Story | undefined} story
   * @param {{query: string, std: boolean, scale: string, tab: string, busy: boolean}} settings
   */
  constructor(model, story, { query, std, scale, tab, busy }) {
    this.model = model;
    this.story = story;
    this.query = query;
    this.byObject = tab === "objects";
    this.hideIdle = busy;
    this.matches = filterSpans(model, query, std);
    this.shown = this.matches.slice();
    for (const step of story?.steps ?? []) if (step.span >= 0) this.shown[step.span] = 1;
    const { all, byKey } = buildLanes(model, this.shown, this.byObject, story);
    this.allLanes = all;
    this.laneByKey = byKey;
    /** The lanes that take up room, and where each one ends. */
    this.lanes = all;
    /** @type {number[]} */
    this.bottoms = [];
    this.stack(all);

    /** The axis before any stretching for steps. */
    this.base = scale === "linear" ? new Axis() : foldedAxis(model, this.shown);
    this.stepped = scale === "steps" && !!story?.beats.length;
    this.axis = story && this.stepped ? steppedAxis(this.base, story.beats) : this.base;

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
    return Math.round(Math.min(Math.max(this.width * 0.2, 130), 260));
  }

  get pixelsPerUnit() {
    return Math.max(this.width - this.gutter, 1) / (this.to - this.from);
  }

  /** @param {number} time */
  x(time) {
    return this.gutter + (this.axis.place(time) - this.from) * this.pixelsPerUnit;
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

  /** The places that hold the story, with room on the right for its words. @returns {Interval} */
  get home() {
    const beats = this.story?.beats ?? [];
    if (beats.length === 0) {
      const { ranges } = this.model.header;
      return this.model.partial && ranges.length
        ? [this.axis.place(ranges[0][0]), this.axis.place(ranges[0][1])]
        : this.whole;
    }
    const [from, to] = [this.axis.place(beats[0].time), this.axis.place(beats[beats.length - 1].time)];
    if (from === to) return [from - 15_000, to + 25_000];
    const latest = this.axis.place(Math.max(...(this.story?.steps ?? []).map((step) => step.time)));
    const cycleRoom = beats[beats.length - 1].time === this.model.header.end ? 0.5 : 0.9;
    const room = this.story?.links.some((link) => link.lasting) ? cycleRoom : 0.2;
    return [from - (to - from) * 0.08, Math.max(latest + (latest - from) * 0.5, to + (to - from) * room)];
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

  /** @param {Lane[]} lanes */
  stack(lanes) {
    let top = 0;
    for (const lane of this.allLanes) lane.top = NaN;
    this.lanes = lanes;
    this.bottoms = lanes.map((lane) => {
      lane.top = top;
      return (top += lane.height);
    });
  }

  /**
   * Drops the lanes that are idle in the time shown, and moves down those too
   * short to be seen at this scale. The lane at y stays where it is.
   * @param {number} y
   */
  dropIdleLanes(y) {
    if (!this.hideIdle || this.allLanes.length <= fewLanes) return;
    const [from, to] = this.times;
    const [anchor, chosen] = [this.laneAt(y), this.laneOf(this.selected)];
    const offset = anchor ? anchor.top - this.scroll : 0;
    const busy = this.allLanes.filter(
      (lane) => lane.inStory || lane === chosen || lane.busy(this.model.spans.start, from, to),
    );
    const seen = (/** @type {Lane} */ lane) =>
      lane.inStory || this.x(lane.lastAct) - this.x(lane.firstAct) >= shortestLane;
    this.stack(busy.length <= fewLanes ? busy : [...busy.filter(seen), ...busy.filter((lane) => !seen(lane))]);
    this.scrollTo(anchor && anchor.top >= 0 ? anchor.top - offset : this.scroll);
  }

  /** @param {number} y @returns {Lane | undefined} */
  laneAt(y) {
    return y < rulerHeight ? undefined : this.lanes[firstAtLeast(this.bottoms, y - rulerHeight + this.scroll + 0.01)];
  }

  /** @param {number} span */
  laneOf(span) {
    return this.laneByKey[(this.byObject ? this.model.spans.object : this.model.spans.goroutine)[span]];
  }

  lanesOnScreen() {
    const first = firstAtLeast(this.bottoms, this.scroll);
    return this.lanes.slice(first, firstAtLeast(this.bottoms, this.scroll + this.height - rulerHeight, first) + 1);
  }

  /** Returns the height of a span's middle on the canvas, or NaN if its lane is not there. @param {number} span */
  yOf(span) {
    const lane = this.laneOf(span);
    return lane ? this.y(lane) + lane.middleOf(span) : NaN;
  }

  /** @param {Step} step */
  laneOfStep(step) {
    return this.laneByKey[this.byObject ? step.object : step.goroutine];
  }

  /** @param {Step} step */
  yOfStep(step) {
    const lane = this.laneOfStep(step);
    return lane ? this.y(lane) + lane.middleOf(step.span) : NaN;
  }

  /** Returns the span under a point, or -1. @param {number} x @param {number} y */
  spanAt(x, y) {
    const lane = this.laneAt(y);
    if (!lane || x < this.gutter) return -1;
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
    const x = this.x(time);
    if (x < this.gutter + 10 || x > this.width - 20) this.pan(x - (this.gutter + this.width) / 2, 0);
    const length = this.x(this.model.spans.end[span]) - this.x(start[span]);
    if (shape[span] !== Shape.instant && length < 6) this.zoom(length / 60, this.x(time));
    this.dropIdleLanes(rulerHeight);
    const y = this.yOf(span);
    if (y < rulerHeight + 10 || y > this.height - 10) this.scrollTo(this.scroll + y - this.height / 2);
  }
}
