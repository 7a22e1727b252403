// The traces of a page, by package.

import { severities } from "./words.js";

/**
 * Returns each package with its traces, the worst package first. A package has several traces,
 * which come in the order that they began, if it was run again or started other processes.
 * @param {import("./types.js").Index} index
 */
export function packagesOf({ traces }) {
  // A controlled run's clock is its own, but it always follows a plain run.
  const began = (/** @type {typeof traces[0]} */ { controlled, start }) => (controlled ? Number.MAX_VALUE : start);
  const byStart = [...traces.keys()].sort((a, b) => began(traces[a]) - began(traces[b]));
  const packages = Map.groupBy(byStart, (trace) => traces[trace].package || traces[trace].name);
  const worst = (/** @type {number[]} */ own) =>
    Math.min(3, ...own.flatMap((trace) => traces[trace].findings.map((f) => severities.indexOf(f.severity))));
  return [...packages].sort((a, b) => worst(a[1]) - worst(b[1]) || a[0].localeCompare(b[0]));
}
