// The lock-order graph.

import { showEdge } from "./details.js";
import { byId, fill, html, svg } from "./dom.js";
import { nameFilter } from "./filter.js";
import { layOut, nodeHeight, onCycles, parts } from "./graph-layout.js";
import { count } from "./words.js";

/** @import {App} from "./app.js" */
/** @import {Box} from "./graph-layout.js" */
/** @import {Model} from "./model.js" */
/** @import {Edge, Finding} from "./types.js" */

const mostEdges = 1500;
const longestName = 44;
const key =
  "Thick red arrows are part of a finding. Dashed ones form a cycle of names that was not reported, as when the objects differ or another lock guards them.";

/** @param {App} app @param {Model} model */
export function showGraph(app, model) {
  const { classes: groups } = model.header;
  const findings = findingsByEdge(app, model);
  const passes = nameFilter(app.view.query);
  const cyclic = onCycles(model.header.edges);
  const weight = (/** @type {Edge} */ edge) => (findings.has(edge) ? 2 : cyclic.has(edge) ? 1 : 0);
  const edges = model.header.edges
    .filter((edge) => {
      const ends = [groups[edge.from], groups[edge.to]];
      return (
        ends.some((group) => passes(group.name)) &&
        (app.view.std || findings.has(edge) || !ends.some((group) => group.std))
      );
    })
    .sort((a, b) => weight(b) - weight(a));

  const draw = (/** @type {Edge[]} */ some) =>
    parts(some)
      .sort((a, b) => weight(b[0]) - weight(a[0]) || b.length - a.length)
      .map((part) => drawPart(app, model, part, findings, cyclic));
  const marked = edges.filter((edge) => weight(edge) > 0).slice(0, mostEdges);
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
          ...draw(edges.slice(0, mostEdges)),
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
  const { classes: groups } = model.header;
  const label = (/** @type {number} */ node) =>
    groups[node].name.length > longestName ? `${groups[node].name.slice(0, longestName)}…` : groups[node].name;
  const { boxes, left, top, width, height } = layOut(part, (node) => 20 + 6.6 * label(node).length);
  const touches = (/** @type {Edge} */ edge, /** @type {number} */ node) => edge.from === node || edge.to === node;
  const arrows = new Map(
    part.toReversed().map((edge) => {
      const choose = () => showEdge(app, model, edge, findings.get(edge) ?? []);
      const keydown = (/** @type {Event} */ event) => /** @type {KeyboardEvent} */ (event).key === "Enter" && choose();
      const sort = findings.has(edge) ? "reported" : cyclic.has(edge) ? "cyclic" : "plain";
      const title = svg(
        "title",
        {},
        `${groups[edge.from].name}, then ${groups[edge.to].name}: ${count(edge.count, "time")}`,
      );
      return [
        edge,
        svg(
          "g",
          { class: `edge ${sort}`, tabindex: 0, click: choose, keydown },
          title,
          ...arrow(edge, boxes, sort !== "plain"),
        ),
      ];
    }),
  );
  const pick = (/** @type {number} */ node) =>
    arrows.forEach((element, edge) => {
      element.classList.toggle("picked", touches(edge, node));
      element.classList.toggle("faded", node >= 0 && !touches(edge, node));
    });
  const nodes = [...boxes].map(([node, box]) => {
    const reported = part.some((edge) => findings.has(edge) && touches(edge, node));
    const rect = svg("rect", {
      x: box.x - box.width / 2,
      y: box.y - nodeHeight / 2,
      width: box.width,
      height: nodeHeight,
      rx: 6,
    });
    const attributes = {
      class: reported ? "reported" : "",
      pointerenter: () => pick(node),
      pointerleave: () => pick(-1),
    };
    return svg(
      "g",
      attributes,
      svg("title", {}, groups[node].name),
      rect,
      svg("text", { x: box.x, y: box.y }, label(node)),
    );
  });
  const attributes = {
    class: part.length > 12 ? "graph dense" : "graph",
    width,
    height,
    viewBox: `${left} ${top} ${width} ${height}`,
  };
  return svg("svg", attributes, ...arrows.values(), ...nodes);
}

/** @param {number} shown @param {number} all */
function caption(shown, all) {
  const hidden =
    shown < all ? ` ${count(all - shown, "arrow")} hidden by the filter, or as the standard library's own.` : "";
  if (shown === 0) return all ? hidden : "No lock was asked for while another was held.";
  return `An arrow leads from a lock that was held to one asked for meanwhile; choose one for its stacks.${hidden}${shown > mostEdges ? ` Only ${mostEdges} are drawn.` : ""}`;
}

/** Finds the edges on which a finding's goroutine holds one lock and wants another. @param {App} app @param {Model} model */
function findingsByEdge(app, model) {
  /** @type {Map<Edge, Finding[]>} */
  const found = new Map();
  const group = (/** @type {number} */ object) => model.header.objects[object]?.[1];
  for (const { finding, steps } of app.stories) {
    for (const held of steps.filter((step) => step.holding)) {
      for (const wanted of steps.filter(
        (step) => step.waiting && step.goroutine === held.goroutine && step.time > held.time,
      )) {
        const edge = model.header.edges.find(
          ({ from, to }) => from === group(held.object) && to === group(wanted.object),
        );
        if (edge) found.set(edge, [...new Set([...(found.get(edge) ?? []), finding])]);
      }
    }
  }
  return found;
}

/**
 * An arrow of a cycle bends to its left, so that the two between one pair of nodes stay apart.
 * Any other runs straight from the side of one node to the side of the next.
 * @param {Edge} edge @param {Map<number, Box>} boxes @param {boolean} bent
 */
function arrow(edge, boxes, bent) {
  const [from, to] = /** @type {Box[]} */ ([boxes.get(edge.from), boxes.get(edge.to)]);
  const [dx, dy] = [to.x - from.x, to.y - from.y];
  const bend = Math.min(0.2, 70 / Math.hypot(dx, dy));
  let start = { x: from.x + from.width / 2, y: from.y };
  let end = { x: to.x - to.width / 2 - 3, y: to.y };
  let via = { x: (start.x + end.x) / 2, y: (start.y + end.y) / 2 };
  if (from === to) {
    [start, via, end] = [
      [-20, nodeHeight / 2],
      [0, 54],
      [20, nodeHeight / 2],
    ].map(([right, up]) => ({ x: from.x + right, y: from.y - up }));
  } else if (bent || dy === 0) {
    via = { x: from.x + dx / 2 + dy * bend, y: from.y + dy / 2 - dx * bend };
    [start, end] = [rim(from, via), rim(to, via)];
  }
  const d = `M${start.x} ${start.y}Q${via.x} ${via.y} ${end.x} ${end.y}`;
  const turn = (Math.atan2(end.y - via.y, end.x - via.x) * 180) / Math.PI;
  return [
    svg("path", { d }),
    svg("path", { d, class: "reach" }),
    svg("polygon", { points: "2,0 -9,5 -9,-5", transform: `translate(${end.x} ${end.y}) rotate(${turn})` }),
    svg(
      "text",
      { x: (start.x + 2 * via.x + end.x) / 4, y: (start.y + 2 * via.y + end.y) / 4 },
      `${edge.count.toLocaleString("en")}×`,
    ),
  ];
}

/** Returns where the line from a box's centre to a point leaves the box. @param {Box} box @param {{x: number, y: number}} towards */
function rim(box, towards) {
  const [dx, dy] = [towards.x - box.x, towards.y - box.y];
  const share = Math.min((box.width / 2 + 3) / Math.abs(dx), (nodeHeight / 2 + 3) / Math.abs(dy));
  return { x: box.x + dx * share, y: box.y + dy * share };
}
