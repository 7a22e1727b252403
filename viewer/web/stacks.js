// Stacks and source lines.

import { faint, html } from "./dom.js";
import { place } from "./words.js";

/** @import {Model} from "./model.js" */
/** @import {Frame} from "./types.js" */

/** @param {Model} model @param {Frame[]} frames */
export function stackList(model, frames) {
  if (frames.length === 0) return faint("No stack was recorded.");
  const items = frames.map((frame) => {
    const line = model.sourceLine(frame.file, frame.line)?.trim();
    const attributes = { class: frame.std ? "std" : "", title: `${frame.file}:${frame.line}` };
    return html("li", attributes, `${frame.function} `, faint(place(frame)), line && html("code", {}, line));
  });
  return html("ol", { class: "stack" }, ...items);
}

/** Returns a line of source among its neighbours, if it is in the page. @param {Model} model @param {Frame} frame */
export function excerpt(model, { file, line }) {
  if (model.sourceLine(file, line) === undefined) return undefined;
  const lines = [line - 1, line, line + 1]
    .map((number) => ({ number, text: model.sourceLine(file, number) ?? "" }))
    .filter(({ text }) => text);
  const indent = Math.min(...lines.map(({ text }) => text.search(/\S/)));
  const width = `${line + 1}`.length;
  const rows = lines.map(({ number, text }) =>
    html(number === line ? "mark" : "span", {}, `${`${number}`.padStart(width)}  ${text.slice(indent)}`),
  );
  return html("pre", { class: "excerpt" }, ...rows);
}
