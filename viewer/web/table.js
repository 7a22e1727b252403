// The contention table.

import { byId, faint, fill, html, link } from "./dom.js";
import { nameFilter } from "./filter.js";
import { count, duration } from "./words.js";

/** @import {App} from "./app.js" */
/** @import {Model} from "./model.js" */
/** @import {Group} from "./types.js" */

const mostRows = 1000;

/** @typedef {{title: string, value: (group: Group) => number, timed?: boolean, starts?: boolean}} Column */

/** @param {"waits" | "holds"} of @returns {Column[]} */
function summaryColumns(of) {
  return [
    { title: "count", value: (group) => group[of].count, starts: true },
    .../** @type {const} */ (["total", "p50", "p99", "max"]).map((title) => ({
      title,
      value: (/** @type {Group} */ group) => group[of][title],
      timed: true,
    })),
  ];
}

/** @type {Column[]} */
const columns = [
  ...summaryColumns("waits"),
  ...summaryColumns("holds"),
  { title: "overtakes", value: (group) => group.overtakes, starts: true },
];
const byName = -1;
const totalWait = 1;

/** @param {App} app @param {Model} model @param {number} sorted The column. @param {boolean} rising */
export function showTable(app, model, sorted = totalWait, rising = false) {
  const passes = nameFilter(app.view.query);
  const used = model.header.classes.filter((group) => group.waits.count + group.holds.count > 0 && passes(group.name));
  const groups = used.filter((group) => app.view.std || !group.std);
  groups.sort(
    (a, b) =>
      (rising ? 1 : -1) *
      (sorted === byName ? a.name.localeCompare(b.name) : columns[sorted].value(a) - columns[sorted].value(b)),
  );

  const heading = (/** @type {string} */ title, /** @type {number} */ at) => {
    const attributes = {
      class: columns[at]?.starts ? "starts" : "",
      "aria-sort": at !== sorted ? "none" : rising ? "ascending" : "descending",
    };
    return html(
      "th",
      attributes,
      link(() => showTable(app, model, at, at === sorted ? !rising : at === byName), title),
    );
  };
  const most = groups.reduce((longest, group) => Math.max(longest, group.waits.total), 1);
  const table = html(
    "table",
    {},
    html(
      "thead",
      {},
      html(
        "tr",
        {},
        html("th"),
        html("th", { colspan: 5 }, "Waits"),
        html("th", { colspan: 5 }, "Holds"),
        html("th", { colspan: 1 }),
      ),
      html("tr", {}, heading("Synchronizer", byName), ...columns.map((column, at) => heading(column.title, at))),
    ),
    html("tbody", {}, ...groups.slice(0, mostRows).map((group) => row(app, group, most))),
  );
  const remarks = [
    groups.length === 0 && "Nothing here was waited for or held.",
    groups.length > mostRows && `Only the first ${count(mostRows, "row")} are listed; filter to see others.`,
    used.length > groups.length && `${used.length - groups.length} of the standard library's own are hidden.`,
  ];
  fill(byId("sheet"), [table, html("p", {}, remarks.filter(Boolean).join(" "))]);
}

/** @param {App} app @param {Group} group @param {number} most The longest total wait. */
function row(app, group, most) {
  const cells = columns.map(({ value, timed, starts }) => {
    const n = value(group);
    return html(
      "td",
      { class: starts ? "starts" : "" },
      n === 0 ? faint("–") : timed ? duration(n) : n.toLocaleString("en"),
    );
  });
  cells[totalWait].className = "share";
  cells[totalWait].style.setProperty("--share", `${(100 * group.waits.total) / most}%`);
  const open = () =>
    app.go({ trace: app.view.trace, tab: "objects", std: app.view.std, query: `object:"${group.name}"` });
  return html("tr", {}, html("td", {}, link(open, group.name), faint(` ${group.kind}`)), ...cells);
}
