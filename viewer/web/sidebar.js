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
  confirmed: "This was predicted, then made to happen in a steered re-run.",
  predicted: "This did not happen in the recorded run, but nothing recorded prevents it.",
  unconfirmed: "This did not happen in the recorded run, and re-runs could not make it happen.",
  ordered: "This run kept the two sides apart. It matters if they ever run concurrently.",
};

/** @param {App} app */
export function showSidebar(app) {
  const { traces } = app.index;
  const worst = (/** @type {number} */ trace) =>
    Math.min(3, ...traces[trace].findings.map((f) => severities.indexOf(f.severity)));
  const all = traces.flatMap((trace) => trace.findings);
  const sections = [...traces.keys()]
    .sort((a, b) => worst(a) - worst(b))
    .flatMap((trace) => [
      traces.length > 1 && packageHeading(app, trace),
      ...traces[trace].findings.map((finding) => findingItem(app, trace, finding)),
    ]);
  const sidebar = byId("sidebar");
  const { scrollTop } = sidebar;
  fill(sidebar, [html("h3", {}, tally(all) || "No findings"), ...sections]);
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

/** @param {App} app @param {number} trace */
function packageHeading(app, trace) {
  const { name, package: path, findings } = app.index.traces[trace];
  const shared = app.index.traces.some((other, at) => at !== trace && other.package === path);
  const attributes = {
    class: "package",
    href: formatAddress({ ...defaultView, trace }),
    "aria-current": `${trace === app.view.trace}`,
  };
  return html(
    "a",
    attributes,
    html("span", {}, path || name, shared && path && html("small", {}, name)),
    faint(tally(findings) || "no findings"),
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
  const object = step.object >= 0 ? model.objectName(step.object) : (site.object ?? "");
  return html(
    "li",
    { class: `step${step.blamed ? " blamed" : ""}` },
    html("span", { class: "number" }, `${step.number}`),
    link(() => app.jump(step.time), `g${site.goroutine} `, html("b", {}, `${site.role} ${object}`)),
    excerpt(model, site),
    site.file &&
      html("details", {}, html("summary", {}, `${site.function} ${place(site)}`), stackList(model, site.stack ?? [])),
  );
}
