// Holds the view, and brings the page in line with it whenever it changes.

import { defaultView, formatAddress, parseAddress } from "./address.js";
import { showBlank, showChrome, showNotices } from "./chrome.js";
import { loadTrace } from "./decode.js";
import { showSpan } from "./details.js";
import { showGraph } from "./graph.js";
import { Model } from "./model.js";
import { rulerHeight, Scene } from "./scene.js";
import { packagesOf, showSidebar } from "./sidebar.js";
import { Story } from "./story.js";
import { showTable } from "./table.js";
import { Timeline } from "./timeline.js";

/** @import {View} from "./address.js" */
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
    /** @type {Story[]} */
    this.stories = [];
    /** @type {Timeline | undefined} */
    this.timeline = undefined;
    /** @type {{x: number, y: number} | undefined} */
    this.pointer = undefined;
    this.frame = 0;
    this.resting = 0;
    this.showings = 0;
    this.loading = false;
  }

  get scene() {
    return this.timeline?.scene;
  }

  get onTimeline() {
    return this.view.tab === "goroutines" || this.view.tab === "objects";
  }

  /** Whether the page has caught up with everything asked of it. */
  get idle() {
    return !this.loading && !this.frame && !this.resting;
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
      this.stories = model.findings.map((finding) => new Story(fresh, finding));
    }
    this.build(model);
  }

  /** @param {Model} model */
  build(model) {
    const { view } = this;
    const previous = this.scene;
    const scene = new Scene(
      model,
      this.stories.find((story) => story.finding.id === view.finding),
      view,
    );
    this.timeline = new Timeline(scene, this.stories, this.theme);
    const selected = model.startingAt(view.selected ?? -1);
    scene.selected = this.onTimeline && scene.shown[selected] ? selected : -1;
    showChrome(this, scene);
    showSpan(this, model, scene.selected);
    if (previous?.model !== model || previous.story !== scene.story) showSidebar(this);
    if (view.tab === "order") showGraph(this, model);
    if (view.tab === "contention") showTable(this, model);
    this.timeline.measure();
    if (view.times) scene.showTimes(...view.times);
    else scene.show(...scene.home);
    scene.dropIdleLanes(0);
    scene.scrollTo(view.scroll ?? 0);
    showBlank(this, scene);
    this.writeAddress();
    this.redraw();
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
      scene.dropIdleLanes(this.pointer?.y ?? rulerHeight);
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
    this.view = { ...this.view, selected: scene.model.spans.start[span] };
    showSpan(this, scene.model, span);
    this.timeline?.measure();
    this.writeAddress();
    this.redraw();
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
    if (span >= 0) scene.reveal(span, time);
    else if (scene.x(time) < scene.gutter || scene.x(time) > scene.width) scene.pan(scene.x(time) - scene.width / 2, 0);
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
    const { model, selected, story } = scene;
    if (selected >= 0) scene.showTimes(model.spans.start[selected], model.endOf(selected), 0.25);
    else if (!story) scene.show(...scene.whole);
    else return this.show({ ...this.view, times: undefined, scroll: 0 });
    this.moved();
  }

  fitAll() {
    this.scene?.show(...this.scene.whole);
    this.moved();
  }

  letGo() {
    if (this.scene && this.scene.selected < 0 && this.onTimeline) this.change({ finding: "" });
    else this.select(-1);
  }
}
