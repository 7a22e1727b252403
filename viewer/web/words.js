// Puts times, places and spans into words.

import { Flag, Attr, Shape } from "./model.js";

/** @import {Model} from "./model.js" */
/** @import {Frame} from "./types.js" */

export const severities = ["error", "warning", "note"];

/** @param {number} ns @returns {[number, string]} */
function unitOf(ns) {
  if (ns >= 999.5e6) return [1e9, "s"];
  if (ns >= 999.5e3) return [1e6, "ms"];
  return ns >= 999.5 ? [1e3, "µs"] : [1, "ns"];
}

/** Formats a length of time to three digits. @param {number} ns */
export function duration(ns) {
  const [size, unit] = unitOf(ns);
  return `${size === 1 ? Math.round(ns) : Number((ns / size).toPrecision(3))} ${unit}`;
}

/** Formats a point in time, finely enough to show a difference of step. @param {number} ns @param {number} step */
export function moment(ns, step) {
  const [size, unit] = unitOf(Math.max(ns, step));
  return `${(ns / size).toFixed(Math.max(0, Math.ceil(Math.log10(size / step) - 1e-9)))} ${unit}`;
}

/** @param {number} n @param {string} noun */
export function count(n, noun) {
  return `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
}

/** @param {{file: string, line: number} | undefined} frame */
export function place(frame) {
  return frame?.file ? `${frame.file.slice(frame.file.lastIndexOf("/") + 1)}:${frame.line}` : "";
}

/** Returns a function's name without its package. @param {string} name */
export function localName(name) {
  return name.slice(name.indexOf(".") + 1);
}

/** Returns the innermost frame of the user's code, or else the innermost. @param {Frame[]} frames */
export function siteOf(frames) {
  return frames.find((frame) => !frame.std) ?? frames[0];
}

/** Says what a goroutine does in a span, as in "waits to send on jobs". @param {Model} model @param {number} span */
export function action(model, span) {
  const { shape, object, flags } = model.spans;
  const name = model.objectName(object[span]);
  switch (shape[span]) {
    case Shape.hold:
      if (model.classOf(object[span]).kind === "once") return `runs ${name}`;
      return `holds ${name}${flags[span] & Flag.read ? " for reading" : ""}`;
    case Shape.wait:
      return waiting(model, span, name);
    case Shape.request:
      return `has asked for ${name}`;
    case Shape.pause:
      return model.op(span) === "sleep" ? "sleeps" : "gives way, so that others go first";
    default:
      return instant(model, span, name);
  }
}

/** @param {Model} model @param {number} span @param {string} name */
function waiting(model, span, name) {
  const { object, flags, text, arg } = model.spans;
  if (flags[span] & Flag.select) return `waits in select { ${model.header.strings[text[span]]} }`;
  const kind = object[span] < 0 ? "chan" : model.classOf(object[span]).kind;
  if (kind === "chan" || kind === "queue")
    return `waits to ${flags[span] & Flag.send ? "send on" : "receive from"} ${name}`;
  const released = model.header.strings[text[span]];
  if (model.op(span) === "wait") return `waits on ${name}${released && `, with ${released} released`}`;
  if (arg[span] > 1) return `waits for ${arg[span]} permits of ${name}`;
  return `waits ${flags[span] & Flag.read ? "to read" : "for"} ${name}`;
}

/** @param {Model} model @param {number} span @param {string} name */
function instant(model, span, name) {
  const { flags, text, arg } = model.spans;
  const n = arg[span];
  const permits = n > 0 ? `${count(n, "permit")} of ${name}` : name;
  /** @type {Record<string, string>} */
  const phrases = {
    acquire: `takes ${permits}`,
    release: `releases ${permits}`,
    "try-fail": flags[span] & Flag.send ? `drops a send on ${name}` : `tries ${name} and fails`,
    notify: `${flags[span] & Flag.all ? "broadcasts on" : "signals"} ${name}, waking ${n || "no one"}`,
    add: n === -1 ? `calls Done on ${name}` : `adds ${n} to ${name}`,
    send: `sends on ${name}`,
    recv: `receives from ${name}${flags[span] & Flag.closed ? ", which is closed" : ""}`,
    close: `closes ${name}`,
    go: n ? `starts goroutine ${n}` : "starts a goroutine",
    start: "starts",
    end: "returns",
    arm: `sets a timer for ${duration(n)}`,
    misuse: `misuses ${name}: ${model.header.strings[text[span]]}`,
    exit: `exits with status ${n}`,
  };
  return phrases[model.op(span)] ?? model.op(span);
}

/** @type {Record<string, string>} */
const peerPhrases = {
  release: "released it",
  notify: "sent the notification",
  add: "called the last Done",
  send: "sent the value",
  recv: "received a value",
  close: "closed it",
  go: "started it",
  arm: "set the timer",
};

/** Says what the peer of a span did. @param {Model} model @param {number} span */
export function peerAction(model, span) {
  const op = model.header.ops[model.spans.peerOp[span]];
  return `${model.goroutineName(model.spans.peer[span])} ${peerPhrases[op] ?? op}`;
}

/** Says how long a span lasts. @param {Model} model @param {number} span */
export function extent(model, span) {
  const { shape, attrs, start } = model.spans;
  if (shape[span] === Shape.instant) return "";
  const length = duration(model.endOf(span) - start[span]);
  if (attrs[span] & Attr.open) return `${length}, until the trace ends`;
  return attrs[span] & Attr.cancelled ? `${length}, then gives up` : length;
}

/** Turns a phrase into a sentence's start. @param {string} text */
export function capital(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}
