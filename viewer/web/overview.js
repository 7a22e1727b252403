// The strip above the timeline: how busy the whole trace is, where the findings are, and what is in view.

import { firstAtLeast } from "./bisect.js";
import { boldFont } from "./theme.js";

/** @import {Canvas} from "./canvas.js" */
/** @import {Scene} from "./scene.js" */
/** @import {LocatedFinding} from "./finding.js" */

const buckets = 400;

export class Overview {
  /** @param {Canvas} canvas @param {Scene} scene @param {LocatedFinding[]} findings */
  constructor(canvas, scene, findings) {
    this.canvas = canvas;
    this.scene = scene;
    this.findings = findings;
    const { model, shown, base: axis } = scene;
    const length = axis.place(Math.max(model.header.end, 100));
    this.from = -0.01 * length;
    this.to = 1.02 * length;
    const edges = Array.from({ length: buckets + 1 }, (_, i) =>
      axis.time(this.from + ((this.to - this.from) * i) / buckets),
    );
    // Of a trace that is only partly here, the checkpoints tell how busy it is.
    const times = model.partial ? model.header.checkpoints : model.spans.start;
    const counts = edges.slice(1).map((edge, i) => {
      const [first, end] = [firstAtLeast(times, edges[i]), firstAtLeast(times, edge)];
      let n = 0;
      for (let at = first; at < end; at++) n += model.partial ? 1 : shown[at];
      return n;
    });
    const most = Math.max(...counts, 1);
    this.heights = counts.map((n) => Math.sqrt(n / most));
  }

  /** @param {number} time */
  x(time) {
    const { gutter, width, base } = this.scene;
    return gutter + ((base.place(time) - this.from) / (this.to - this.from)) * (width - gutter);
  }

  /** @param {number} x */
  timeAt(x) {
    const { gutter, width, base } = this.scene;
    return base.time(this.from + ((x - gutter) / (width - gutter)) * (this.to - this.from));
  }

  /** @param {string} title */
  paint(title) {
    const { canvas, scene } = this;
    const { theme } = canvas;
    const height = canvas.element.clientHeight;
    const x = (/** @type {number} */ time) => this.x(time);
    canvas.clear(theme.panel);
    if (scene.chosen?.predicted)
      canvas.write("THE RUN AS IT WENT", 10, height / 2, theme.text, scene.gutter - 14, boldFont);
    else canvas.write(title, 10, height / 2, theme.faint, scene.gutter - 14);
    canvas.clipped(scene.gutter, 0, () => {
      const left = Math.min(x(scene.times[0]), scene.width - 4);
      const width = Math.max(x(scene.times[1]) - left, 4);
      canvas.box(left, 0, width, height, `${theme.accent}26`);
      const step = (scene.width - scene.gutter) / buckets;
      const grey = theme.hues[theme.hues.length - 1];
      this.heights.forEach((share, i) =>
        canvas.box(scene.gutter + i * step, height, step + 0.3, -share * (height - 10), grey.solid),
      );
      for (const [from, to] of scene.model.missing()) canvas.box(x(from), 0, x(to) - x(from), height, grey.hatch);
      canvas.frame(left, 0, width, height - 1, theme.accent);
      for (const { finding, steps } of this.findings.toReversed()) {
        const at = x(Math.min(...steps.map(({ time }) => time)));
        canvas.polygon(theme.tone(finding.severity).solid, at - 5, 0, at + 5, 0, at, 8);
      }
    });
    canvas.box(scene.gutter - 1, 0, 1, height, theme.line);
    canvas.box(0, height - 1, scene.width, 1, theme.line);
  }
}
