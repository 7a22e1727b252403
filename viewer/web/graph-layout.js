// Places the nodes of a directed graph: each cycle on a ring, and the rings and other nodes in layers.

/** @typedef {{from: number, to: number}} Arc */
/** @typedef {{width: number, height: number}} Size */
/** @typedef {Size & {x: number, y: number}} Box Its centre and its size. */

const layerGap = { across: 84, down: 44 };
/** It leaves room for a self-loop. */
const siblingGap = 30;
/** A ring with less room than this, as in the list of findings, is drawn tight. */
export const narrow = 500;

/** @param {Arc[]} arcs @returns {Map<number, number[]>} */
function successors(arcs) {
  const next = new Map(arcs.flatMap(({ from, to }) => [from, to]).map((node) => [node, /** @type {number[]} */ ([])]));
  for (const { from, to } of arcs) next.get(from)?.push(to);
  return next;
}

/** Returns, after those it leads to, each node reached from start that is not yet seen. @param {Map<number, number[]>} next @param {number} start @param {Set<number>} seen */
function postorder(next, start, seen) {
  const done = [];
  const path = seen.has(start) ? [] : [start];
  seen.add(start);
  while (path.length) {
    const node = next.get(path[path.length - 1])?.find((each) => !seen.has(each));
    if (node === undefined) done.push(/** @type {number} */ (path.pop()));
    else {
      seen.add(node);
      path.push(node);
    }
  }
  return done;
}

/** Returns the nodes so that arcs lead forwards, but for those that close a cycle. @param {Arc[]} arcs */
function forwardOrder(arcs) {
  const next = successors(arcs);
  const seen = new Set();
  return [...next.keys()].flatMap((node) => postorder(next, node, seen)).reverse();
}

/** @param {Arc[]} arcs */
function reversed(arcs) {
  return arcs.map(({ from, to }) => ({ from: to, to: from }));
}

/** Returns, for each node, the first in order from which arcs reach it. @param {number[]} order @param {Arc[]} arcs */
function leaders(order, arcs) {
  const next = successors(arcs);
  const seen = new Set();
  return new Map(order.flatMap((leader) => postorder(next, leader, seen).map((node) => [node, leader])));
}

/** Returns the arcs that lie on a cycle, by Kosaraju's algorithm. @template {Arc} A @param {A[]} arcs */
export function onCycles(arcs) {
  const leader = leaders(forwardOrder(arcs), reversed(arcs));
  return new Set(arcs.filter(({ from, to }) => leader.get(from) === leader.get(to)));
}

/** Splits a graph into its connected parts. @template {Arc} A @param {A[]} arcs */
export function parts(arcs) {
  const leader = leaders(forwardOrder(arcs), [...arcs, ...reversed(arcs)]);
  return [...Map.groupBy(arcs, (arc) => leader.get(arc.from)).values()];
}

/**
 * Places one connected part. Its layers run from left to right, or downwards if that fits the width better.
 * @param {Arc[]} arcs @param {(node: number) => Size} sizeOf @param {number} room The width to aim for.
 */
export function layOut(arcs, sizeOf, room) {
  const across = inLayers(arcs, sizeOf, room, false);
  if (bounds([...across.values()]).width <= room) return across;
  const down = inLayers(arcs, sizeOf, room, true);
  return bounds([...down.values()]).width <= room ? down : across;
}

/** Returns the box around some boxes. @param {Box[]} boxes @returns {Box} */
export function bounds(boxes) {
  const xs = boxes.flatMap(({ x, width }) => [x - width / 2, x + width / 2]);
  const ys = boxes.flatMap(({ y, height }) => [y - height / 2, y + height / 2]);
  const [left, right, top, bottom] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
  return { x: (left + right) / 2, y: (top + bottom) / 2, width: right - left, height: bottom - top };
}

/**
 * Places nodes clockwise from the top left. A ring has two columns, so that long names cannot meet.
 * @param {number[]} nodes @param {(node: number) => Size} sizeOf @param {number} room @returns {[number, Box][]}
 */
function onRing(nodes, sizeOf, room) {
  const sizes = nodes.map(sizeOf);
  if (nodes.length === 1) return [[nodes[0], { x: 0, y: 0, ...sizes[0] }]];
  const width = Math.max(...sizes.map((size) => size.width));
  const pitch = Math.max(...sizes.map((size) => size.height)) + (room > narrow ? 60 : nodes.length <= 4 ? 40 : 24);
  const gap = Math.min(Math.max(room - 2 * width, 12), room > narrow ? 110 : 70);
  const bulge = Math.min(Math.max(room - 2 * width - gap, 0) / 2, 44);
  const rows = Math.ceil(nodes.length / 2);
  return nodes.map((node, at) => {
    const right = at >= 1 && at <= rows;
    const [row, column] = right ? [at - 1, rows] : [(nodes.length - at) % nodes.length, nodes.length - rows];
    const share = column > 1 ? row / (column - 1) : 0.5;
    const x = (width + gap) / 2 + (rows > 2 ? bulge * Math.sin(Math.PI * share) ** 0.7 : 0);
    return [node, { x: right ? x : -x, y: share * (rows - 1) * pitch, ...sizes[at] }];
  });
}

/** @param {Arc[]} arcs @param {(node: number) => Size} sizeOf @param {number} room @param {boolean} down */
function inLayers(arcs, sizeOf, room, down) {
  const [along, aside] = down ? /** @type {const} */ (["y", "x"]) : /** @type {const} */ (["x", "y"]);
  const [length, breadth] = down
    ? /** @type {const} */ (["height", "width"])
    : /** @type {const} */ (["width", "height"]);
  const order = forwardOrder(arcs);
  const leader = leaders(order, reversed(arcs));
  const previous = successors(reversed(arcs));
  const sources = (/** @type {number[]} */ nodes) => nodes.flatMap((node) => previous.get(node) ?? []);

  /** @type {Map<number, number>} */
  const depths = new Map();
  /** The strongly connected components, by layer. @type {number[][][]} */
  const layers = [];
  for (const nodes of Map.groupBy(order, (node) => leader.get(node)).values()) {
    const depth = Math.max(-1, ...sources(nodes).map((node) => depths.get(node) ?? -1)) + 1;
    for (const node of nodes) depths.set(node, depth);
    (layers[depth] ??= []).push(nodes);
  }

  /** @type {Map<number, Box>} */
  const boxes = new Map();
  // Each component goes as near as it can to those that lead to it, which keeps arcs from crossing.
  const pull = (/** @type {number[]} */ nodes) => {
    const places = sources(nodes).flatMap((node) => boxes.get(node)?.[aside] ?? []);
    return places.reduce((sum, each) => sum + each, 0) / Math.max(places.length, 1);
  };
  let start = 0;
  for (const layer of layers) {
    const rings = layer.sort((a, b) => pull(a) - pull(b)).map((nodes) => onRing(nodes, sizeOf, room));
    const extents = rings.map((ring) => bounds(ring.map(([, box]) => box)));
    const thickness = Math.max(...extents.map((extent) => extent[length]));
    let side = -extents.reduce((sum, extent) => sum + extent[breadth] + siblingGap, -siblingGap) / 2;
    rings.forEach((ring, at) => {
      const extent = extents[at];
      for (const [node, box] of ring) {
        box[along] += start + thickness / 2 - extent[along];
        box[aside] += side + extent[breadth] / 2 - extent[aside];
        boxes.set(node, box);
      }
      side += extent[breadth] + siblingGap;
    });
    start += thickness + (down ? layerGap.down : layerGap.across);
  }
  return boxes;
}
