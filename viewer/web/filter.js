// Decides which spans a query lets through.

import { Attr } from "./model.js";

/** @import {Model} from "./model.js" */

/** @type {Map<string, string>} */
const prefixes = new Map([
  ["g", "goroutine"],
  ["goroutine", "goroutine"],
  ["obj", "object"],
  ["object", "object"],
  ["test", "test"],
  ["func", "function"],
  ["function", "function"],
]);

/** One word of a query. */
class Term {
  /** @param {string} word */
  constructor(word) {
    const colon = word.search(/[:=]/);
    this.field = colon < 0 ? undefined : prefixes.get(word.slice(0, colon));
    /** Whether the whole name must match. A test's subtests match with it. */
    this.exact = !!this.field && word[colon] === "=";
    const value = (this.field ? word.slice(colon + 1) : word).replaceAll('"', "");
    this.choices = word.includes('"') ? [value] : value.split(",").filter(Boolean);
  }

  /** @param {string} field @param {string} text */
  matches(field, text) {
    if (this.field && this.field !== field) return false;
    const lower = text.toLowerCase();
    return this.choices.some((choice) =>
      this.exact ? lower === choice || lower.startsWith(`${choice}/`) : lower.includes(choice),
    );
  }

  /** A number must be the goroutine's own, and no part of its name. @param {import("./types.js").Goroutine} g */
  matchesGoroutine(g) {
    const byName = this.choices.some((choice) => !/^\d+$/.test(choice));
    const byNumber = this.choices.some((choice) => choice === `${g.id}` || choice === `g${g.id}`);
    if (byNumber && (this.field ?? "goroutine") === "goroutine") return true;
    return (byName && this.matches("goroutine", g.name)) || this.matches("test", g.test);
  }
}

/** @param {string} query */
function parse(query) {
  const words = query.toLowerCase().match(/(?:[^\s"]|"[^"]*"?)+/g) ?? [];
  return words.map((word) => new Term(word)).filter((term) => term.choices.length > 0);
}

/** Returns a test of one sort of name, which passes over words about other things. @param {string} query @param {string} field */
export function nameFilter(query, field) {
  const terms = parse(query).filter((term) => (term.field ?? field) === field);
  return (/** @type {string} */ name) => terms.every((term) => term.matches(field, name));
}

/**
 * Returns 1 for each span that passes.
 * @param {Model} model @param {string} query @param {boolean} std Whether the standard library's own spans may.
 */
export function filterSpans(model, query, std) {
  const { spans, header } = model;
  const passes = spans.attrs.map((attrs) => (std || !(attrs & Attr.std) ? 1 : 0));
  for (const term of parse(query)) {
    const goroutines = header.goroutines.map((g) => term.matchesGoroutine(g));
    const objects = header.objects.map(
      (_, at) => term.matches("object", model.objectName(at)) || term.matches("object", model.classOf(at).name),
    );
    const cases = header.strings.map((text) => term.matches("object", text));
    const functions = header.strings.map((text) => term.matches("function", text));
    const stacks = [false];
    // A caller comes before its callees.
    for (const [name, , , , caller] of header.frames.slice(1)) stacks.push(functions[name] || stacks[caller]);
    for (let i = 0; i < spans.count; i++) {
      const byObject = (spans.object[i] >= 0 && objects[spans.object[i]]) || cases[spans.text[i]];
      if (!byObject && !goroutines[spans.goroutine[i]] && !stacks[spans.stack[i]]) passes[i] = 0;
    }
  }
  return passes;
}
