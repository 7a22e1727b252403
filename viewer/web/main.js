// Starts the viewer, and wires the page's controls to it.

import { App } from "./app.js";
import { showNotices } from "./toolbar.js";
import { byId, control } from "./dom.js";
import { listenToKeys } from "./keys.js";
import { listenToPointer } from "./pointer.js";
import { Theme } from "./theme.js";

/** @type {import("./types.js").Index} */
const index = JSON.parse(byId("index").textContent ?? "");
const prefersDark = matchMedia("(prefers-color-scheme: dark)");
const app = new App(index, new Theme(prefersDark.matches));

/** @param {boolean} dark */
function setTheme(dark) {
  app.theme = new Theme(dark);
  app.show(app.view);
}

function listen() {
  listenToPointer(app);
  listenToKeys(app);
  addEventListener("hashchange", () => app.followAddress());
  prefersDark.addEventListener("change", () => setTheme(prefersDark.matches));
  new ResizeObserver(() => app.redraw()).observe(byId("stage"));
  for (const button of byId("tabs").querySelectorAll("button")) {
    button.addEventListener("click", () => app.change({ tab: button.dataset.tab }));
  }
  byId("theme").addEventListener("click", () => setTheme(!app.theme.dark));
  byId("toggle-sidebar").addEventListener("click", () => byId("sidebar").toggleAttribute("hidden"));
  byId("show-help").addEventListener("click", () => /** @type {HTMLDialogElement} */ (byId("help")).showModal());
  byId("fit").addEventListener("click", () => app.fit());
  byId("search").addEventListener("input", () => app.type(control("search").value));
  byId("std").addEventListener("change", () => app.change({ std: control("std").checked }));
  byId("busy").addEventListener("change", () => app.change({ busy: control("busy").checked }));
  byId("scale").addEventListener("change", () => app.change({ scale: control("scale").value }));
}

// The browser tests and benchmarks find places on the canvas through this.
Object.assign(window, { syncscope: app });

if (index.traces.length === 0) {
  showNotices(["there is no trace to show"]);
} else {
  listen();
  app.open();
}
