// A table that a click on a heading sorts.

import { faint, fill, html, link } from "./dom.js";
import { count } from "./words.js";

/** @import {Child} from "./dom.js" */

const maxRows = 1000;

/**
 * @template Row
 * @typedef {object} Column
 * @property {string} title
 * @property {(row: Row) => number | string} value Numbers sort falling, and names rising.
 * @property {(row: Row) => Child[]} [cell] By default, the value as a count.
 * @property {string} [style] A CSS class. "share" draws the value as a part of the column's largest.
 */

/**
 * @template Row
 * @param {Column<Row>[]} columns @param {Row[]} rows @param {number} sorted The column to begin with. @param {Child} [over] A row above the headings.
 */
export function sortableTable(columns, rows, sorted, over) {
  const table = html("table");
  const largest = columns.map(({ value }) => rows.reduce((most, row) => Math.max(most, Number(value(row))), 1));
  const cell = (/** @type {Row} */ row, /** @type {number} */ at) => {
    const { value, cell: content, style = "" } = columns[at];
    const element = html("td", { class: style }, ...(content?.(row) ?? [figure(Number(value(row)))]));
    if (style === "share") element.style.setProperty("--share", `${(100 * Number(value(row))) / largest[at]}%`);
    return element;
  };
  const sort = (/** @type {number} */ by, /** @type {boolean} */ rising) => {
    const { value } = columns[by];
    const ordered = rows.toSorted((a, b) => (rising ? 1 : -1) * compare(value(a), value(b)));
    const headings = columns.map((column, at) => {
      const order = at !== by ? "none" : rising ? "ascending" : "descending";
      const isName = rows.length > 0 && typeof column.value(rows[0]) === "string";
      const click = () => sort(at, at === by ? !rising : isName);
      return html("th", { class: column.style ?? "", "aria-sort": order }, link(click, column.title));
    });
    const body = ordered.slice(0, maxRows).map((row) => html("tr", {}, ...columns.map((_, at) => cell(row, at))));
    const more = `Only the first ${count(maxRows, "row")} are listed; filter to see others.`;
    fill(table, [
      rows.length > maxRows && html("caption", {}, more),
      html("thead", {}, over, html("tr", {}, ...headings)),
      html("tbody", {}, ...body),
    ]);
  };
  sort(sorted, false);
  return table;
}

/** @param {number | string} a @param {number | string} b */
function compare(a, b) {
  return typeof a === "string" ? a.localeCompare(`${b}`) : a - Number(b);
}

/** Writes a number, or a dash for none. @param {number} n @param {(n: number) => string} format */
export function figure(n, format = (value) => value.toLocaleString("en")) {
  return n === 0 ? faint("–") : format(n);
}
