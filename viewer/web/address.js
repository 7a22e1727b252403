// The view as the part of the address after "#".

import { packagesOf } from "./packages.js";

/** @import {Index, Interval} from "./types.js" */

export const tabs = ["goroutines", "objects", "order", "contention", "tests"];
/** The first leaves the choice to the kind of finding. */
const scales = ["", "steps", "folded", "linear"];

/**
 * @typedef {object} View
 * @property {number} trace
 * @property {string} finding
 * @property {string} tab
 * @property {string} query
 * @property {string} scale
 * @property {boolean} std
 * @property {boolean} busy
 * @property {string[]} toggled The groups of lanes that are open although they start folded, or the reverse.
 * @property {number} [cursor] The time of the event that has been stepped to.
 * @property {Interval} [times]
 * @property {number} [scroll]
 * @property {number} [selected] When the chosen span starts.
 */

/** @type {View} */
export const defaultView = {
  trace: 0,
  finding: "",
  tab: tabs[0],
  query: "",
  scale: scales[0],
  std: false,
  busy: true,
  toggled: [],
};

/** Reads an address, passing over whatever in it makes no sense. @param {string} hash @param {Index} index @returns {View} */
export function parseAddress(hash, index) {
  const fields = new URLSearchParams(hash.slice(1));
  const number = (/** @type {string} */ name) =>
    /^\d{1,18}$/.test(fields.get(name) ?? "") ? Number(fields.get(name)) : undefined;
  const oneOf = (/** @type {string} */ name, /** @type {string[]} */ all) =>
    all.find((each) => each === fields.get(name)) ?? all[0];
  const finding = fields.get("finding") ?? (fields.size ? "" : index.finding || firstFinding(index));
  const has = (/** @type {number} */ trace) => index.traces[trace]?.findings.some((f) => f.id === finding);
  const asked = Math.min(number("trace") ?? packagesOf(index)[0][1][0], index.traces.length - 1);
  const [from, to] = (fields.get("t") ?? "").split("_").map(Number);
  return {
    trace: [asked, ...index.traces.keys()].find(has) ?? asked,
    finding,
    tab: oneOf("tab", tabs),
    query: fields.get("q") ?? "",
    scale: oneOf("scale", scales),
    std: fields.has("std"),
    busy: !fields.has("idle"),
    times: Number.isFinite(to - from) && from < to ? [from, to] : undefined,
    toggled: fields.getAll("group"),
    cursor: number("step"),
    scroll: number("y"),
    selected: number("at"),
  };
}

/** Returns the first error, or failing that the first warning. @param {Index} index */
function firstFinding(index) {
  const all = index.traces.flatMap((trace) => trace.findings);
  return (all.find((f) => f.severity === "error") ?? all.find((f) => f.severity === "warning"))?.id ?? "";
}

/** @param {View} view */
export function formatAddress(view) {
  const fields = {
    finding: view.finding,
    // With no field at all, the page would open on the first error.
    trace: (view.trace > 0 || !view.finding) && `${view.trace}`,
    tab: view.tab !== tabs[0] && view.tab,
    q: view.query,
    scale: view.scale !== scales[0] && view.scale,
    std: view.std && "1",
    idle: !view.busy && "1",
    t: view.times?.map((time) => Number(time.toFixed(2))).join("_"),
    y: view.scroll && `${Math.round(view.scroll)}`,
    step: view.cursor && `${view.cursor}`,
    at: view.selected && `${view.selected}`,
  };
  const pairs = Object.entries(fields).flatMap(([name, value]) => (value ? [[name, value]] : []));
  return `#${new URLSearchParams([...pairs, ...view.toggled.map((path) => ["group", path])])}`;
}
