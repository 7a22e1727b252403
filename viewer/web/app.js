// Holds the view, and brings the page in line with it whenever it changes.

import { defaultView, formatAddress, parseAddress } from "./address.js";
import { showContention } from "./contention.js";
import { loadTrace } from "./decode.js";
import { showSpan } from "./details.js";
import { byId } from "./dom.js";
import { showDump } from "./dump.js";
import { LocatedFinding } from "./finding.js";
import { showLockOrder } from "./lock-order.js";
import { Model } from "./model.js";
import { packagesOf } from "./packages.js";
import { rulerHeight, Scene } from "./scene.js";
import { showSchedule } from "./schedule.js";
import { showSidebar } from "./sidebar.js";
import { Stepper } from "./stepper.js";
import { showTests } from "./tests.js";
import { Timeline } from "./timeline.js";
import { showBlank, showNotices, showToolbar } from "./toolbar.js";

/** @import {View} from "./address.js" */
/** @import {Lane} from "./lanes.js" */
/** @import {Theme} from "./theme.js" */
/** @import {Index} from "./types.js" */

/** How many milliseconds the view must rest before lanes, address and window follow it. */
const restTime = 180;
const manySpans = 50_000;

export class App {
  /** @param {Index} index @param {Theme} theme */
  constructor(index, theme) {
    this.index = index;
    this.theme = theme;
    this.view = defaultView;
    /** @type {{trace: number, model: Model} | undefined} */
    this.loaded = undefined;
    /** @type {LocatedFinding[]} */
    this.findings = [];
    /** @type {Timeline | undefined} */
    this.timeline = undefined;
    /** @type {{x: number, y: number} | undefined} */
    this.pointer = undefined;
    /** @type {Stepper | undefined} */
    this.stepper = undefined;
    this.frame = 0;
    this.resting = 0;
    this.showings = 0;
    this.loading = false;
  }

  get scene() {
    return this.timeline?.scene;
  }

  get onTimeline() {
    return !this.index.traces[this.view.trace]?.groups && ["goroutines", "objects"].includes(this.view.tab);
  }

  /** Whether the page has caught up with everything asked of it. */
  get idle() {
    return !this.loading && !this.frame && !this.resting;
  }

  /** Shows the first view. A suite opens on its tests, unless there is an error, a failed re-run or an address to open on. */
  async open() {
    const { traces, finding } = this.index;
    const hasError = traces.some((trace) => trace.findings.some((f) => f.severity === "error"));
    const view = parseAddress(location.hash, this.index);
    if (!location.hash && !finding && !hasError) {
      // A controlled run with no finding was kept because a test failed in it, or because it was asked for.
      const rerun = traces.findIndex((trace) => trace.controlled && trace.findings.length === 0);
      if (rerun >= 0) return this.show({ ...view, trace: rerun, finding: "" });
      await this.show({ ...view, trace: packagesOf(this.index)[0][1][0], finding: "", tab: "tests" });
      const tests = this.loaded?.model.header.tests.filter((test) => !test.name.includes("/")) ?? [];
      if (tests.length > 1 && !this.scene?.steps.length) return;
    }
    await this.show(view);
  }

  followAddress() {
    return this.show(parseAddress(location.hash, this.index));
  }

  /** Goes to a new view, as a link would. @param {Partial<View>} view */
  go(view) {
    this.writeAddress();
    history.pushState(null, "", formatAddress({ ...defaultView, ...view }));
    return this.followAddress();
  }

  /** Changes some of the view. A view that was never moved is fitted afresh. @param {Partial<View>} change */
  change(change) {
    const times = this.view.times ?? ("finding" in change ? this.scene?.times : undefined);
    return this.show({ ...this.view, times, scroll: 0, ...change });
  }

  /** Filters by what has been typed. In a large trace, that waits for a pause in the typing. @param {string} query */
  type(query) {
    if ((this.scene?.model.spans.count ?? 0) < manySpans) return this.change({ query });
    this.view = { ...this.view, query };
    clearTimeout(this.resting);
    this.resting = setTimeout(() => this.change({}), restTime);
  }

  /** @param {View} view @param {number} [needed] A time that must be loaded. */
  async show(view, needed = view.times && (view.times[0] + view.times[1]) / 2) {
    const showing = ++this.showings;
    clearTimeout(this.resting);
    this.resting = 0;
    this.view = view;
    let model = this.loaded?.trace === view.trace ? this.loaded.model : undefined;
    this.loading = !model || (this.index.served && needed !== undefined && !model.has(needed));
    if (!model || this.loading) {
      showNotices(["loading the trace…"]);
      const data = await loadTrace(view.trace, needed).catch((error) => String(error));
      if (showing !== this.showings) return;
      this.loading = false;
      if (typeof data === "string") {
        return showNotices([
          `the trace could not be loaded (${data}).${this.index.served ? ' Is "syncscope view" still running?' : ""}`,
        ]);
      }
      const fresh = (model = new Model(data, this.index.traces[view.trace].findings));
      this.loaded = { trace: view.trace, model };
      this.findings = model.findings.map((finding) => new LocatedFinding(fresh, finding));
    }
    this.build(model);
  }

  /** @param {Model} model */
  build(model) {
    const { view } = this;
    const previous = this.scene;
    const chosen = this.findings.find(({ finding }) => finding.id === view.finding);
    const scene = new Scene(model, chosen, view);
    this.timeline = new Timeline(scene, this.findings, this.theme);
    this.stepper = undefined;
    if (!previous) {
      const { traces } = this.index;
      byId("sidebar").hidden = traces.length === 1 && traces[0].findings.length === 0 && scene.steps.length === 0;
    }
    showToolbar(this, scene);
    if (previous?.model !== model || previous.chosen !== chosen) showSidebar(this);
    showSchedule(this, this.onTimeline ? chosen : undefined);
    this.showSheet(model);
    const selected = model.startingAt(view.selected ?? -1);
    scene.selected = this.onTimeline && scene.shown[selected] ? selected : -1;
    this.showDetails(scene);
    if (view.times) scene.showTimes(...view.times);
    else scene.show(...scene.home);
    scene.fitCallouts();
    scene.stackLanes(0);
    scene.scrollTo(view.scroll ?? 0);
    showBlank(this, scene);
    this.writeAddress();
    this.redraw();
  }

  /** @param {Model} model */
  showSheet(model) {
    const { groups } = this.index.traces[this.view.trace];
    if (groups) showDump(this, model, groups);
    else if (this.view.tab === "order") showLockOrder(this, model);
    else if (this.view.tab === "contention") showContention(this, model);
    else if (this.view.tab === "tests") showTests(this, model);
  }

  /** Explains the event that has been stepped to, or else the chosen span. @param {Scene} scene */
  showDetails(scene) {
    if (scene.cursor !== undefined && this.onTimeline) (this.stepper ??= new Stepper(scene)).show(this, scene.cursor);
    else showSpan(this, scene.model, scene.selected);
    this.timeline?.measure();
  }

  writeAddress() {
    history.replaceState(null, "", formatAddress(this.view));
  }

  redraw() {
    this.frame ||= requestAnimationFrame(() => {
      this.frame = 0;
      if (this.onTimeline) this.timeline?.paint();
    });
  }

  /** Takes note that the scene was zoomed, panned or scrolled. */
  moved() {
    const { scene } = this;
    if (!scene || this.loaded?.trace !== this.view.trace || scene.query !== this.view.query) return;
    this.view = { ...this.view, times: scene.times, scroll: scene.scroll };
    this.redraw();
    clearTimeout(this.resting);
    this.resting = setTimeout(() => {
      this.resting = 0;
      const [from, to] = scene.times;
      const { model } = scene;
      // A view wider than what is loaded would gain nothing by another window.
      const covers = model.header.ranges.every(([start, end]) => from <= start && end <= to);
      if (this.index.served && !covers && !model.has((from + to) / 2)) return this.show(this.view);
      scene.stackLanes(this.pointer?.y ?? rulerHeight);
      this.view = { ...this.view, scroll: scene.scroll };
      showBlank(this, scene);
      this.writeAddress();
      this.redraw();
    }, restTime);
  }

  /** @param {number} span -1 for none. */
  select(span) {
    const { scene } = this;
    if (!scene) return;
    scene.selected = span;
    scene.cursor = undefined;
    this.view = { ...this.view, selected: scene.model.spans.start[span], cursor: undefined };
    this.showDetails(scene);
    this.writeAddress();
    this.redraw();
  }

  /** Moves the cursor to another event. @param {number} way 1 or -1. @param {boolean} marked Whether to stop only at steps. */
  step(way, marked = false) {
    const { scene } = this;
    if (!scene || !this.onTimeline) return;
    const cursor = (this.stepper ??= new Stepper(scene)).next(scene.cursor, way, marked);
    if (cursor === undefined) return;
    Object.assign(scene, { cursor, selected: -1 });
    this.view = { ...this.view, cursor, selected: undefined };
    this.showDetails(scene);
    scene.panTo(cursor);
    scene.scrollToSpan(scene.model.spanOfEvent(cursor));
    this.moved();
  }

  /** Unfolds the groups that are folded, and folds the others. @param {Lane[]} groups */
  toggle(groups) {
    const toggled = new Set(this.view.toggled);
    for (const group of groups) {
      group.open = !group.open;
      if (!toggled.delete(group.path)) toggled.add(group.path);
    }
    this.view = { ...this.view, toggled: [...toggled] };
    this.scene?.stackLanes(0);
    this.moved();
  }

  /** Goes to the event at a time, undoing whatever hides it. @param {number} time */
  async jump(time) {
    if (!this.onTimeline || !this.scene?.model.has(time)) await this.show({ ...this.view, tab: "goroutines" }, time);
    const span = this.scene?.model.spanOfEvent(time) ?? -1;
    const hidden = () => span >= 0 && !(this.scene?.shown[span] && this.scene.laneOf(span));
    if (hidden()) await this.change({ query: "", tab: "goroutines" });
    if (hidden()) await this.change({ std: true });
    const { scene } = this;
    if (!scene) return;
    this.select(span);
    this.toggle(scene.foldedAround(scene.laneOf(span)));
    if (span >= 0) scene.reveal(span, time);
    else scene.panTo(time);
    this.moved();
  }

  /** @param {number} way 1 or -1. */
  async nextMatch(way) {
    if (this.scene?.query !== this.view.query) await this.change({});
    const { scene } = this;
    if (!scene || !this.onTimeline) return;
    const { count, start } = scene.model.spans;
    for (let tried = 0, span = scene.selected < 0 && way < 0 ? 0 : scene.selected; tried < count; tried++) {
      span = (span + way + count) % count;
      if (scene.matches[span] && scene.laneOf(span)) return this.jump(start[span]);
    }
  }

  /** @param {number} way 1 or -1. */
  nextFinding(way) {
    const { traces } = this.index;
    const listed = packagesOf(this.index).flatMap(([, own]) => own);
    const all = listed.flatMap((trace) => traces[trace].findings.map(({ id }) => ({ trace, finding: id })));
    const at = all.findIndex(({ trace, finding }) => trace === this.view.trace && finding === this.view.finding);
    if (all.length) this.go(all[(Math.max(at + way, -1) + all.length) % all.length]);
  }

  /** Fits the chosen span, or else the finding, or else everything. */
  fit() {
    const { scene } = this;
    if (!scene) return;
    const { model, selected, chosen } = scene;
    if (selected >= 0) scene.showTimes(model.spans.start[selected], model.endOf(selected), 0.25);
    else if (!chosen) scene.show(...scene.whole);
    else return this.show({ ...this.view, times: undefined, scroll: 0 });
    this.moved();
  }

  fitAll() {
    this.scene?.show(...this.scene.whole);
    this.moved();
  }

  deselect() {
    if (this.scene && this.scene.selected < 0 && this.scene.cursor === undefined && this.onTimeline)
      this.change({ finding: "" });
    else this.select(-1);
  }
}
