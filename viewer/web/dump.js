// A goroutine dump: who waits for whom, and its groups of goroutines.

import { byId, faint, fill, html } from "./dom.js";
import { nameFilter } from "./filter.js";
import { drawGraph } from "./graph.js";
import { onCycles, parts } from "./graph-layout.js";
import { stackList } from "./stacks.js";
import { count, localName, place } from "./words.js";

/** @import {App} from "./app.js" */
/** @import {GraphEdge, GraphNode} from "./graph.js" */
/** @import {Model} from "./model.js" */
/** @import {Group, Site} from "./types.js" */

const maxDrawn = 40;
const maxBlockers = 8;
const maxListed = 500;

/** @param {App} app @param {Model} model @param {Group[]} groups */
export function showDump(app, model, groups) {
  const passes = nameFilter(app.view.query, "function");
  const finding = app.scene?.chosen?.finding;
  const named = (/** @type {Group} */ group) =>
    !!finding?.sites.some((site) =>
      group.goroutines.length
        ? group.goroutines.includes(site.goroutine)
        : group.stack.some(({ file, line }) => file === site.file && line === site.line),
    );
  const matching = groups.filter((group) => passes(searchText(group)));
  const items = new Map(matching.slice(0, maxListed).map((group) => [group, groupItem(model, group, named(group))]));
  const reveal = (/** @type {Group} */ group) => {
    items.get(group)?.setAttribute("open", "");
    items.get(group)?.scrollIntoView({ block: "nearest" });
  };

  const awaited = new Set(matching.flatMap((group) => group.waitsFor).map((at) => groups[at]));
  const inChain = (/** @type {Group} */ group) => named(group) || awaited.has(group);
  const waiting = matching.filter((group) => group.waitsFor.length > 0 || (group.object && inChain(group)));
  const drawn = waiting.toSorted((a, b) => Number(named(b)) - Number(named(a))).slice(0, maxDrawn);
  const absent = finding?.sites.findLast((site) => site.goroutine === 0);
  const { nodes, edges } = waitForGraph(groups, drawn, named, reveal, absent);
  const sheet = byId("sheet");
  const total = matching.reduce((sum, group) => sum + group.count, 0);
  sheet.dataset.severity = finding?.severity ?? "error";
  fill(sheet, [
    html("h3", {}, "Who waits for whom"),
    drawn.length === 0 && html("p", {}, "No goroutine is known to wait for another."),
    ...parts(edges).map((part) => drawGraph(part, (node) => nodes[node], sheet.clientWidth - 40)),
    waiting.length > drawn.length && html("p", {}, `${count(waiting.length - drawn.length, "more group")} wait.`),
    html("h3", {}, `${count(total, "goroutine")} in ${count(matching.length, "group")}`),
    ...items.values(),
    matching.length > maxListed && html("p", {}, `Only the first ${maxListed} are listed; filter to see others.`),
  ]);
}

/**
 * Puts each object between the groups that wait for it and those that they wait for.
 * @param {Group[]} groups @param {Group[]} drawn @param {(group: Group) => boolean} named @param {(group: Group) => void} reveal
 * @param {Site} [absent] The chosen finding's step of a goroutine that is not in the dump.
 */
function waitForGraph(groups, drawn, named, reveal, absent) {
  /** @type {GraphNode[]} */
  const nodes = [];
  /** @type {GraphEdge[]} */
  const edges = [];
  /** @type {Map<Group | string, number>} */
  const places = new Map();
  const nodeOf = (/** @type {Group | string} */ key, /** @type {GraphNode} */ node) => {
    if (!places.has(key)) places.set(key, nodes.push(node) - 1);
    return places.get(key) ?? 0;
  };
  const groupNode = (/** @type {Group} */ group) => {
    const lines = [`${who(group)} ${functionOf(group)}`, doing(group), place(frameOf(group))].filter(Boolean);
    return nodeOf(group, { lines, round: true, style: named(group) ? "reported" : "", choose: () => reveal(group) });
  };
  for (const group of drawn) {
    // Two objects of one name are told apart by who holds them.
    const key = `${group.object} ${group.waitsFor}`;
    const [from, isNew] = [groupNode(group), !places.has(key)];
    const object = nodeOf(key, { lines: [group.object || group.state], style: "" });
    edges.push({ from, to: object, label: group.count > 1 ? "wait for" : "waits for", style: "" });
    if (isNew && absent && named(group) && group.waitsFor.length === 0) {
      const lines = ["Not in the dump", `${localName(absent.function)} ${absent.role} it`, place(absent)];
      edges.push({ from: object, to: nodeOf("", { lines, round: true, style: "absent" }), label: "needs", style: "" });
    }
    for (const other of isNew ? nearestBlockers(groups, group) : []) {
      const queued = other.object === group.object ? "queued behind" : "needs";
      const label = other.holds.includes(group.object) ? "held by" : queued;
      edges.push({ from: object, to: groupNode(other), label, style: "" });
    }
  }
  for (const edge of onCycles(edges)) edge.style = "reported";
  return { nodes, edges };
}

/** Returns the groups that one waits for, but for those that an arrow from another of them leads to. @param {Group[]} groups @param {Group} group */
function nearestBlockers(groups, { waitsFor, object }) {
  const all = waitsFor.slice(0, maxBlockers).filter((at) => groups[at]);
  const implied = (/** @type {number} */ at) =>
    !groups[at].holds.includes(object) && all.some((other) => other !== at && groups[other].waitsFor.includes(at));
  const nearest = all.filter((at) => !implied(at));
  return (nearest.length ? nearest : all.slice(0, 1)).map((at) => groups[at]);
}

/** @param {Group} group */
function who({ count: n, goroutines }) {
  return n === 1 && goroutines.length ? `g${goroutines[0]}` : `${n.toLocaleString("en")} ×`;
}

/** Returns a group's innermost frame of the user's. The standard library's goroutines are known by their outermost. @param {Group} group */
function frameOf({ stack }) {
  return (
    stack.find((frame) => !frame.std) ?? stack.findLast((frame) => !frame.function.startsWith("runtime.")) ?? stack[0]
  );
}

/** @param {Group} group */
function functionOf(group) {
  return localName(frameOf(group)?.function ?? "");
}

/** @param {Group} group */
function doing({ state, waited }) {
  return [state, waited >= 60e9 && `${Math.round(waited / 60e9)} min`].filter(Boolean).join(", ");
}

/** @param {Group} group */
function searchText({ state, object, holds, stack, goroutines }) {
  return [state, object, ...holds, ...stack.map((frame) => frame.function), ...goroutines.map((id) => `g${id}`)].join(
    " ",
  );
}

/** @param {Model} model @param {Group} group @param {boolean} named Whether the chosen finding names it. */
function groupItem(model, group, named) {
  const { count: n, goroutines, object, holds, created, change, stack } = group;
  const facts = [doing(group), object && `on ${object}`, holds.length > 0 && `holds ${holds.join(", ")}`, change];
  const summary = html(
    "summary",
    {},
    html("b", {}, `${who(group)} ${functionOf(group)} `),
    faint(`${place(frameOf(group))} `),
    facts.filter(Boolean).join(" · "),
  );
  const item = html("details", { class: named ? "group named" : "group" }, summary);
  const numbers = `Goroutines ${goroutines.slice(0, 20).join(", ")}${n > Math.min(goroutines.length, 20) ? ", …" : ""}`;
  // There can be hundreds of stacks, and few are ever looked at.
  const expand = () =>
    fill(item, [
      summary,
      stackList(model, stack),
      created.function && html("p", { class: "faint" }, `Started by ${created.function} at ${place(created)}`),
      n > 1 && goroutines.length > 0 && html("p", { class: "faint" }, numbers),
    ]);
  item.addEventListener("toggle", expand, { once: true });
  return item;
}
