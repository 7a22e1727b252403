// The contention table.

import { byId, faint, fill, html, link } from "./dom.js";
import { nameFilter } from "./filter.js";
import { figure, sortableTable } from "./table.js";
import { duration } from "./words.js";

/** @import {App} from "./app.js" */
/** @import {Model} from "./model.js" */
/** @import {ObjectClass} from "./types.js" */
/** @typedef {import("./table.js").Column<ObjectClass>} Column */

/** @param {"waits" | "holds"} of @returns {Column[]} */
function durationColumns(of) {
  /** @type {Column[]} */
  const times = /** @type {const} */ (["total", "p50", "p99", "max"]).map((title) => ({
    title,
    value: (row) => row[of][title],
    cell: (row) => [figure(row[of][title], duration)],
    style: of === "waits" && title === "total" ? "share" : "",
  }));
  return [{ title: "count", value: (row) => row[of].count, style: "starts" }, ...times];
}

/** @param {App} app @param {Model} model */
export function showContention(app, model) {
  const { trace, std, query } = app.view;
  const passes = nameFilter(query, "object");
  const used = model.header.classes.filter((row) => row.waits.count + row.holds.count > 0 && passes(row.name));
  const rows = used.filter((row) => std || !row.std);
  const open = (/** @type {ObjectClass} */ row) =>
    app.go({ trace, tab: "objects", std, query: `object="${row.name}"` });
  /** @type {Column[]} */
  const columns = [
    {
      title: "Synchronizer",
      value: (row) => row.name,
      cell: (row) => [link(() => open(row), row.name), faint(` ${row.kind}`)],
    },
    ...durationColumns("waits"),
    ...durationColumns("holds"),
    { title: "overtakes", value: (row) => row.overtakes, style: "starts" },
  ];
  const over = ["Waits", "Holds"].map((title) => html("th", { colspan: 5 }, title));
  const totalWait = columns.findIndex((column) => column.style === "share");
  const remarks = [
    rows.length === 0 && "Nothing here was waited for or held.",
    used.length > rows.length && `${used.length - rows.length} of the standard library's own are hidden.`,
  ];
  fill(byId("sheet"), [
    sortableTable(columns, rows, totalWait, html("tr", {}, html("th"), ...over, html("th", { colspan: 1 }))),
    html("p", {}, remarks.filter(Boolean).join(" ")),
  ]);
}
