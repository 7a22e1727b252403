// The list of tests, with their findings.

import { defaultView, formatAddress } from "./address.js";
import { byId, faint, fill, html, link } from "./dom.js";
import { nameFilter } from "./filter.js";
import { figure, sortableTable } from "./table.js";
import { count, duration } from "./words.js";

/** @import {App} from "./app.js" */
/** @import {Model} from "./model.js" */
/** @import {Finding, Test} from "./types.js" */

/** @typedef {Test & {findings: {trace: number, finding: Finding}[], subtests: number}} TestRow */

/** How much each thing moves a test up the list. */
const urgency = new Map([
  ["error", 16],
  ["failed", 8],
  ["", 4],
  ["warning", 2],
  ["note", 1],
]);

/** @param {App} app @param {Model} model */
export function showTests(app, model) {
  const { trace, query, std } = app.view;
  const passes = nameFilter(query, "test");
  const all = testRows(app, model);
  // A subtest is counted with its test, and has a row of its own only if it stands out or is asked for.
  const standsOut = (/** @type {TestRow} */ row) => !row.name.includes("/") || row.result !== "passed" || query !== "";
  const rows = all.filter((row) => passes(row.name) && standsOut(row)).sort((a, b) => b.events - a.events);
  const open = (/** @type {TestRow} */ { name, start, end }) => {
    const margin = (end - start) * 0.03;
    app.go({ trace, std, query: `test="${name}"`, times: [start - margin, end + margin] });
  };
  /** @type {import("./table.js").Column<TestRow>[]} */
  const columns = [
    {
      title: "Test",
      value: (row) => row.name,
      cell: (row) => [link(() => open(row), row.name), row.subtests > 0 && faint(` ${count(row.subtests, "subtest")}`)],
    },
    { title: "Findings", value: urgencyOf, cell: verdict, style: "verdict" },
    {
      title: "Time",
      value: (row) => row.end - row.start,
      cell: (row) => [duration(row.end - row.start)],
      style: "share",
    },
    { title: "Goroutines", value: (row) => row.goroutines },
    { title: "Events", value: (row) => row.events },
    { title: "Lock waits", value: (row) => row.lockWait, cell: (row) => [figure(row.lockWait, duration)] },
  ];
  fill(byId("sheet"), [
    sortableTable(columns, rows, 1),
    rows.length === 0 && html("p", {}, "No test matches the filter."),
  ]);
}

/** Returns the tests, each with the figures and findings of its subtests added. @param {App} app @param {Model} model */
function testRows(app, model) {
  /** @type {TestRow[]} */
  const rows = [];
  /** @type {Map<string, TestRow>} */
  const latest = new Map();
  const withParents = (/** @type {string} */ name) =>
    name.split("/").flatMap((_, at, names) => latest.get(names.slice(0, at + 1).join("/")) ?? []);
  for (const test of model.header.tests) {
    const row = { ...test, end: test.result ? test.end : model.header.end, findings: [], subtests: 0 };
    rows.push(row);
    latest.set(test.name, row);
    for (const parent of withParents(test.name).slice(0, -1)) {
      parent.subtests++;
      parent.goroutines += test.goroutines;
      parent.events += test.events;
      parent.lockWait += test.lockWait;
    }
  }
  // A confirmed finding lies in the trace of a re-run.
  const { traces } = app.index;
  traces.forEach(({ findings, package: path }, trace) => {
    for (const finding of path === traces[app.view.trace].package ? findings : []) {
      for (const row of withParents(finding.test)) row.findings.push({ trace, finding });
    }
  });
  return rows;
}

/** @param {TestRow} row */
function urgencyOf({ result, findings }) {
  const reasons = [result, ...findings.map(({ finding }) => finding.severity)];
  return reasons.reduce((bits, reason) => bits | (urgency.get(reason) ?? 0), 0);
}

/** @param {TestRow} row */
function verdict({ result, findings }) {
  const links = findings.map(({ trace, finding }) => {
    const href = formatAddress({ ...defaultView, trace, finding: finding.id });
    return html("a", { href, class: "chip", "data-severity": finding.severity, title: finding.message }, finding.kind);
  });
  const failure = html("span", { class: "chip", "data-severity": "error" }, result || "did not end");
  return [result !== "passed" && failure, ...links];
}
