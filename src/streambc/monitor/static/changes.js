// What changed between two moments: the risers and fallers, and the edges of the chosen vertex.

import { byId, html, say, show } from "./dom.js";
import { bracketed, counted, intervalText, named, shown, signed, weighed, weight, whole } from "./format.js";
import { cell, nothing, row, vertexLink } from "./rows.js";

const NOTHING_KEPT = "History holds nothing about this vertex at either moment.";
const LONE_MOMENT = "History holds only one moment here, so there is nothing to compare yet.";

// A standing is null where history did not keep the vertex, and has no rank where it was not in the graph.
const place = (standing, absent) => (standing?.rank ? `#${whole(standing.rank)}` : standing ? absent : "unranked");

const hidden = (count, ...nouns) => (count ? `Hidden: ${counted(count, ...nouns)} that moved within the sampling error.` : "");

function between({ from, to, demand_changed: hasNewDemand }, { clock, now }) {
  const end = to.time < now ? clock.brief(to.time, now) : "now";
  return `${clock.brief(from.time, now)} → ${end}${hasNewDemand ? ", across a change of demand" : ""}`;
}

export function showMovers(movers, period, settings) {
  const mover = ({ label, before, after, normalized_gain: gain }) =>
    row(
      label,
      null,
      named(label),
      cell("quiet", `${place(before, "new")} → ${place(after, "gone")}`),
      cell(`value ${gain > 0 ? "up" : "down"}`, signed(gain, { ...settings, scale: "normalized" }, !(before && after))),
    );
  const isLone = movers.from.time === movers.to.time;
  for (const [kind, verb] of [["risers", "gained"], ["fallers", "lost"]]) {
    say(`${kind}-note`, isLone ? "" : `share ${verb}, ${between(movers, period)}`);
    const how = "vertices_within_error" in movers ? "beyond the sampling error" : "in this time";
    const none = nothing(isLone ? "Nothing to compare yet." : `No vertex ${verb} ${how}.`);
    show(byId(kind), ...(movers[kind].length ? movers[kind].map(mover) : [none]));
  }
  say("movers-hidden", hidden(movers.vertices_within_error, "vertex", "vertices"));
}

// Says what history lacks at one of the two moments, or is empty.
function gap(standing, hasAllEdges, { time }, clock) {
  if (!standing) {
    return `History holds no score for this vertex ${clock.at(time)} ${clock.text(time)}: it was neither a leader nor on the watch list. `;
  }
  return hasAllEdges ? "" : `History does not hold all of its edges ${clock.at(time)} ${clock.text(time)}. `;
}

function summary(changes, { clock }, settings) {
  const { from, to, before, after } = changes;
  if (from.time === to.time) return [LONE_MOMENT];
  const value = (each) => html("b", {}, shown(each[settings.scale], settings));
  const standing = (each) =>
    each.rank ? [value(each), `${bracketed(each, settings.scale)} (rank ${whole(each.rank)})`] : ["outside the graph"];
  const end = changes.within_error ? ". The change in its share is within the sampling error. " : ". ";
  const went = before && after ? ["It went from ", ...standing(before), " to ", ...standing(after), end] : [];
  return [...went, gap(before, changes.all_edges_before, from, clock), gap(after, changes.all_edges_after, to, clock)];
}

function weightChange({ weight: after, weight_before: before }, weighting) {
  if (!before || !after || after === before) return weighed({ weight: after ?? before }, weighting);
  return `${weighting.meaning} ${weight(before)} → ${weight(after)}`;
}

// The intervals of an estimated edge at the moments that hold it, or null.
function edgeIntervals(edge) {
  const before = intervalText({ low: edge.low_before, high: edge.high_before }, "score");
  const after = intervalText(edge, "score");
  return [before && `${before} before`, after && `${after} after`].filter(Boolean).join(", ") || null;
}

function edgeRow(edge, kind, label, settings) {
  const isOut = edge.source === label;
  const direction = settings.directed ? cell("quiet", isOut ? "to" : "from") : null;
  const only = () => `${shown(edge.score ?? edge.score_before, settings)} ${edge.score === null ? "before" : "after"}`;
  return html(
    "li",
    { class: "bridge", title: edgeIntervals(edge) },
    cell("ends", direction, vertexLink(isOut ? edge.target : edge.source)),
    settings.weighting && cell("quiet", weightChange(edge, settings.weighting)),
    kind === "unsure" ? cell("value", only()) : cell(`value ${edge.gain < 0 ? "down" : "up"}`, signed(edge.gain, settings)),
  );
}

function showEdgeChanges({ label, edges, counts, all_edges_before: before, all_edges_after: after }, settings) {
  for (const [kind, changed] of Object.entries(edges)) {
    const rows = changed.map((edge) => edgeRow(edge, kind, label, { ...settings, scale: "score" }));
    say(`${kind}-count`, rows.length ? counted(counts[kind], "edge") : "");
    show(byId(kind), ...(rows.length ? rows : [nothing(before && after ? "None" : "None that history shows")]));
  }
  byId("unsure-edges").hidden = !counts.unsure;
}

export function showChanges(label, changes, period, settings) {
  const isCompared = changes !== null && changes.from.time !== changes.to.time;
  show(byId("changes-title"), "What changed for ", named(label));
  say("changes-note", isCompared ? `its edges, by change of score, ${between(changes, period)}` : "");
  show(byId("changes-summary"), ...(changes ? summary(changes, period, settings) : [NOTHING_KEPT]));
  byId("edge-changes").hidden = !isCompared;
  say("edges-hidden", isCompared ? hidden(changes.edges_within_error, "edge") : "");
  if (isCompared) showEdgeChanges(changes, settings);
}
