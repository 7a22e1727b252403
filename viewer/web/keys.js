// The keyboard.

import { tabs } from "./address.js";
import { byId } from "./dom.js";
import { unhover } from "./pointer.js";

/** @import {App} from "./app.js" */
/** @import {Scene} from "./scene.js" */

/**
 * The keys that act for as long as they are held, by position, so that WASD keeps its shape on every layout.
 * @type {Record<string, (scene: Scene, ms: number, x: number) => void>}
 */
const motions = {
  KeyW: (scene, ms, x) => scene.zoom(Math.exp(-ms / 280), x),
  KeyS: (scene, ms, x) => scene.zoom(Math.exp(ms / 280), x),
  KeyA: (scene, ms) => scene.pan(-ms, 0),
  KeyD: (scene, ms) => scene.pan(ms, 0),
  ArrowUp: (scene, ms) => scene.pan(0, -ms),
  ArrowDown: (scene, ms) => scene.pan(0, ms),
  PageUp: (scene, ms) => scene.pan(0, -6 * ms),
  PageDown: (scene, ms) => scene.pan(0, 6 * ms),
};

/** How many milliseconds of motion the shortest tap is worth. */
const tap = 40;

/** @param {App} app */
export function listenToKeys(app) {
  /** @type {Set<string>} */
  const held = new Set();
  let repeating = false;
  const move = (/** @type {string} */ code, /** @type {number} */ ms) => {
    const { scene, pointer } = app;
    if (!scene) return;
    motions[code](scene, ms, pointer && pointer.x > scene.gutter ? pointer.x : (scene.gutter + scene.width) / 2);
    unhover(app);
    app.moved();
  };
  const repeat = (/** @type {number} */ since) => {
    repeating = held.size > 0;
    if (!repeating) return;
    requestAnimationFrame((now) => {
      for (const code of held) move(code, Math.min(Math.max(now - since, 0), 100));
      repeat(now);
    });
  };
  addEventListener("keyup", (event) => (event.key === "Meta" ? held.clear() : held.delete(event.code)));
  addEventListener("blur", () => held.clear());
  addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || byId("help").hasAttribute("open")) return;
    if (event.target === byId("search")) return searchKey(app, event);
    if (event.target instanceof HTMLSelectElement && event.key.length > 1) return;
    if (event.code in motions && !byId("timeline").hidden) {
      event.preventDefault();
      if (!held.has(event.code)) move(event.code, tap);
      held.add(event.code);
      if (!repeating) repeat(performance.now());
    } else if (command(app, event.key.toLowerCase(), event.shiftKey)) {
      event.preventDefault();
    }
  });
}

/** @param {App} app @param {KeyboardEvent} event */
function searchKey(app, event) {
  if (event.key === "Enter") app.nextMatch(event.shiftKey ? -1 : 1);
  if (event.key === "Escape") byId("search").blur();
}

/** Carries out a key's command, and reports whether it has one. @param {App} app @param {string} key @param {boolean} shift */
function command(app, key, shift) {
  /** @type {Record<string, (() => void) | undefined>} */
  const commands = {
    f: () => app.fit(),
    0: () => app.fitAll(),
    n: () => app.nextFinding(1),
    p: () => app.nextFinding(-1),
    b: () => byId("toggle-sidebar").click(),
    t: () => byId("theme").click(),
    "?": () => byId("show-help").click(),
    "/": () => byId("search").focus(),
    arrowleft: () => app.step(-1, shift),
    arrowright: () => app.step(1, shift),
    escape: () => app.deselect(),
    ...Object.fromEntries(tabs.map((tab, at) => [at + 1, () => app.change({ tab })])),
  };
  commands[key]?.();
  return key in commands;
}
