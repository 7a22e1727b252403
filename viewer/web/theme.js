// Colours for the canvas, which follow the style sheet's.

/** Okabe and Ito's palette, which the colour-blind can tell apart, without its red: that is kept for bugs. */
const hues = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d9cb2a"];
const textOnHue = ["#fff", "#000", "#000", "#000", "#000", "#000"];

/** @typedef {{solid: string, pale: string, text: string, hatch: CanvasPattern}} Hue */

export const font = '11.5px -apple-system, "Segoe UI", Roboto, "Helvetica Neue", Arial, sans-serif';
export const boldFont = `600 ${font}`;

export class Theme {
  /** @param {boolean} dark */
  constructor(dark) {
    this.dark = dark;
    document.documentElement.dataset.theme = dark ? "dark" : "light";
    const style = getComputedStyle(document.documentElement);
    const read = (/** @type {string} */ name) => style.getPropertyValue(`--${name}`).trim();
    this.background = read("background");
    this.panel = read("panel");
    this.line = read("line");
    this.text = read("text");
    this.faint = read("faint");
    this.accent = read("accent");
    const tone = (/** @type {string} */ name) => ({ solid: read(name), tint: read(`${name}-tint`) });
    this.tones = new Map(["error", "warning"].map((severity) => [severity, tone(severity)]));
    this.note = tone("note");
    this.switch = tone("switch");
    this.plain = { solid: this.text, tint: this.background };
    /** @param {string} solid @param {string} text @returns {Hue} */
    const hue = (solid, text) => ({ solid, text, pale: mix(solid, this.background, 0.55), hatch: hatch(solid) });
    /** The last is for what has no object. */
    this.hues = [...hues, "#8a93a1"].map((solid, at) => hue(solid, textOnHue[at] ?? "#000"));
    // Dimming mixes colours and leaves text opaque, so that labels keep their contrast.
    this.dimmedHues = this.hues.map(({ solid }) => hue(mix(solid, this.background, 0.35), this.text));
  }

  /** Returns the colours of a finding. @param {string | undefined} severity */
  tone(severity) {
    return this.tones.get(severity ?? "") ?? this.note;
  }
}

/** Returns a share of one #rrggbb colour over another. @param {string} over @param {string} under @param {number} share */
function mix(over, under, share) {
  const channels = [1, 3, 5].map((at) => {
    const [a, b] = [over, under].map((colour) => parseInt(colour.slice(at, at + 2), 16));
    return Math.round(b + (a - b) * share);
  });
  return `#${channels.map((value) => value.toString(16).padStart(2, "0")).join("")}`;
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
 * Returns the hue of each object, at its number plus one. The involved objects get a hue each.
 * @param {import("./model.js").Model} model @param {number[]} involved
 */
export function assignHues(model, involved) {
  const { classes, objects } = model.header;
  let own = 0;
  const firsts = classes.map(({ std }, at) => (std ? at : own++));
  const spare = involved.length <= hues.length - 2 ? involved.length : 0;
  const chosen = objects.map(
    ([, objectClass], at) => spare + ((firsts[objectClass] + model.ordinals[at] - 1) % (hues.length - spare)),
  );
  involved.forEach((object, at) => (chosen[object] = at % hues.length));
  return [hues.length, ...chosen];
}
