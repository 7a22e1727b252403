// Puts lanes in order, and many lanes in groups that fold: goroutines by test and go statement, objects by class.

import { Lane, shortName } from "./lanes.js";
import { count, duration, place, siteOf } from "./words.js";

/** @import {Model} from "./model.js" */

/** Up to this many lanes fit on a screen, so they are neither grouped nor hidden for being idle. */
export const fewLanes = 16;

/** A wait for one of these is contention. One on a channel or a condition is as often a goroutine with nothing to do. */
const contendedKinds = ["mutex", "rwmutex", "once", "semaphore"];

/** @typedef {{id: string, title: string, about: string}} Level One group on the way to a lane. */

/**
 * Returns the outermost lanes and groups, in order.
 * @param {Model} model @param {Lane[]} lanes @param {boolean} byObject @param {string[]} toggled The groups that the reader has clicked.
 */
export function groupLanes(model, lanes, byObject, toggled) {
  const order = byObject ? byContention(model) : (/** @type {Lane} */ a, /** @type {Lane} */ b) => a.first - b.first;
  if (lanes.length <= fewLanes) return lanes.toSorted(order);
  const levelsOf = byObject ? classLevels : goroutineLevels;
  const levels = new Map(lanes.map((lane) => [lane, levelsOf(model, lane.key)]));

  /** @param {Lane[]} members @param {number} depth @param {string} path @returns {Lane[]} */
  const split = (members, depth, path) => {
    const levelOf = (/** @type {Lane} */ lane) => levels.get(lane)?.[depth];
    return [...Map.groupBy(members, (lane) => levelOf(lane)?.id).values()].flatMap((own) => {
      const level = levelOf(own[0]);
      if (!level || own.length === 1) return own;
      const group = new Lane(byObject ? own[0].key : -1, Infinity);
      group.path = `${path}/${level.id}`;
      const size = level.about ? `${own.length.toLocaleString("en")} × ${level.about}` : count(own.length, "goroutine");
      group.name = [level.title, size];
      adopt(group, split(own, depth + 1, group.path));
      return [group];
    });
  };
  const roots = split(lanes, 0, "");
  summarize(model, roots, lanes);

  /** @param {Lane[]} siblings */
  const arrange = (siblings) => {
    for (const group of siblings.sort(order).filter((lane) => lane.children.length)) {
      group.open = (siblings.length === 1) !== toggled.includes(group.path);
      arrange(group.children);
    }
  };
  arrange(roots);
  // Most tests of a suite hardly synchronize, and would fill the first screens.
  return byObject ? roots : roots.sort((a, b) => b.size - a.size);
}

/** @param {Lane} group @param {Lane[]} children */
function adopt(group, children) {
  group.children = children;
  group.last = -Infinity;
  for (const child of children) {
    child.parent = group;
    group.first = Math.min(group.first, child.first);
    group.last = Math.max(group.last, child.last);
  }
}

/** Gives each group the spans of its members. @param {Model} model @param {Lane[]} roots @param {Lane[]} lanes */
function summarize({ spans }, roots, lanes) {
  if (roots.length === lanes.length) return;
  /** Each span's lane, from 1, and negative for a wait in a queue. */
  const owners = new Int32Array(spans.count);
  lanes.forEach((lane, at) => {
    for (const row of [...lane.rows, lane.instants]) for (const span of row.spans) owners[span] = at + 1;
    for (const span of lane.waits.spans) owners[span] = -at - 1;
  });
  for (let span = 0; span < spans.count; span++) {
    if (owners[span] === 0) continue;
    for (let group = lanes[Math.abs(owners[span]) - 1].parent; group; group = group.parent) {
      if (owners[span] < 0) group.waits.add(span, spans.end[span]);
      else group.instants.add(span, spans.start[span]);
    }
  }
}

/** @param {Model} model @param {number} goroutine @returns {Level[]} */
function goroutineLevels(model, goroutine) {
  const { test, created } = model.header.goroutines[goroutine];
  const [title, where] = [shortName(model, goroutine), place(siteOf(model.frames(created)))];
  const tests = test ? test.split("/").map((name) => ({ id: name, title: name, about: "" })) : [];
  return [...tests, { id: `${title} ${where}`, title: `go ${title}`, about: where }];
}

/** @param {Model} model @param {number} object @returns {Level[]} */
function classLevels(model, object) {
  const { name, kind, waits } = model.classOf(object);
  const waited = waits.count ? ` · ${duration(waits.total)} waited` : "";
  return [{ id: `${kind} ${name}`, title: name, about: kind + waited }];
}

/** Orders objects by the time that they were contended, and then by their number of waits. @param {Model} model */
function byContention(model) {
  /** @type {Map<Lane, number>} */
  const known = new Map();
  const contention = (/** @type {Lane} */ lane) => {
    if (!known.has(lane)) {
      const waits = contendedKinds.includes(model.classOf(lane.key).kind) ? lane.waits.spans : [];
      known.set(
        lane,
        waits.reduce((sum, span) => sum + model.endOf(span) - model.spans.start[span], 0),
      );
    }
    return known.get(lane) ?? 0;
  };
  return (/** @type {Lane} */ a, /** @type {Lane} */ b) =>
    contention(b) - contention(a) || b.waits.spans.length - a.waits.spans.length || a.first - b.first;
}

/** Lists the lanes that pass a test and are in no folded group. @param {Lane[]} lanes @param {(lane: Lane) => boolean} passes @returns {Lane[]} */
export function unfolded(lanes, passes) {
  return lanes.filter(passes).flatMap((lane) => (lane.open ? [lane, ...unfolded(lane.children, passes)] : [lane]));
}
