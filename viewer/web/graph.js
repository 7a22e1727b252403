// Draws a directed graph: the lock order, a finding's cycle, or a dump's wait-for graph.

import { shorten, textWidth } from "./canvas.js";
import { svg } from "./dom.js";
import { bounds, layOut, narrow, onCycles } from "./graph-layout.js";
import { boldFont } from "./theme.js";

/** @import {Box} from "./graph-layout.js" */

/** @typedef {{lines: string[], style: string, round?: boolean, choose?: () => void}} GraphNode The style is a list of CSS classes. */
/** @typedef {{from: number, to: number, label: string, style: string, title?: string, choose?: () => void}} GraphEdge */
/** @typedef {{x: number, y: number}} Point */

const lineHeight = 14;
const loopRadius = 10;
const maxAvoided = 60;

/**
 * Draws one connected part, with its last edges on top.
 * @param {GraphEdge[]} edges @param {(node: number) => GraphNode} describe @param {number} room The width to aim for.
 */
export function drawGraph(edges, describe, room) {
  const widest = Math.min(room / 2 - 24, 280);
  const linesOf = (/** @type {number} */ node) => describe(node).lines.map((line) => shorten(line, widest, boldFont));
  const sizeOf = (/** @type {number} */ node) => ({
    width: 18 + Math.max(26, ...linesOf(node).map((line, at) => textWidth(line, at ? undefined : boldFont))),
    height: 10 + lineHeight * linesOf(node).length,
  });
  const boxes = layOut(edges, sizeOf, room);
  const cyclic = onCycles(edges);
  const routes = new Map(
    edges.map((edge) => [
      edge,
      edge.from === edge.to ? selfLoop(edge, boxes, cyclic) : route(edge, boxes, cyclic.has(edge), room > narrow),
    ]),
  );
  // Labels keep off the nodes and one another, and off the arrows of cycles too.
  const taken = [
    ...boxes.values(),
    ...[...routes].flatMap(([edge, { along }]) =>
      cyclic.has(edge) && cyclic.size <= maxAvoided ? pointsOn(along) : [],
    ),
  ];
  const labels = new Map(
    [...routes].toReversed().map(([edge, { along }]) => [edge, placeLabel(edge.label, along, taken)]),
  );

  const arrows = new Map(
    [...routes].map(([edge, { d, tip, angle }]) => {
      const label = labels.get(edge);
      const element = svg(
        "g",
        { class: `edge ${edge.style}`, ...choosable(edge.choose) },
        edge.title && svg("title", {}, edge.title),
        svg("path", { d }),
        svg("path", { d, class: "hit-area" }),
        svg("polygon", { points: "2,0 -8,4.5 -8,-4.5", transform: `translate(${tip.x} ${tip.y}) rotate(${angle})` }),
        label && svg("text", { x: label.x, y: label.y }, edge.label),
      );
      return [edge, element];
    }),
  );
  const highlight = (/** @type {number} */ node) =>
    arrows.forEach((element, { from, to }) => {
      element.classList.toggle("picked", from === node || to === node);
      element.classList.toggle("faded", node >= 0 && from !== node && to !== node);
    });
  const nodes = [...boxes].map(([node, { x, y, width, height }]) => {
    const { lines, style, round, choose } = describe(node);
    const pointer = { pointerenter: () => highlight(node), pointerleave: () => highlight(-1) };
    return svg(
      "g",
      { class: `node ${style}`, ...pointer, ...choosable(choose) },
      svg("title", {}, lines.join("\n")),
      svg("rect", { x: x - width / 2, y: y - height / 2, width, height, rx: round ? 12 : 2 }),
      ...linesOf(node).map((line, at) => svg("text", { x, y: y + (at - (lines.length - 1) / 2) * lineHeight }, line)),
    );
  });

  const bends = [...routes.values()].map(({ along }) => ({ ...along(0.5), width: 10, height: 10 }));
  const all = bounds([...taken, ...bends]);
  const [width, height] = [Math.ceil(all.width) + 4, Math.ceil(all.height) + 4];
  const viewBox = `${all.x - width / 2} ${all.y - height / 2} ${width} ${height}`;
  const attributes = { class: edges.length > 24 ? "graph dense" : "graph", width, height, viewBox };
  return svg("svg", attributes, ...arrows.values(), ...nodes);
}

/** @param {(() => void) | undefined} choose @returns {import("./dom.js").Attributes} */
function choosable(choose) {
  const keydown = (/** @type {Event} */ event) => /** @type {KeyboardEvent} */ (event).key === "Enter" && choose?.();
  return choose ? { tabindex: 0, click: choose, keydown } : {};
}

/**
 * Returns the course of an arrow. One on a cycle bends to its left, which is the outside of a ring,
 * and keeps the two between one pair of nodes apart.
 * @param {GraphEdge} edge @param {Map<number, Box>} boxes @param {boolean} bent @param {boolean} roomy
 */
function route(edge, boxes, bent, roomy) {
  const [from, to] = /** @type {Box[]} */ ([boxes.get(edge.from), boxes.get(edge.to)]);
  const [dx, dy] = [to.x - from.x, to.y - from.y];
  // In a tight ring there is no room between the columns, so it arches over them.
  const arches = dy === 0 && !roomy;
  const bend = !bent ? 0 : (arches ? 30 + Math.max(from.height, to.height) / 2 : 12) / Math.hypot(dx, dy);
  const via = { x: from.x + dx / 2 + dy * bend, y: from.y + dy / 2 - dx * bend };
  const [start, tip] =
    bent || Math.abs(dx) < (from.width + to.width) / 2 + 20 ? [rim(from, via), rim(to, via)] : sides(from, to);
  if (!bent) Object.assign(via, { x: (start.x + tip.x) / 2, y: (start.y + tip.y) / 2 });
  const along = (/** @type {number} */ t) => ({
    x: (1 - t) ** 2 * start.x + 2 * t * (1 - t) * via.x + t ** 2 * tip.x,
    y: (1 - t) ** 2 * start.y + 2 * t * (1 - t) * via.y + t ** 2 * tip.y,
  });
  const angle = (Math.atan2(tip.y - via.y, tip.x - via.x) * 180) / Math.PI;
  return { d: `M${start.x} ${start.y}Q${via.x} ${via.y} ${tip.x} ${tip.y}`, tip, angle, along };
}

/** @param {(t: number) => Point} along @returns {Box[]} */
function pointsOn(along) {
  return Array.from({ length: 19 }, (_, at) => ({ ...along((at + 1) / 20), width: 2, height: 2 }));
}

/**
 * Returns a loop around a top corner, on the outside of the node's ring, where no other arrow ends.
 * @param {GraphEdge} edge @param {Map<number, Box>} boxes @param {Set<GraphEdge>} cyclic
 */
function selfLoop(edge, boxes, cyclic) {
  const box = /** @type {Box} */ (boxes.get(edge.from));
  const neighbours = [...cyclic].flatMap(({ from, to }) =>
    from === edge.from ? [to] : to === edge.from ? [from] : [],
  );
  const way = neighbours.some((node) => (boxes.get(node)?.x ?? 0) > box.x + box.width / 2) ? -1 : 1;
  const [x, y, r] = [box.x + (way * box.width) / 2, box.y - box.height / 2, loopRadius];
  const tip = { x: x + 3 * way, y: y + r - 3 };
  const along = (/** @type {number} */ t) => ({ x: x + way * (r + 2), y: y - r / 2 + way * r * (2 * t - 1) });
  const d = `M${x - way * (r - 2)} ${y}A${r} ${r} 0 1 ${way > 0 ? 1 : 0} ${tip.x + 4 * way} ${tip.y - 1}`;
  return { d, tip, angle: 90 + 75 * way, along };
}

/** Returns the middles of the sides at which two boxes face each other. @param {Box} from @param {Box} to */
function sides(from, to) {
  const way = Math.sign(to.x - from.x);
  return [
    { x: from.x + (way * from.width) / 2, y: from.y },
    { x: to.x - way * (to.width / 2 + 3), y: to.y },
  ];
}

/** Returns where the line from a box's centre to a point leaves the box. @param {Box} box @param {Point} towards */
function rim(box, towards) {
  const [dx, dy] = [towards.x - box.x, towards.y - box.y];
  const share = Math.min((box.width / 2 + 2) / Math.abs(dx), (box.height / 2 + 2) / Math.abs(dy));
  return { x: box.x + dx * share, y: box.y + dy * share };
}

/** Takes a free place beside an arrow, if there is one. @param {string} text @param {(t: number) => Point} along @param {Box[]} taken */
function placeLabel(text, along, taken) {
  const [width, height] = [textWidth(text) + 2, lineHeight];
  const normal = (/** @type {number} */ t) => {
    const [at, next] = [along(t), along(t + 0.01)];
    const length = Math.hypot(next.x - at.x, next.y - at.y);
    return [(next.y - at.y) / length, (at.x - next.x) / length];
  };
  for (const side of text ? [1, -1] : []) {
    for (const t of [0.5, 0.35, 0.65, 0.2, 0.8]) {
      const [at, [nx, ny]] = [along(t), normal(t)];
      const upright = Math.abs(nx) > 0.6;
      const [dx, dy] = upright
        ? [Math.sign(nx) * (width / 2 + 10), 0]
        : [0, Math.sign(ny) * (9 + (Math.abs(nx) * width) / 2)];
      const box = { x: at.x + side * dx, y: at.y + side * dy, width, height };
      if (taken.some((other) => overlap(box, other))) continue;
      taken.push(box);
      return box;
    }
  }
  return undefined;
}

/** @param {Box} a @param {Box} b */
function overlap(a, b) {
  return Math.abs(a.x - b.x) < (a.width + b.width) / 2 && Math.abs(a.y - b.y) < (a.height + b.height) / 2;
}
