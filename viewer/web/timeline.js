// Puts a scene on the screen, a frame at a time.

import { Brush } from "./brush.js";
import { byId } from "./dom.js";
import { Overview } from "./overview.js";
import { paintArrows } from "./paint-arrows.js";
import { LanePainter } from "./paint-lanes.js";
import { paintPins, paintStory } from "./paint-story.js";
import { paintExtent, paintTime } from "./paint-time.js";
import { rulerHeight } from "./scene.js";
import { count, duration } from "./words.js";

/** @import {Scene} from "./scene.js" */
/** @import {Story} from "./story.js" */
/** @import {Theme} from "./theme.js" */

export class Timeline {
  /** @param {Scene} scene @param {Story[]} stories @param {Theme} theme */
  constructor(scene, stories, theme) {
    this.scene = scene;
    this.stories = stories;
    this.brush = new Brush(byId("lanes"), theme);
    this.painter = new LanePainter(this.brush, scene);
    this.overview = new Overview(new Brush(byId("overview"), theme), scene, stories);
    /** @type {ReturnType<typeof paintPins>} */
    this.pins = [];
  }

  /** Takes the size of the canvas, unless it is hidden. */
  measure() {
    const { clientWidth, clientHeight } = this.brush.canvas;
    if (clientWidth && clientHeight) Object.assign(this.scene, { width: clientWidth, height: clientHeight });
  }

  /** @param {number} x @param {number} y */
  findingAt(x, y) {
    return this.pins.find((pin) => Math.hypot(pin.x - x, pin.y - y) < 8)?.finding;
  }

  paint() {
    const { brush, scene, painter } = this;
    this.measure();
    scene.scrollTo(scene.scroll);
    const lanes = scene.lanesOnScreen();
    let omitted = 0;
    brush.clear(brush.theme.paper);
    paintTime(brush, scene);
    brush.beyond(0, rulerHeight, () => painter.paintNames(lanes));
    brush.beyond(scene.gutter, rulerHeight, () => {
      painter.paintSpans(lanes);
      omitted = paintArrows(brush, scene, painter.caused);
      this.pins = paintPins(brush, scene, this.stories);
      if (scene.story) paintStory(brush, scene, scene.story);
    });
    paintExtent(brush, scene);
    this.overview.paint(`whole trace, ${duration(scene.model.header.end)}`);

    const scroller = byId("scroller");
    /** @type {HTMLElement} */ (scroller.firstElementChild).style.height = `${scene.contentHeight}px`;
    if (Math.abs(scroller.scrollTop - scene.scroll) >= 1) scroller.scrollTop = scene.scroll;
    const all = count(scene.allLanes.length, scene.byObject ? "synchronizer" : "goroutine");
    const shown =
      scene.lanes.length < scene.allLanes.length ? `${scene.lanes.length.toLocaleString("en")} of ${all}` : all;
    byId("counts").textContent = omitted ? `zoom in for arrows · ${shown}` : shown;
  }
}
