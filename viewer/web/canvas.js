// A canvas with the few strokes that every painter needs.

import { font } from "./theme.js";

/** @import {Theme} from "./theme.js" */

const measurer = /** @type {OffscreenCanvasRenderingContext2D} */ (new OffscreenCanvas(1, 1).getContext("2d"));
/** @type {Map<string, number>} */
const widths = new Map();

/** @param {string} text */
export function textWidth(text, face = font) {
  const key = face === font ? text : `\n${text}`;
  let width = widths.get(key);
  if (width === undefined) {
    if (widths.size > 20_000) widths.clear();
    measurer.font = face;
    widths.set(key, (width = measurer.measureText(text).width));
  }
  return width;
}

/** Returns text, with as much of its middle left out as makes it fit in room. Go names differ most at their ends. @param {string} text @param {number} room */
export function shorten(text, room, face = font) {
  const width = textWidth(text, face);
  if (width <= room) return text;
  for (let keep = Math.floor((text.length * room) / width); keep > 2; keep -= 1 + (keep >> 4)) {
    const short = `${text.slice(0, keep >> 1)}…${text.slice((keep >> 1) - keep)}`;
    if (textWidth(short, face) <= room) return short;
  }
  return "";
}

export class Canvas {
  /** @param {HTMLElement} element @param {Theme} theme */
  constructor(element, theme) {
    this.element = /** @type {HTMLCanvasElement} */ (element);
    this.context = /** @type {CanvasRenderingContext2D} */ (this.element.getContext("2d", { alpha: false }));
    this.theme = theme;
    this.font = font;
  }

  /** Fits the canvas to its box and to the screen's density, and fills it. @param {string} colour */
  clear(colour) {
    const { element, context } = this;
    const [width, height] = [element.clientWidth, element.clientHeight].map((size) =>
      Math.round(size * devicePixelRatio),
    );
    if (element.width !== width || element.height !== height) Object.assign(element, { width, height });
    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    context.textBaseline = "middle";
    context.font = this.font = font;
    this.box(0, 0, element.clientWidth, element.clientHeight, colour);
  }

  /** @param {number} x @param {number} y @param {number} width @param {number} height @param {string | CanvasPattern} fill */
  box(x, y, width, height, fill) {
    this.context.fillStyle = fill;
    this.context.fillRect(x, y, width, height);
  }

  /** @param {Path2D} path @param {string} colour */
  fill(path, colour) {
    this.context.fillStyle = colour;
    this.context.fill(path);
  }

  /** Strokes a path. @param {Path2D} path @param {string} colour @param {number[]} dashes */
  stroke(path, colour, width = 1, dashes = []) {
    const { context } = this;
    context.strokeStyle = colour;
    context.lineWidth = width;
    context.setLineDash(dashes);
    context.stroke(path);
  }

  /** @param {number} x @param {number} y @param {number} width @param {number} height @param {string} colour @param {number[]} dashes */
  frame(x, y, width, height, colour, thickness = 1, dashes = []) {
    const { context } = this;
    context.strokeStyle = colour;
    context.lineWidth = thickness;
    context.setLineDash(dashes);
    context.strokeRect(x + 0.5, y + 0.5, width - 1, height - 1);
  }

  /** @param {number} x @param {number} y @param {number} width @param {number} height @param {string} fill @param {string} border */
  pill(x, y, width, height, fill, border = fill) {
    const path = new Path2D();
    path.roundRect(x, y, width, height, height / 2);
    this.fill(path, fill);
    this.stroke(path, border);
  }

  /** Fills the polygon through x1, y1, x2, y2 and so on. @param {string} colour @param {...number} points */
  polygon(colour, ...points) {
    const { context } = this;
    context.fillStyle = colour;
    context.beginPath();
    for (let i = 0; i < points.length; i += 2) context.lineTo(points[i], points[i + 1]);
    context.fill();
  }

  /** Draws the head of an arrow. @param {number} x @param {number} y @param {number} angle @param {number} size @param {string} colour */
  head(x, y, angle, size, colour) {
    const corner = (/** @type {number} */ turn) => [
      x - size * Math.cos(angle + turn),
      y - size * Math.sin(angle + turn),
    ];
    this.polygon(colour, x, y, ...corner(0.45), ...corner(-0.45));
  }

  /** Paints with everything left of x or above y cut off. @param {number} x @param {number} y @param {() => void} paint */
  clipped(x, y, paint) {
    const { context, element, font: outer } = this;
    context.save();
    context.beginPath();
    context.rect(x, y, element.clientWidth, element.clientHeight);
    context.clip();
    paint();
    context.restore();
    this.font = outer;
  }

  /** Writes from x on, and returns the width used. @param {string} text @param {number} x @param {number} y @param {string} colour */
  write(text, x, y, colour, room = Infinity, face = font) {
    const shown = shorten(text, room, face);
    if (face !== this.font) this.context.font = this.font = face;
    this.context.fillStyle = colour;
    this.context.fillText(shown, x, y);
    return textWidth(shown, face);
  }

  /** Writes on a patch of its own, so that nothing shows through. @param {string} text @param {number} x @param {number} y @param {string} colour @param {string} fill */
  label(text, x, y, colour, fill) {
    this.box(x - 2, Math.round(y - 6.5), textWidth(text) + 4, 12, fill);
    this.write(text, x, y, colour);
  }

  /** Writes around x. @param {string} text @param {number} x @param {number} y @param {string} colour */
  centre(text, x, y, colour, face = font) {
    this.write(text, x - textWidth(text, face) / 2, y, colour, Infinity, face);
  }
}
