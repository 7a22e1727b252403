// Steps through the events of the schedule, and tells who holds and who waits after each.

import { eventTimes } from "./axis.js";
import { firstAtLeast } from "./bisect.js";
import { showColumns } from "./details.js";
import { faint, html, link } from "./dom.js";
import { Attr, Shape } from "./model.js";
import { action, place, siteOf } from "./words.js";

/** @import {App} from "./app.js" */
/** @import {Model} from "./model.js" */
/** @import {Scene} from "./scene.js" */

const maxListed = 12;

export class Stepper {
  /** Takes in the events of the goroutines that have steps, or if none has, of all that are shown. @param {Scene} scene */
  constructor(scene) {
    this.scene = scene;
    const { model, shown, steps } = scene;
    const marked = new Set(scene.chosen ? steps.map((step) => step.goroutine) : []);
    this.included = shown.map((passes, span) =>
      marked.size === 0 || marked.has(model.spans.goroutine[span]) ? passes : 0,
    );
    this.times = eventTimes(model, this.included).filter((time, at, all) => time !== all[at - 1]);
  }

  /**
   * Returns the time of the next or previous event; with no time, of the first step or the first event in view.
   * @param {number | undefined} time @param {number} way 1 or -1. @param {boolean} marked Whether to stop only at steps.
   */
  next(time, way, marked) {
    const steps = this.scene.steps.map((step) => step.time).sort((a, b) => a - b);
    const times = marked && steps.length ? steps : this.times;
    const at =
      time === undefined
        ? firstAtLeast(times, steps[0] ?? this.scene.times[0])
        : firstAtLeast(times, time + way * 0.5) + Math.min(way, 0);
    return times[at] ?? time;
  }

  /** Fills the panel with the state just after a time. @param {App} app @param {number} time */
  show(app, time) {
    const { model, steps, shown } = this.scene;
    const { start, end, shape, count } = model.spans;
    const current = [];
    for (let span = 0; span < count && start[span] <= time; span++) {
      if (shown[span] && end[span] > time) current.push(span);
    }
    current.sort((a, b) => this.included[b] - this.included[a]);
    const list = (/** @type {string} */ title, /** @type {number[]} */ spans) => [
      html("h3", {}, title),
      html("ul", {}, ...spans.slice(0, maxListed).map((span) => item(app, model, span))),
      spans.length === 0 && faint("Nobody."),
      spans.length > maxListed && faint(`and ${(spans.length - maxListed).toLocaleString("en")} more`),
    ];
    const step = steps.find((each) => each.time === time);
    const position = `${(firstAtLeast(this.times, time) + 1).toLocaleString("en")} of ${this.times.length.toLocaleString("en")}`;
    showColumns(app, [
      [
        html(
          "h3",
          {},
          `Event ${position}${step ? ` · ${step.style === "switch" ? "switch" : "step"} ${step.label}` : ""}`,
        ),
        ...describeEvent(model, time),
        html("p", { class: "faint" }, "← → step through the events, and with Shift through the marked ones."),
      ],
      list(
        "Who holds",
        current.filter((span) => shape[span] === Shape.hold),
      ),
      list(
        "Who waits",
        current.filter((span) => shape[span] !== Shape.hold),
      ),
    ]);
  }
}

/** @param {Model} model @param {number} span */
function who(model, span) {
  return `g${model.header.goroutines[model.spans.goroutine[span]].id}`;
}

/** @param {App} app @param {Model} model @param {number} span */
function item(app, model, span) {
  return html(
    "li",
    {},
    link(() => app.select(span), `${who(model, span)} ${action(model, span)}`),
    faint(` ${place(siteOf(model.frames(model.spans.stack[span])))}`),
  );
}

/** @param {Model} model @param {number} time */
function describeEvent(model, time) {
  const span = model.spanOfEvent(time);
  if (span < 0) return [];
  const { start, shape, object, stack, attrs } = model.spans;
  const name = model.objectName(object[span]);
  if (start[span] < time) {
    const waitEnd = attrs[span] & Attr.cancelled ? "gives up its wait" : "goes on";
    return [html("h2", {}, `${who(model, span)} ${shape[span] === Shape.hold ? `releases ${name}` : waitEnd}`)];
  }
  const frame = siteOf(model.frames(stack[span]));
  const line = frame && model.sourceLine(frame.file, frame.line)?.trim();
  return [
    html("h2", {}, `${who(model, span)} ${action(model, span).replace(/^holds/, "takes")}`),
    html("p", {}, faint(`${place(frame)} `), line && html("code", {}, line)),
  ];
}
