// Colours for the canvas, which follow the style sheet's.

/** Okabe and Ito's palette, which the colour-blind can tell apart, without its red: that is kept for bugs. */
const hues = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d9cb2a"];
const inkOnHue = ["#fff", "#000", "#000", "#000", "#000", "#000"];

export const font = '11.5px -apple-system, "Segoe UI", Roboto, "Helvetica Neue", Arial, sans-serif';
export const boldFont = `600 ${font}`;

export class Theme {
  /** @param {boolean} dark */
  constructor(dark) {
    this.dark = dark;
    document.documentElement.dataset.theme = dark ? "dark" : "light";
    const style = getComputedStyle(document.documentElement);
    const read = (/** @type {string} */ name) => style.getPropertyValue(`--${name}`).trim();
    this.paper = read("paper");
    this.panel = read("panel");
    this.line = read("line");
    this.ink = read("ink");
    this.faint = read("faint");
    this.accent = read("accent");
    this.alarm = read("alarm");
    this.alarmWash = read("alarm-wash");
    this.caution = read("caution");
    /** The last is for what has no object. */
    this.hues = [...hues, "#8a93a1"].map((solid, at) => ({ solid, ink: inkOnHue[at] ?? "#000", hatch: hatch(solid) }));
  }
}

/** @param {string} colour */
function hatch(colour) {
  const context = /** @type {OffscreenCanvasRenderingContext2D} */ (new OffscreenCanvas(7, 7).getContext("2d"));
  context.strokeStyle = colour;
  context.globalAlpha = 0.45;
  context.lineWidth = 1.2;
  for (const shift of [-7, 0, 7]) {
    context.moveTo(shift - 1, 8);
    context.lineTo(shift + 8, -1);
  }
  context.stroke();
  return /** @type {CanvasPattern} */ (context.createPattern(context.canvas, "repeat"));
}

/**
 * Returns the hue of each object, at its number plus one. A story's objects get a hue each.
 * @param {import("./model.js").Model} model @param {number[]} involved
 */
export function assignHues(model, involved) {
  const { classes: groups, objects } = model.header;
  let own = 0;
  const firsts = groups.map((group, at) => (group.std ? at : own++));
  const spare = involved.length <= hues.length - 2 ? involved.length : 0;
  const chosen = objects.map(
    ([, group], at) => spare + ((firsts[group] + model.ordinals[at] - 1) % (hues.length - spare)),
  );
  involved.forEach((object, at) => (chosen[object] = at % hues.length));
  return [hues.length, ...chosen];
}
