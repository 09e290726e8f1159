// The rules by which events become the graph, and by which its pairs count.

import { byId, html, show } from "./dom.js";
import { counted, printable, weight } from "./format.js";

const CALENDAR = ["day", "week", "month", "quarter", "year"];
const COMBINED = { sum: "total", mean: "mean", min: "least" };

const quoted = (text) => `“${printable(text)}”`;

function windowRule({ window: length, step, timezone }) {
  if (!length) return null;
  if (CALENDAR.includes(length)) return `the calendar ${length} of the latest update, in ${timezone ?? "UTC"}`;
  return `the last ${length}${step ? `, moving in steps of ${step}` : ""}`;
}

function repeatsRule({ repeats, min_repeats: least, weight: name, window: length }) {
  const events = `events${length ? " in the window" : ""}`;
  const rules = [
    least > 1 && `an edge needs ${least} ${events} to exist`,
    repeats === "count" && `an edge's strength is the number of its ${events}`,
    repeats === "latest" && name && "an edge's weight is that of its last event",
    repeats in COMBINED && `an edge's weight is the ${COMBINED[repeats]} ${quoted(name)} of its ${events}`,
  ];
  return rules.filter(Boolean).join("; ");
}

function weightsRule({ weight: weighting, options }) {
  if (!weighting) return null;
  const meaning = weighting.meaning === "strength" ? "strengths, so length is 1/weight" : "lengths";
  return `${options.repeats === "count" ? "counts" : `values of ${quoted(weighting.name)}`} are ${meaning}`;
}

function cutoffRule({ weight: weighting, cutoff }) {
  if (!cutoff) return null;
  const limit = weighting ? `length ${weight(cutoff)}` : `${weight(cutoff)} ${cutoff === 1 ? "hop" : "hops"}`;
  return `only pairs within ${limit} count`;
}

function demandRule({ demand }) {
  if (!demand) return null;
  const ends = (count, noun) => (count ? counted(count, noun) : "every vertex");
  const pairs = `from ${ends(demand.sources, "source")} to ${ends(demand.targets, "target")}`;
  if (!demand.absent) return pairs;
  const named = demand.absent_labels.slice(0, 3).map((label) => quoted(label.length > 60 ? `${label.slice(0, 60)}…` : label));
  const more = demand.absent > named.length ? ", …" : "";
  return `${pairs}; ${counted(demand.absent, "listed label")} not in the graph: ${named.join(", ")}${more}`;
}

// In the order in which they act on a record.
export function showRules(status) {
  const { where, edge_key: key } = status.options;
  const rules = Object.entries({
    Filter: where.length && `only records with ${where.map(quoted).join(" and ")}`,
    Window: windowRule(status.options),
    Keys: key && `parallel edges are told apart by ${key.split(",").map(quoted).join(" and ")}`,
    Repeats: repeatsRule(status.options),
    Weights: weightsRule(status),
    Cutoff: cutoffRule(status),
    Demand: demandRule(status),
  }).filter(([, text]) => text);
  show(byId("rules"), ...rules.map(([name, text]) => html("li", {}, html("b", {}, name), ` ${text}`)));
  byId("rules").hidden = !rules.length;
}
