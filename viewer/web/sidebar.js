// The list of packages and findings, in which the chosen one is explained.

import { defaultView, formatAddress } from "./address.js";
import { byId, faint, fill, html, link } from "./dom.js";
import { packagesOf } from "./packages.js";
import { drawRing } from "./ring.js";
import { excerpt, stackList } from "./stacks.js";
import { capital, count, place, severities } from "./words.js";

/** @import {App} from "./app.js" */
/** @import {Step, LocatedFinding} from "./finding.js" */
/** @import {Model} from "./model.js" */
/** @import {Finding} from "./types.js" */

/** @type {Record<string, string>} */
const evidence = {
  observed: "This happened in the recorded run.",
  confirmed: "This was predicted, then made to happen in a re-run, which the timeline shows.",
  predicted: "This did not happen in the recorded run, but nothing recorded prevents it.",
  unconfirmed: "This did not happen in the recorded run, and re-runs could not make it happen.",
  ordered: "This run kept the two sides apart. It matters if they ever run concurrently.",
  inferred: "The waits are read from the dump. Who holds each lock is deduced from the source.",
};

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
    !app.scene?.chosen && html("div", { class: "explanation" }, ...switchList(app)),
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
  const located = app.scene?.chosen;
  const chosen = located?.finding === finding;
  const about = [finding.severity, finding.evidence, finding.test].filter(Boolean).join(" · ");
  const heading = html(
    "a",
    { href: formatAddress({ ...defaultView, trace, finding: finding.id }) },
    html("span", { class: "kind" }, `${finding.kind} `),
    faint(about),
    html("span", { class: "message" }, finding.message),
  );
  return html(
    "article",
    { class: chosen ? "finding chosen" : "finding", "data-severity": finding.severity },
    heading,
    chosen && explanation(app, located),
  );
}

/** @param {App} app @param {LocatedFinding} chosen */
function explanation(app, chosen) {
  const { finding } = chosen;
  const often = finding.count ? ` It was seen ${count(finding.count, "time")}; one is shown.` : "";
  return html(
    "div",
    { class: "explanation" },
    drawRing(chosen, byId("sidebar").clientWidth - 28),
    finding.detail && html("p", {}, finding.detail),
    html(
      "p",
      { class: "faint" },
      (Object.hasOwn(evidence, finding.evidence) ? evidence[finding.evidence] : "") + often,
    ),
    finding.fix && html("p", { class: "fix" }, html("b", {}, "Fix: "), capital(finding.fix)),
    html("ol", {}, ...chosen.steps.map((step) => stepItem(app, chosen.model, step))),
    ...switchList(app),
    finding.replay && html("p", {}, "To bring it back: ", html("code", {}, finding.replay)),
    finding.replay_caveat && html("p", { class: "faint" }, `Not exact: ${finding.replay_caveat}`),
    html(
      "p",
      {},
      link(() => app.change({ finding: "" }), "Show every goroutine"),
      faint(` · ID ${finding.id}`),
    ),
  );
}

/** @param {App} app */
function switchList(app) {
  const { scene } = app;
  const switches = scene?.steps.filter((step) => step.style === "switch") ?? [];
  if (!scene || switches.length === 0) return [];
  const { chosen, model } = scene;
  const failed = chosen ? chosen.finding.severity === "error" : model.header.tests.some((t) => t.result !== "passed");
  const some = switches.length === 1 ? "switch that causes" : `${switches.length} switches that cause`;
  return [
    html("h3", {}, failed ? `The ${some} the failure` : "Where goroutines gave way"),
    html("ol", {}, ...switches.map((step) => stepItem(app, model, step))),
    html(
      "p",
      {},
      link(() => app.step(1), "Step through the schedule"),
      faint(" · ← →"),
    ),
  ];
}

/** @param {App} app @param {Model} model @param {Step} step */
function stepItem(app, model, step) {
  const { site } = step;
  return html(
    "li",
    { class: `step ${step.style}` },
    html("span", { class: "number" }, step.label),
    link(
      () => app.jump(step.time),
      `${site.goroutine ? `g${site.goroutine}` : model.header.events ? "the runtime" : "another goroutine"} `,
      html("b", {}, `${site.role} ${step.subject}`),
    ),
    excerpt(model, site),
    site.file &&
      html("details", {}, html("summary", {}, `${place(site)} ${site.function}`), stackList(model, site.stack ?? [])),
  );
}
