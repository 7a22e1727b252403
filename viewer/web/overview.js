// The strip above the timeline: how busy the whole trace is, where the findings are, and what is in view.

import { firstAtLeast } from "./bisect.js";

/** @import {Brush} from "./brush.js" */
/** @import {Scene} from "./scene.js" */
/** @import {Story} from "./story.js" */

const buckets = 400;

export class Overview {
  /** @param {Brush} brush @param {Scene} scene @param {Story[]} stories */
  constructor(brush, scene, stories) {
    this.brush = brush;
    this.scene = scene;
    this.stories = stories;
    const { model, shown, base: axis } = scene;
    const length = axis.place(Math.max(model.header.end, 100));
    this.from = -0.01 * length;
    this.to = 1.02 * length;
    const edges = Array.from({ length: buckets + 1 }, (_, i) =>
      axis.time(this.from + ((this.to - this.from) * i) / buckets),
    );
    // Of a trace that is only partly here, the checkpoints tell how busy it is.
    const times = model.partial ? model.header.checkpoints : model.spans.start.filter((_, span) => shown[span]);
    const counts = edges.slice(1).map((edge, i) => firstAtLeast(times, edge) - firstAtLeast(times, edges[i]));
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
    const { brush, scene } = this;
    const { theme } = brush;
    const height = brush.canvas.clientHeight;
    const x = (/** @type {number} */ time) => this.x(time);
    brush.clear(theme.panel);
    brush.write(title, 10, height / 2, theme.faint, scene.gutter - 14);
    brush.beyond(scene.gutter, 0, () => {
      const left = Math.min(x(scene.times[0]), scene.width - 4);
      const width = Math.max(x(scene.times[1]) - left, 4);
      brush.box(left, 0, width, height, `${theme.accent}26`);
      const step = (scene.width - scene.gutter) / buckets;
      const grey = theme.hues[theme.hues.length - 1];
      this.heights.forEach((share, i) =>
        brush.box(scene.gutter + i * step, height, step + 0.3, -share * (height - 10), grey.solid),
      );
      for (const [from, to] of scene.model.missing()) brush.box(x(from), 0, x(to) - x(from), height, grey.hatch);
      brush.frame(left, 0, width, height - 1, theme.accent);
      for (const { finding, beats } of this.stories.toReversed()) {
        const at = beats.length ? x(beats[0].time) : NaN;
        brush.polygon(finding.severity === "error" ? theme.alarm : theme.caution, at - 5, 0, at + 5, 0, at, 8);
      }
    });
    brush.box(scene.gutter - 1, 0, 1, height, theme.line);
    brush.box(0, height - 1, scene.width, 1, theme.line);
  }
}
