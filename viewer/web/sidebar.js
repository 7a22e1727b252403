// The list of packages and findings, in which the chosen one is explained.

import { defaultView, formatAddress } from "./address.js";
import { byId, faint, fill, html, link } from "./dom.js";
import { excerpt, stackList } from "./stacks.js";
import { capital, count, place } from "./words.js";

/** @import {App} from "./app.js" */
/** @import {Step, Story} from "./story.js" */
/** @import {Finding} from "./types.js" */

const severities = ["error", "warning", "note"];

/** @type {Record<string, string>} */
const evidence = {
  observed: "This happened in the recorded run.",
  confirmed: "This was predicted, then made to happen in a steered re-run, which the timeline shows.",
  predicted:
    "This did not happen in the recorded run, but nothing recorded prevents it. The timeline shows the run as it went; the numbers give the order that fails.",
  unconfirmed:
    "This did not happen in the recorded run, and re-runs could not make it happen. The timeline shows the run as it went.",
  ordered: "This run kept the two sides apart. It matters if they ever run concurrently.",
};

/**
 * Returns each package with its traces, the worst first. A package has several
 * traces if it was run again, or started other processes.
 * @param {import("./types.js").Index} index
 */
export function packagesOf({ traces }) {
  /** @type {Map<string, number[]>} */
  const packages = new Map();
  traces.forEach(({ name, package: path }, trace) =>
    packages.set(path || name, [...(packages.get(path || name) ?? []), trace]),
  );
  const worst = (/** @type {number[]} */ own) =>
    Math.min(3, ...own.flatMap((trace) => traces[trace].findings.map((f) => severities.indexOf(f.severity))));
  return [...packages].sort((a, b) => worst(a[1]) - worst(b[1]));
}

/** @param {App} app */
export function showSidebar(app) {
  const { traces } = app.index;
  const all = traces.flatMap((trace) => trace.findings);
  const sections = packagesOf(app.index).flatMap(([title, own]) => [
    traces.length > 1 && packageHeading(app, title, own),
    ...own.flatMap((trace) => traces[trace].findings.map((finding) => findingItem(app, trace, finding))),
  ]);
  const steppers = [link(() => app.nextFinding(-1), "‹ Previous"), link(() => app.nextFinding(1), "Next ›")];
  const sidebar = byId("sidebar");
  const { scrollTop } = sidebar;
  fill(sidebar, [
    html("h3", {}, html("span", {}, tally(all) || "No findings"), ...(all.length > 1 ? steppers : [])),
    ...sections,
  ]);
  sidebar.scrollTop = scrollTop;
  sidebar.querySelector(".chosen")?.scrollIntoView({ block: "nearest" });
  sidebar.querySelector(".chosen > a")?.scrollIntoView({ block: "nearest" });
}

/** @param {Finding[]} findings */
function tally(findings) {
  return severities
    .flatMap((severity) => {
      const n = findings.filter((f) => f.severity === severity).length;
      return n ? [count(n, severity)] : [];
    })
    .join(", ");
}

/** @param {App} app @param {string} title @param {number[]} own The package's traces. */
function packageHeading(app, title, own) {
  const { traces } = app.index;
  const open = (/** @type {number} */ trace, /** @type {string} */ text) =>
    html(
      "a",
      {
        href: formatAddress({ ...defaultView, trace }),
        title: traces[trace].name,
        "aria-current": `${trace === app.view.trace}`,
      },
      text,
    );
  const runs = own.length > 1 && html("small", {}, "traces:", ...own.map((trace, at) => open(trace, `${at + 1}`)));
  return html(
    "div",
    { class: "package" },
    html("span", {}, open(own[0], title), runs),
    faint(tally(own.flatMap((trace) => traces[trace].findings)) || "no findings"),
  );
}

/** @param {App} app @param {number} trace @param {Finding} finding */
function findingItem(app, trace, finding) {
  const story = app.scene?.story;
  const chosen = story?.finding === finding;
  const about = [finding.severity, finding.evidence, finding.test].filter(Boolean).join(" · ");
  const heading = html(
    "a",
    { href: formatAddress({ ...defaultView, trace, finding: finding.id }) },
    html("span", { class: "kind" }, `${finding.kind} `),
    faint(about),
    html("span", { class: "message" }, finding.message),
  );
  const severity = severities.includes(finding.severity) ? finding.severity : "note";
  return html(
    "article",
    { class: `finding ${severity}${chosen ? " chosen" : ""}` },
    heading,
    chosen && explanation(app, story),
  );
}

/** @param {App} app @param {Story} story */
function explanation(app, story) {
  const { finding } = story;
  const often = finding.count ? ` It was seen ${count(finding.count, "time")}; one is shown.` : "";
  return html(
    "div",
    { class: "explanation" },
    finding.detail && html("p", {}, finding.detail),
    html(
      "p",
      { class: "faint" },
      (Object.hasOwn(evidence, finding.evidence) ? evidence[finding.evidence] : "") + often,
    ),
    finding.fix && html("p", { class: "fix" }, html("b", {}, "Fix: "), capital(finding.fix)),
    html("ol", {}, ...story.steps.map((step) => stepItem(app, story, step))),
    finding.replay && html("p", {}, "To bring it back: ", html("code", {}, finding.replay)),
    html(
      "p",
      {},
      link(() => app.change({ finding: "" }), "Show every goroutine"),
      faint(` · ID ${finding.id}`),
    ),
  );
}

/** @param {App} app @param {Story} story @param {Step} step */
function stepItem(app, { model }, step) {
  const { site } = step;
  return html(
    "li",
    { class: `step${step.blamed ? " blamed" : ""}` },
    html("span", { class: "number" }, `${step.number}`),
    link(() => app.jump(step.time), `g${site.goroutine} `, html("b", {}, `${site.role} ${step.subject}`)),
    excerpt(model, site),
    site.file &&
      html("details", {}, html("summary", {}, `${site.function} ${place(site)}`), stackList(model, site.stack ?? [])),
  );
}
