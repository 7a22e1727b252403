// Builds elements. Strings only ever become text nodes and attribute values, never markup.

/** @typedef {Node | string | false | undefined} Child */
/** @typedef {Record<string, string | number | ((event: Event) => void)>} Attributes Functions are listeners. */

/**
 * @template {Element} E
 * @param {E} element @param {Attributes} attributes @param {Child[]} children
 */
function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else element.setAttribute(name, String(value));
  }
  fill(element, children);
  return element;
}

/** @param {Element} element @param {Child[]} children */
export function fill(element, children) {
  element.replaceChildren();
  for (const child of children) if (child) element.append(child);
}

/** @param {string} tag @param {Attributes} attributes @param {...Child} children */
export function html(tag, attributes = {}, ...children) {
  return build(document.createElement(tag), attributes, children);
}

/** @param {string} tag @param {Attributes} attributes @param {...Child} children */
export function svg(tag, attributes = {}, ...children) {
  return build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** @param {() => void} click @param {...Child} children */
export function link(click, ...children) {
  return html("button", { class: "link", click }, ...children);
}

/** @param {string} text */
export function faint(text) {
  return html("span", { class: "faint" }, text);
}

/** Returns one of the page's fixed elements. @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** Returns one of the page's fixed controls. @param {string} id */
export function control(id) {
  return /** @type {HTMLInputElement} */ (byId(id));
}
