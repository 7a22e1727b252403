// The mouse, the trackpad and the finger on the timeline.

import { byId, faint, fill, html } from "./dom.js";
import { rulerHeight } from "./scene.js";
import { action, capital, extent, place, siteOf } from "./words.js";

/** @import {App} from "./app.js" */
/** @import {Child} from "./dom.js" */
/** @import {Timeline} from "./timeline.js" */

/** A press that moves fewer pixels than this is a click. */
const slack = 4;

/** @param {App} app */
export function listenToPointer(app) {
  const canvas = byId("lanes");
  canvas.addEventListener("wheel", (event) => wheel(app, event), { passive: false });
  canvas.addEventListener("pointerdown", (event) => press(app, event));
  canvas.addEventListener("pointermove", (event) => hover(app, event));
  canvas.addEventListener("pointerleave", () => {
    app.pointer = undefined;
    unhover(app);
  });
  canvas.addEventListener("dblclick", () => {
    if (app.scene && app.scene.selected >= 0) app.fit();
  });
  byId("overview").addEventListener("pointerdown", (event) => pressOverview(app, event));
  const scroller = byId("scroller");
  scroller.addEventListener("scroll", () => {
    if (!app.scene || Math.abs(app.scene.scroll - scroller.scrollTop) < 1 || app.frame) return;
    app.scene.scrollTo(scroller.scrollTop);
    app.moved();
  });
}

/** @param {App} app @param {WheelEvent} event */
function wheel(app, event) {
  const { scene } = app;
  if (!scene) return;
  event.preventDefault();
  const unit = [1, 20, scene.height][event.deltaMode];
  const [dx, dy] = [event.deltaX * unit, event.deltaY * unit];
  // Some systems turn a shifted wheel sideways, and a pinch arrives as a wheel with Ctrl.
  if (event.shiftKey || event.offsetX < scene.gutter) scene.scrollTo(scene.scroll + (dy || dx));
  else if (Math.abs(dx) > Math.abs(dy)) scene.pan(dx, 0);
  else scene.zoom(Math.exp(Math.max(-0.5, Math.min(0.5, dy * (event.ctrlKey ? 0.01 : 0.0025)))), event.offsetX);
  unhover(app);
  app.moved();
}

/**
 * Follows a press until it is let go.
 * @param {PointerEvent} down @param {(event: PointerEvent) => void} drag @param {(dragged: boolean) => void} finish
 */
function follow(down, drag, finish) {
  const target = /** @type {HTMLElement} */ (down.target);
  const done = new AbortController();
  let dragged = false;
  target.setPointerCapture(down.pointerId);
  target.addEventListener(
    "pointermove",
    (event) => {
      dragged ||= Math.hypot(event.offsetX - down.offsetX, event.offsetY - down.offsetY) >= slack;
      if (dragged) drag(event);
    },
    { signal: done.signal },
  );
  for (const type of ["pointerup", "pointercancel"]) {
    target.addEventListener(
      type,
      () => {
        done.abort();
        finish(dragged);
      },
      { signal: done.signal },
    );
  }
}

/** @param {App} app @param {PointerEvent} down */
function press(app, down) {
  const { scene, timeline } = app;
  if (!scene || !timeline || down.button !== 0) return;
  let [x, y] = [down.offsetX, down.offsetY];
  const measuring = down.shiftKey || y < rulerHeight;
  follow(
    down,
    (event) => {
      if (measuring) scene.measured = [Math.min(down.offsetX, event.offsetX), Math.max(down.offsetX, event.offsetX)];
      else scene.pan(x - event.offsetX, y - event.offsetY);
      [x, y] = [event.offsetX, event.offsetY];
      unhover(app);
      app.moved();
    },
    (dragged) => {
      const [pinned, lane] = [timeline.findingAt(x, y), scene.laneAt(y)];
      if (scene.measured) scene.show(scene.placeAt(scene.measured[0]), scene.placeAt(scene.measured[1]));
      scene.measured = undefined;
      if (dragged) app.moved();
      else if (pinned) app.go({ trace: app.view.trace, finding: pinned.id });
      else if (lane?.children.length) app.toggle([lane]);
      else if (x < scene.gutter) fitLane(app, y);
      else app.select(scene.spanAt(x, y));
    },
  );
}

/** @param {App} app @param {number} y */
function fitLane(app, y) {
  const { scene } = app;
  const lane = scene?.laneAt(y);
  if (!scene || !lane) return;
  scene.showTimes(lane.first, Math.min(lane.last, scene.model.header.end), 0.05);
  app.moved();
}

/** Dragging the frame in view moves it; dragging elsewhere makes a new one. @param {App} app @param {PointerEvent} down */
function pressOverview(app, down) {
  const { scene, timeline } = app;
  if (!scene || !timeline || down.offsetX < scene.gutter) return;
  const { overview } = timeline;
  const [left, right] = scene.times.map((time) => overview.x(time));
  const start = down.offsetX;
  const moving = start > left - slack && start < right + slack && right - left < (scene.width - scene.gutter) * 0.9;
  // A click on a part that is not loaded goes in close, where a window can fill the view.
  const reach = Math.min((right - left) / 2, scene.model.has(overview.timeAt(start)) ? Infinity : 2);
  const frame = (/** @type {number} */ from, /** @type {number} */ to) => {
    scene.showTimes(overview.timeAt(from), overview.timeAt(to));
    app.moved();
  };
  follow(
    down,
    ({ offsetX: x }) =>
      moving ? frame(left + x - start, right + x - start) : frame(Math.min(start, x), Math.max(start, x)),
    (dragged) => dragged || frame(start - reach, start + reach),
  );
}

/** @param {App} app @param {PointerEvent} event */
function hover(app, event) {
  const { scene, timeline } = app;
  app.pointer = { x: event.offsetX, y: event.offsetY };
  if (!scene || !timeline || event.buttons) return;
  const span = scene.spanAt(event.offsetX, event.offsetY);
  if (span !== scene.hovered) app.redraw();
  scene.hovered = span;
  const lines = describe(timeline, event.offsetX, event.offsetY);
  const tooltip = byId("tooltip");
  byId("lanes").style.cursor = lines.length ? "pointer" : "";
  tooltip.hidden = lines.length === 0;
  fill(
    tooltip,
    lines.map((line) => line && html("div", {}, line)),
  );
  tooltip.style.left = "0";
  tooltip.style.left = `${Math.min(event.clientX + 14, innerWidth - tooltip.offsetWidth - 4)}px`;
  const below = event.clientY + 18;
  tooltip.style.top = `${below + tooltip.offsetHeight < innerHeight ? below : event.clientY - tooltip.offsetHeight - 8}px`;
}

/** @param {App} app */
export function unhover(app) {
  byId("tooltip").hidden = true;
  if (app.scene) app.scene.hovered = -1;
  app.redraw();
}

/** @param {Timeline} timeline @param {number} x @param {number} y @returns {Child[]} */
function describe(timeline, x, y) {
  const { scene } = timeline;
  const { model, hovered: span } = scene;
  const [finding, lane] = [timeline.findingAt(x, y), scene.laneAt(y)];
  if (finding) return [html("b", {}, finding.kind), finding.message];
  if (span >= 0) {
    const where = place(siteOf(model.frames(model.spans.stack[span])));
    const facts = [extent(model, span), where].filter(Boolean).join(" · ");
    return [
      html("b", {}, capital(action(model, span))),
      facts,
      faint(model.goroutineName(model.spans.goroutine[span])),
    ];
  }
  if (lane?.children.length && lane.name) {
    return [html("b", {}, lane.name[0]), lane.name[1], faint(`Click to ${lane.open ? "fold" : "unfold"}.`)];
  }
  if (!lane || lane.overtakes || x >= scene.gutter) return [];
  const hint = faint("Click to fit the lane.");
  if (scene.byObject) return [html("b", {}, model.objectName(lane.key)), model.classOf(lane.key).name, hint];
  const { test, created } = model.header.goroutines[lane.key];
  const origin = siteOf(model.frames(created));
  return [
    html("b", {}, model.goroutineName(lane.key)),
    test && `in ${test}`,
    origin && faint(`started by ${origin.function} at ${place(origin)}`),
    hint,
  ];
}
