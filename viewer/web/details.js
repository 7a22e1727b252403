// The panel that explains the chosen span or edge.

import { byId, faint, fill, html, link } from "./dom.js";
import { Flag, Attr, Shape } from "./model.js";
import { stackList } from "./stacks.js";
import { action, capital, count, duration, extent, moment, peerAction, place, siteOf } from "./words.js";

/** @import {App} from "./app.js" */
/** @import {Child} from "./dom.js" */
/** @import {Model} from "./model.js" */
/** @import {Edge} from "./types.js" */

const maxListed = 20;

/** @param {App} app @param {Child[][]} columns None hides the panel. */
export function showColumns(app, columns) {
  const close = html("button", { class: "icon", "aria-label": "Close", click: () => app.select(-1) }, "✕");
  byId("details").hidden = columns.length === 0;
  fill(byId("details"), [...columns.map((column) => html("div", {}, ...column)), close]);
}

/** @param {App} app @param {Model} model @param {number} span -1 hides the panel. */
export function showSpan(app, model, span) {
  if (span < 0) return showColumns(app, []);
  const { start, goroutine, stack, attrs, shape, arg } = model.spans;
  const { test } = model.header.goroutines[goroutine[span]];
  const facts = [`at ${moment(start[span], 100)}`, extent(model, span) && `for ${extent(model, span)}`];
  if (shape[span] === Shape.hold && arg[span]) facts.push(`after waiting ${duration(arg[span])}`);
  const summary = [
    html("h2", {}, capital(action(model, span))),
    html("p", {}, model.goroutineName(goroutine[span]), test && faint(` in ${test}`)),
    html("p", { class: "faint" }, facts.filter(Boolean).join(", ")),
    (attrs[span] & Attr.overtakes) > 0 && html("p", {}, "▼ It went ahead of a goroutine that had asked earlier."),
  ];
  const related = [...ending(app, model, span), ...meanwhile(app, model, span)];
  showColumns(
    app,
    [summary, related, [html("h3", {}, "Stack"), stackList(model, model.frames(stack[span]))]].filter(
      (column) => column.length,
    ),
  );
}

/** Tells who or what ended a wait, or what else a span followed from. @param {App} app @param {Model} model @param {number} span */
function ending(app, model, span) {
  const { peer, peerTime, peerStack, attrs, flags, shape } = model.spans;
  const heading = html("h3", {}, model.isWait(span) || shape[span] === Shape.hold ? "Ended by" : "Follows from");
  if (peer[span] >= 0) {
    const where = place(siteOf(model.frames(peerStack[span])));
    return [
      heading,
      html(
        "p",
        {},
        link(() => app.jump(peerTime[span]), peerAction(model, span)),
        faint(` ${where}`),
      ),
    ];
  }
  if (!model.isWait(span)) return [];
  let reason = "Something that the trace does not record.";
  if (attrs[span] & Attr.open) reason = "Nothing: it is still waiting when the trace ends.";
  else if (attrs[span] & Attr.cancelled) reason = "A time-out or a cancellation.";
  else if (flags[span] & Flag.timer) reason = "A timer.";
  return [heading, html("p", {}, reason)];
}

/** Lists who held the object during a wait, or who waited during a hold. @param {App} app @param {Model} model @param {number} span */
function meanwhile(app, model, span) {
  const { shape, object, start, arg, goroutine, stack } = model.spans;
  const waiting = model.isWait(span);
  if (object[span] < 0 || (!waiting && shape[span] !== Shape.hold)) return [];
  const others = model.meanwhile(span).filter((other) => (waiting ? shape[other] === Shape.hold : model.isWait(other)));
  const overtakes = (/** @type {number} */ hold) =>
    waiting && (model.spans.attrs[hold] & Attr.overtakes) > 0 && start[hold] - arg[hold] > start[span];
  const overtaken = others.filter(overtakes).length;
  const items = others.slice(0, maxListed).map((other) => {
    const facts = `${overtakes(other) ? " ▼" : ""} ${duration(model.endOf(other) - start[other])} ${place(siteOf(model.frames(stack[other])))}`;
    return html(
      "li",
      {},
      link(() => app.jump(start[other]), model.goroutineName(goroutine[other])),
      faint(facts),
    );
  });
  return others.length === 0
    ? []
    : [
        html("h3", {}, waiting ? "Held meanwhile by" : "Waiting meanwhile"),
        overtaken > 0 && html("p", {}, `Later arrivals went first ${count(overtaken, "time")}.`),
        html("ul", {}, ...items),
        others.length > maxListed && faint(`and ${(others.length - maxListed).toLocaleString("en")} more`),
      ];
}

/** @param {App} app @param {Model} model @param {Edge} edge @param {import("./types.js").Finding[]} findings */
export function showEdge(app, model, edge, findings) {
  const [from, to] = [edge.from, edge.to].map((objectClass) => model.header.classes[objectClass].name);
  const summary = [
    html("h2", {}, `${from}, then ${to}`),
    html(
      "p",
      {},
      `Seen ${count(edge.count, "time")}. `,
      link(() => app.jump(edge.at), "Show the first on the timeline"),
    ),
    ...findings.map((f) =>
      html(
        "p",
        {},
        link(() => app.go({ trace: app.view.trace, finding: f.id }), `${f.kind}: ${f.message}`),
      ),
    ),
  ];
  const side = (/** @type {string} */ title, /** @type {number} */ stack) => [
    html("h3", {}, title),
    stackList(model, model.frames(stack)),
  ];
  showColumns(app, [summary, side("The first is taken", edge.held), side("The second is asked for", edge.wanted)]);
}
