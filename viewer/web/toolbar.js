// Keeps the header, the toolbar and the notices true to the view.

import { byId, control, fill, html, link } from "./dom.js";
import { capital, count } from "./words.js";

/** @import {App} from "./app.js" */
/** @import {Scene} from "./scene.js" */

/** @param {App} app @param {Scene} scene */
export function showToolbar(app, scene) {
  const { view } = app;
  const { name, package: path, groups } = app.index.traces[view.trace];
  const { events, tests } = scene.model.header;
  document.title = [scene.chosen?.finding.message, path || name, "syncscope"].filter(Boolean).join(" · ");
  const size = groups ? "goroutine dump" : count(events, "event");
  byId("subject").textContent = [path, name, size].filter(Boolean).join(" · ");
  for (const button of byId("tabs").querySelectorAll("button")) {
    button.ariaPressed = `${button.dataset.tab === view.tab}`;
    button.hidden = !!groups || (button.dataset.tab === "tests" && tests.length === 0);
  }
  control("std")
    .closest("label")
    ?.toggleAttribute("hidden", !!groups || view.tab === "tests");
  for (const element of document.querySelectorAll(".timed")) element.toggleAttribute("hidden", !app.onTimeline);
  byId("sheet").hidden = app.onTimeline;
  if (control("search").value !== view.query) control("search").value = view.query;
  control("std").checked = view.std;
  control("busy").checked = view.busy;
  control("scale").value = scene.scale;
  byId("scale").firstElementChild?.toggleAttribute("disabled", scene.anchors.length === 0);
  showNotices(notices(app, scene));
}

/** @param {string[]} texts */
export function showNotices(texts) {
  fill(
    byId("notices"),
    texts.map((text) => html("p", {}, capital(text))),
  );
}

/** @param {App} app @param {Scene} scene */
function notices(app, { model, chosen }) {
  const { kept, events, notices: told } = model.header;
  const texts = [...told];
  if (app.view.finding && !chosen) texts.push(`no finding here has the ID ${app.view.finding}`);
  if (!model.partial) return texts;
  const share = `${kept.toLocaleString("en")} of the trace's ${count(events, "event")}`;
  const part = app.index.served
    ? `showing ${share}. Zoom into a hatched part, or click it on the overview, to load it.`
    : `this file keeps ${share}, those ${model.findings.length ? "around the findings" : "at the end"}. The hatched parts are left out; "syncscope view" on the trace shows them.`;
  return [...texts, `${part} Lock order and contention cover the whole trace.`];
}

/** Says why there are no lanes, if there are none. @param {App} app @param {Scene} scene */
export function showBlank(app, scene) {
  const { view } = app;
  const { model } = scene;
  const offer = (/** @type {string} */ text, /** @type {object} */ change) => link(() => app.change(change), text);
  const std = !view.std && offer("Show the standard library's own", { std: true });
  byId("blank").hidden = scene.lanes.length > 0;
  if (model.header.events === 0) fill(byId("blank"), ["This trace is empty: it holds no events."]);
  else if (scene.laneCount > 0)
    fill(byId("blank"), ["Nothing to show at this time.", link(() => app.fitAll(), "Fit everything")]);
  else if (view.query) fill(byId("blank"), ["Nothing matches the filter.", offer("Clear it", { query: "" }), std]);
  else fill(byId("blank"), ["The program's own code did not synchronize.", std]);
}
