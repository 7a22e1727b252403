// The lock-order graph.

import { showEdge } from "./details.js";
import { byId, fill, html } from "./dom.js";
import { nameFilter } from "./filter.js";
import { drawGraph } from "./graph.js";
import { onCycles, parts } from "./graph-layout.js";
import { count, severities } from "./words.js";

/** @import {App} from "./app.js" */
/** @import {Model} from "./model.js" */
/** @import {Edge, Finding} from "./types.js" */

const maxEdges = 1500;
const key =
  "Thick arrows are part of a finding. Dashed ones form a cycle of names that was not reported, as when the objects differ or another lock guards them.";

/** @param {App} app @param {Model} model */
export function showLockOrder(app, model) {
  const { classes } = model.header;
  const findings = findingsByEdge(app, model);
  const passes = nameFilter(app.view.query, "object");
  const cyclic = onCycles(model.header.edges);
  const weight = (/** @type {Edge} */ edge) => (findings.has(edge) ? 2 : cyclic.has(edge) ? 1 : 0);
  const edges = model.header.edges
    .filter((edge) => {
      const ends = [classes[edge.from], classes[edge.to]];
      return (
        ends.some(({ name }) => passes(name)) && (app.view.std || findings.has(edge) || !ends.some(({ std }) => std))
      );
    })
    .sort((a, b) => weight(b) - weight(a));

  const draw = (/** @type {Edge[]} */ some) =>
    parts(some)
      .sort((a, b) => weight(b[0]) - weight(a[0]) || b.length - a.length)
      .map((part) => drawPart(app, model, part, findings, cyclic));
  const marked = edges.filter((edge) => weight(edge) > 0).slice(0, maxEdges);
  const cycles = [
    html("h3", {}, "Cycles"),
    html("p", {}, marked.length ? key : "None: the locks here were always taken in one order."),
    ...draw(marked),
  ];
  const all =
    marked.length < edges.length
      ? [
          html("h3", {}, "Every order seen"),
          html("p", {}, "Point at a lock to pick out its arrows."),
          ...draw(edges.slice(0, maxEdges)),
        ]
      : [];
  fill(byId("sheet"), [
    html("p", {}, caption(edges.length, model.header.edges.length)),
    ...(edges.length ? cycles : []),
    ...all,
  ]);
}

/**
 * Draws one connected part.
 * @param {App} app @param {Model} model @param {Edge[]} part @param {Map<Edge, Finding[]>} findings @param {Set<Edge>} cyclic
 */
function drawPart(app, model, part, findings, cyclic) {
  const { classes } = model.header;
  const edges = part.toReversed().map((edge) => {
    const own = findings.get(edge) ?? [];
    const severity = severities.find((each) => own.some((finding) => finding.severity === each));
    return {
      ...edge,
      label: `${edge.count.toLocaleString("en")}×`,
      title: `${classes[edge.from].name}, then ${classes[edge.to].name}: ${count(edge.count, "time")}`,
      style: own.length ? `reported ${severity}` : cyclic.has(edge) ? "cyclic" : "plain",
      choose: () => showEdge(app, model, edge, own),
    };
  });
  const describe = (/** @type {number} */ node) => {
    const last = edges.findLast(
      ({ from, to, style }) => style.startsWith("reported") && (from === node || to === node),
    );
    return { lines: [classes[node].name], style: last?.style ?? "" };
  };
  return drawGraph(edges, describe, byId("sheet").clientWidth - 40);
}

/** @param {number} shown @param {number} all */
function caption(shown, all) {
  const hidden =
    shown < all ? ` ${count(all - shown, "arrow")} hidden by the filter, or as the standard library's own.` : "";
  if (shown === 0) return all ? hidden : "No lock was asked for while another was held.";
  return `An arrow leads from a lock that was held to one asked for meanwhile; choose one for its stacks.${hidden}${shown > maxEdges ? ` Only ${maxEdges} are drawn.` : ""}`;
}

/** Finds the edges on which a finding's goroutine holds one lock and wants another. @param {App} app @param {Model} model */
function findingsByEdge(app, model) {
  /** @type {Map<Edge, Finding[]>} */
  const found = new Map();
  const classOf = (/** @type {number} */ object) => model.header.objects[object]?.[1];
  for (const { finding, steps } of app.findings) {
    for (const held of steps.filter((step) => step.site.status === "holding")) {
      for (const wanted of steps.filter(
        (step) => step.site.status === "blocked" && step.goroutine === held.goroutine && step.time > held.time,
      )) {
        const edge = model.header.edges.find(
          ({ from, to }) => from === classOf(held.object) && to === classOf(wanted.object),
        );
        if (edge) found.set(edge, [...new Set([...(found.get(edge) ?? []), finding])]);
      }
    }
  }
  return found;
}
