// A goroutine dump: who waits for whom, and its groups of goroutines.

import { byId, faint, fill, html } from "./dom.js";
import { nameFilter } from "./filter.js";
import { drawGraph } from "./graph.js";
import { onCycles, parts } from "./graph-layout.js";
import { stackList } from "./stacks.js";
import { count, place, siteOf } from "./words.js";

/** @import {App} from "./app.js" */
/** @import {GraphEdge, GraphNode} from "./graph.js" */
/** @import {Model} from "./model.js" */
/** @import {Group} from "./types.js" */

const maxDrawn = 40;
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

  const waiting = matching.filter((group) => group.waitsFor.length > 0 || (named(group) && group.object));
  const drawn = waiting.toSorted((a, b) => Number(named(b)) - Number(named(a))).slice(0, maxDrawn);
  const { nodes, edges } = waitForGraph(groups, drawn, named, reveal);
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
 */
function waitForGraph(groups, drawn, named, reveal) {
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
    const lines = [`${who(group)} ${functionOf(group)}`, doing(group), place(siteOf(group.stack))].filter(Boolean);
    return nodeOf(group, { lines, round: true, style: named(group) ? "reported" : "", choose: () => reveal(group) });
  };
  for (const group of drawn) {
    // Two objects of one name are told apart by who holds them.
    const key = `${group.object} ${group.waitsFor}`;
    const [from, isNew] = [groupNode(group), !places.has(key)];
    const object = nodeOf(key, { lines: [group.object || group.state], style: "" });
    edges.push({ from, to: object, label: group.count > 1 ? "wait for" : "waits for", style: "" });
    for (const other of isNew ? group.waitsFor.slice(0, 8).flatMap((at) => groups[at] ?? []) : []) {
      const queued = other.object === group.object ? "queued behind" : "needs";
      const label = other.holds.includes(group.object) ? "held by" : queued;
      edges.push({ from: object, to: groupNode(other), label, style: "" });
    }
  }
  for (const edge of onCycles(edges)) edge.style = "reported";
  return { nodes, edges };
}

/** @param {Group} group */
function who({ count: n, goroutines }) {
  return n === 1 && goroutines.length ? `g${goroutines[0]}` : `${n.toLocaleString("en")} ×`;
}

/** @param {Group} group */
function functionOf({ stack }) {
  const name = siteOf(stack)?.function ?? "";
  return name.slice(name.lastIndexOf("/") + 1).replace(/^[^.]*\./, "");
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
    faint(`${place(siteOf(stack))} `),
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
