// The schedule that fails, drawn from a finding's steps alone, for a trace that does not show it.

import { byId, faint, fill, html } from "./dom.js";
import { arrowEnds, describeStep } from "./finding.js";
import { assignHues } from "./theme.js";
import { localName } from "./words.js";

/** @import {App} from "./app.js" */
/** @import {Link, LocatedFinding, Step} from "./finding.js" */

const laneGap = 3;
/** The steps start within this percentage of the width, which leaves room for the words of the last. */
const stepsWidth = 44;

/** @param {App} app @param {LocatedFinding | undefined} located */
export function showSchedule(app, located) {
  const panel = byId("schedule");
  const wanted = located && (located.predicted || located.model.header.events === 0) && located.steps.length > 0;
  panel.hidden = !wanted || app.view.tab !== "goroutines";
  if (!wanted || panel.hidden) return;
  const { steps, links, finding, model } = located;
  const lanes = [...Map.groupBy(steps, (step) => step.site.goroutine).values()];
  const rows = lanes.flat();
  const rowHeight = rows.length > 6 ? 17 : 24;
  const x = (/** @type {Step} */ step) => 2 + (steps.indexOf(step) * stepsWidth) / Math.max(steps.length - 1, 2);
  const y = (/** @type {Step} */ step) =>
    (rows.indexOf(step) + 0.5) * rowHeight + (lanes.findIndex((lane) => lane.includes(step)) + 0.5) * laneGap;
  const hues = assignHues(model, located.objects);

  /** @param {Step} step @param {Step} [next] The goroutine's next step. */
  const bar = (step, next) => {
    const { action, outcome, where } = describeStep(step);
    const { status } = step.site;
    const hue = app.theme.hues[hues[step.object + 1]];
    const resumes = status === "blocked" && next && next.site.status !== "unreached";
    const words = html(
      "span",
      { class: "words" },
      html("b", {}, action),
      outcome && html("em", {}, outcome),
      faint(where),
    );
    const mark = html("i", { class: ["holding", "blocked", "unreached"].find((each) => each === status) ?? "done" });
    const row = html("div", { class: `row ${step.style}` }, mark, html("span", { class: "number" }, step.label), words);
    return styled(row, { x: `${x(step)}%`, end: `${resumes ? x(next) : 100}%`, hue: hue.solid });
  };
  const waits = links.filter((link) => link.relation === "waits-for");

  /** @param {Link} link */
  const arrow = (link) => {
    const at = waits.indexOf(link);
    const [source, target] = arrowEnds(link);
    const turns = at < 0 && x(target) > x(source);
    const left = at >= 0 ? 98 - (waits.length - 1 - at) * Math.min(2.5, 14 / waits.length) : x(source);
    const shape = `${y(target) > y(source) ? "down" : "up"}${turns ? " turns" : ""}${at < 0 ? " dashed" : ""}`;
    return styled(html("div", { class: `arrow ${shape}` }), {
      x: `${left}%`,
      width: `${x(target) - left}%`,
      top: `${Math.min(y(source), y(target))}px`,
      height: `${Math.abs(y(target) - y(source))}px`,
    });
  };

  const names = lanes.map((lane) => {
    const { goroutine, function: name } = lane[lane.length - 1].site;
    const label = html("div", {}, html("b", {}, `g${goroutine} `), faint(localName(name)));
    return styled(label, { height: `${lane.length * rowHeight + laneGap}px` });
  });
  const tracks = lanes.map((lane) =>
    html("div", { class: "lane" }, ...lane.map((step, at) => bar(step, lane[at + 1]))),
  );
  styled(panel, { row: `${rowHeight}px`, margin: `${Math.min(2.5 * waits.length, 14) + 2}%` });
  panel.dataset.severity = finding.severity;
  fill(panel, [
    html("h3", {}, "The schedule that fails"),
    html("div", { class: "names" }, ...names),
    html("div", { class: "tracks" }, ...tracks, ...links.map(arrow)),
  ]);
}

/** Sets the variables that schedule.css lays an element out by. @param {HTMLElement} element @param {Record<string, string>} variables */
function styled(element, variables) {
  for (const [name, value] of Object.entries(variables)) element.style.setProperty(`--${name}`, value);
  return element;
}
