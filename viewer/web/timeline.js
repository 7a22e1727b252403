// Puts a scene on the screen, a frame at a time.

import { Canvas } from "./canvas.js";
import { byId } from "./dom.js";
import { Overview } from "./overview.js";
import { paintArrows } from "./paint-arrows.js";
import { LanePainter } from "./paint-lanes.js";
import { paintPins, paintSteps } from "./paint-steps.js";
import { paintCursor, paintExtent, paintTime } from "./paint-time.js";
import { rulerHeight } from "./scene.js";
import { count, duration } from "./words.js";

/** @import {Scene} from "./scene.js" */
/** @import {LocatedFinding} from "./finding.js" */
/** @import {Theme} from "./theme.js" */

export class Timeline {
  /** @param {Scene} scene @param {LocatedFinding[]} findings @param {Theme} theme */
  constructor(scene, findings, theme) {
    this.scene = scene;
    this.findings = findings;
    this.canvas = new Canvas(byId("lanes"), theme);
    this.painter = new LanePainter(this.canvas, scene);
    this.overview = new Overview(new Canvas(byId("overview"), theme), scene, findings);
    /** @type {ReturnType<typeof paintPins>} */
    this.pins = [];
  }

  /** Takes the size of the canvas, unless it is hidden. */
  measure() {
    const { clientWidth, clientHeight } = this.canvas.element;
    if (clientWidth && clientHeight) Object.assign(this.scene, { width: clientWidth, height: clientHeight });
  }

  /** @param {number} x @param {number} y */
  findingAt(x, y) {
    return this.pins.find((pin) => Math.hypot(pin.x - x, pin.y - y) < 8)?.finding;
  }

  paint() {
    const { canvas, scene, painter } = this;
    this.measure();
    scene.scrollTo(scene.scroll);
    const lanes = scene.lanesOnScreen();
    let omitted = 0;
    canvas.clear(canvas.theme.background);
    paintTime(canvas, scene);
    canvas.clipped(0, rulerHeight, () => painter.paintNames(lanes));
    canvas.clipped(scene.gutter, rulerHeight, () => {
      painter.paintSpans(lanes);
      omitted = paintArrows(canvas, scene, painter.caused);
      this.pins = paintPins(canvas, scene, this.findings);
      painter.paintLabels([...paintCursor(canvas, scene), ...paintSteps(canvas, scene, lanes)]);
    });
    paintExtent(canvas, scene);
    this.overview.paint(
      `${scene.model.header.virtual ? "virtual time" : "whole trace"}, ${duration(scene.model.header.end)}`,
    );

    const scroller = byId("scroller");
    /** @type {HTMLElement} */ (scroller.firstElementChild).style.height = `${scene.contentHeight}px`;
    if (Math.abs(scroller.scrollTop - scene.scroll) >= 1) scroller.scrollTop = scene.scroll;
    const all = count(scene.laneCount, scene.byObject ? "synchronizer" : "goroutine");
    byId("counts").textContent = omitted ? `zoom in for arrows · ${all}` : all;
  }
}
