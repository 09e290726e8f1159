// What changed between two moments: the risers and fallers, and the edges of the chosen vertex.

import { find } from "./api.js";
import { byId, html, say, show } from "./dom.js";
import { bracketed, counted, intervalText, named, shown, signed, spelled, weighed, weight, whole } from "./format.js";
import { cell, farEnd, figures, nothing, row } from "./rows.js";

const NOTHING_KEPT = "History holds nothing about this vertex at either moment.";
const LONE_MOMENT = "History holds only one moment here, so there is nothing to compare yet.";
const KINDS = ["came", "went", "gained", "lost", "unsure"];
const FIRST_ROWS = 5;
const MORE_ROWS = 100;
const PAGE = 1000; // the most that the API gives at once

// How many rows the user wants of each kind, of the vertex `label`; and how many edges there are.
let lists = { label: null };

const nextStep = (rows) => Math.max(MORE_ROWS, rows);

// A standing is null where history did not keep the vertex, and has no rank where it was not in the graph.
const place = (standing, absent) => (standing?.rank ? `#${whole(standing.rank)}` : standing ? absent : "unranked");

const hidden = (count, ...nouns) => (count ? `Hidden: ${counted(count, ...nouns)} that moved within the sampling error.` : "");

// One side of a comparison may be an estimate and the other exact.
const asTaken = (standing, settings) => ({ ...settings, estimate: "low" in standing });

const isOneMoment = ({ from, to }) => from.time === to.time && from.rules === to.rules;

function between({ from, to, demand_changed: hasNewDemand, rule_changes: rebuilds }, { clock, now }) {
  const end = to.time < now ? clock.brief(to.time, now) : "now";
  const changed = [rebuilds && "rules", hasNewDemand && "demand"].filter(Boolean).join(" and ");
  return `${clock.brief(from.time, now)} → ${end}${changed && `, across a change of ${changed}`}`;
}

// `kind` is "risers" or "fallers".
export function showMovers(kind, movers, period, settings) {
  const share = { ...settings, scale: "normalized", estimate: "vertices_within_error" in movers };
  const sides = (before, after) =>
    Object.entries({ before, after }).flatMap(([when, each]) => (each?.rank ? `${spelled(each, asTaken(each, share))} ${when}` : []));
  const mover = ({ label, before, after, normalized_gain: gain }) =>
    row(
      label,
      null,
      named(label),
      figures(
        cell("quiet", `${place(before, "new")} → ${place(after, "gone")}`),
        html(
          "span",
          { class: `value ${gain > 0 ? "up" : "down"}`, title: sides(before, after).join(", ") },
          signed(gain, share, !(before && after)),
        ),
      ),
    );
  const isLone = isOneMoment(movers);
  const verb = kind === "risers" ? "gained" : "lost";
  const how = "vertices_within_error" in movers ? "beyond the sampling error" : "in this time";
  const none = nothing(isLone ? "Nothing to compare yet." : `No vertex ${verb} ${how}.`);
  say(`${kind}-note`, isLone ? "" : `share ${verb}, ${between(movers, period)}`);
  show(byId(kind), ...(movers[kind].length ? movers[kind].map(mover) : [none]));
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
  if (isOneMoment(changes)) return [LONE_MOMENT];
  const value = (each) => html("b", {}, shown(each[settings.scale], asTaken(each, settings)));
  const standing = (each) =>
    each.rank ? [value(each), `${bracketed(each, settings.scale)} (rank ${whole(each.rank)})`] : ["outside the graph"];
  const end = changes.within_error ? ". The change in its share is within the sampling error. " : ". ";
  const went = before && after ? ["It went from ", ...standing(before), " to ", ...standing(after), end] : [];
  const rules = changes.rule_changes?.map(({ text }) => text).join("; ");
  if (rules) went.push(`The rules changed in between: ${rules}. `);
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
  const only = () => `${shown(edge.score ?? edge.score_before, settings)} ${edge.score === null ? "before" : "after"}`;
  const change = cell(`value ${edge.gain < 0 ? "down" : "up"}`, signed(edge.gain, settings));
  const details = [settings.weighting && weightChange(edge, settings.weighting), edgeIntervals(edge)].filter(Boolean);
  return html(
    "li",
    { class: "bridge" },
    farEnd(edge, label, settings),
    kind === "unsure" ? cell("value", only()) : edge.gain ? change : cell("value", shown(0, settings)),
    details.length ? cell("quiet details", details.join(" · ")) : null,
  );
}

function showEdgeChanges({ label, from, to, edges, counts, all_edges_before: before, all_edges_after: after }, settings) {
  lists.counts = counts;
  const own = (edge) => ({
    ...settings,
    scale: "score",
    estimate: edgeIntervals(edge) !== null,
    directed: (edge.score === null ? from : to).directed ?? settings.directed,
  });
  for (const kind of KINDS) {
    const rows = edges[kind].slice(0, lists.rows[kind]).map((edge) => edgeRow(edge, kind, label, own(edge)));
    const rest = counts[kind] - rows.length;
    say(`${kind}-count`, rows.length ? counted(counts[kind], "edge") : "");
    show(byId(kind), ...(rows.length ? rows : [nothing(before && after ? "None" : "None that history shows")]));
    say(`${kind}-more`, rest ? `Show ${whole(Math.min(rest, nextStep(rows.length)))} more` : "Show fewer");
    byId(`${kind}-more`).hidden = counts[kind] <= FIRST_ROWS;
  }
  byId("unsure-edges").hidden = !counts.unsure;
}

export function showChanges(changes, period, settings) {
  const isCompared = changes !== null && !isOneMoment(changes);
  say("changes-note", isCompared ? `its edges, by change of score, ${between(changes, period)}` : "");
  show(byId("changes-summary"), ...(changes ? summary(changes, period, settings) : [NOTHING_KEPT]));
  byId("edge-changes").hidden = !isCompared;
  say("edges-hidden", isCompared ? hidden(changes.edges_within_error, "edge") : "");
  if (isCompared) showEdgeChanges(changes, settings);
}

// The vertex's changes, with as many edges as the longest list is to show.
export async function getChanges(label, { from, at }) {
  if (label !== lists.label) lists = { label, rows: Object.fromEntries(KINDS.map((kind) => [kind, FIRST_ROWS])) };
  const wanted = Math.max(...Object.values(lists.rows));
  const page = (offset) => find("changes", { label, from, to: at, offset, limit: Math.min(PAGE, wanted - offset) });
  const changes = await page(0);
  for (let offset = PAGE; changes && offset < wanted; offset += PAGE) {
    const next = await page(offset);
    for (const kind of KINDS) changes.edges[kind].push(...(next?.edges[kind] ?? []));
  }
  return changes;
}

export function onListsChange(redraw) {
  for (const kind of KINDS) {
    byId(`${kind}-more`).addEventListener("click", () => {
      const { rows, counts } = lists;
      if (counts) rows[kind] = rows[kind] < counts[kind] ? rows[kind] + nextStep(rows[kind]) : FIRST_ROWS;
      redraw();
    });
  }
}
