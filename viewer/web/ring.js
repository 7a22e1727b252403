// The cycle of a finding, as a ring of goroutines and the objects that they wait for.

import { blockerVerb } from "./finding.js";
import { drawGraph } from "./graph.js";

/** @import {Link, LocatedFinding} from "./finding.js" */
/** @import {GraphEdge, GraphNode} from "./graph.js" */

/** A longer cycle has its middle left out. */
const maxLinks = 6;

/** Returns nothing if the finding's edges form no cycle. @param {LocatedFinding} located @param {number} room */
export function drawRing(located, room) {
  const cycle = firstCycle(located.cyclic);
  if (cycle.length === 0) return undefined;
  const omitted = cycle.length > maxLinks ? cycle.splice(maxLinks - 2, cycle.length - maxLinks + 1).length : 0;
  /** @type {GraphNode[]} */
  const nodes = [];
  /** @type {GraphEdge[]} */
  const edges = [];
  const add = (/** @type {string} */ name, /** @type {boolean} */ round, /** @type {string} */ label) => {
    edges.push({ from: nodes.length, to: nodes.length + 1, label, style: "reported" });
    nodes.push({ lines: [name], round, style: round ? "reported" : "" });
  };
  cycle.forEach((link, at) => {
    if (omitted && at === maxLinks - 2) add(`${omitted} more`, true, "");
    add(`g${link.from.site.goroutine}`, true, "waits for");
    add(link.from.subject || link.from.site.action || "?", false, blockerVerb(link));
  });
  edges[edges.length - 1].to = 0;
  return drawGraph(edges, (node) => nodes[node], room);
}

/** @param {Link[]} links All on cycles. */
function firstCycle(links) {
  /** @type {Link[]} */
  const path = [];
  const next = () => links.find(({ from }) => from.site.goroutine === path[path.length - 1].to.site.goroutine);
  for (let link = links.at(0); link; link = next()) {
    if (path.includes(link)) return path.slice(path.indexOf(link));
    path.push(link);
  }
  return [];
}
