// Finds the cycles of a directed graph, and places its nodes.

/** @typedef {{from: number, to: number}} Arc */
/** @typedef {{x: number, y: number, width: number}} Box Its centre and its width. */

export const nodeHeight = 26;
const margin = 44;
const largestRing = 10;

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
  return [...new Set(leader.values())].map((each) => arcs.filter((arc) => leader.get(arc.from) === each));
}

/** Places one connected part: a small cycle on a ring, anything else in columns. @param {Arc[]} arcs @param {(node: number) => number} widthOf */
export function layOut(arcs, widthOf) {
  const order = forwardOrder(arcs);
  const ring = order.length > 2 && order.length <= largestRing && onCycles(arcs).size === arcs.length;
  const boxes = ring ? onRing(order, widthOf) : inColumns(order, arcs, widthOf);
  const all = [...boxes.values()];
  const left = Math.min(...all.map((box) => box.x - box.width / 2)) - 8;
  const top = Math.min(...all.map((box) => box.y)) - margin;
  const width = Math.max(...all.map((box) => box.x + box.width / 2)) + 24 - left;
  return { boxes, left, top, width, height: Math.max(...all.map((box) => box.y)) + margin - top };
}

/** @param {number[]} order @param {(node: number) => number} widthOf @returns {Map<number, Box>} */
function onRing(order, widthOf) {
  const radius = 30 + 18 * order.length;
  const across = radius + Math.max(...order.map(widthOf)) * 0.6;
  return new Map(
    order.map((node, at) => {
      const angle = (2 * Math.PI * at) / order.length;
      return [node, { x: across * Math.sin(angle), y: -radius * Math.cos(angle), width: widthOf(node) }];
    }),
  );
}

/** @param {number[]} order @param {Arc[]} arcs @param {(node: number) => number} widthOf */
function inColumns(order, arcs, widthOf) {
  const previous = successors(reversed(arcs));
  /** @type {Map<number, number>} */
  const depths = new Map();
  /** @type {number[][]} */
  const columns = [];
  for (const node of order) {
    const depth = Math.max(-1, ...(previous.get(node) ?? []).map((before) => depths.get(before) ?? -1)) + 1;
    depths.set(node, depth);
    (columns[depth] ??= []).push(node);
  }
  /** @type {Map<number, Box>} */
  const boxes = new Map();
  // Each node goes as near as it can to the height of those that lead to it, which keeps arcs from crossing.
  const pull = (/** @type {number} */ node) => {
    const heights = (previous.get(node) ?? []).flatMap((before) => boxes.get(before)?.y ?? []);
    return heights.reduce((sum, y) => sum + y, 0) / Math.max(heights.length, 1);
  };
  let left = 0;
  for (const column of columns) {
    const width = Math.max(...column.map(widthOf));
    column
      .sort((a, b) => pull(a) - pull(b))
      .forEach((node, at) => {
        boxes.set(node, { x: left + width / 2, y: (at - (column.length - 1) / 2) * 52, width: widthOf(node) });
      });
    left += width + 90;
  }
  return boxes;
}
