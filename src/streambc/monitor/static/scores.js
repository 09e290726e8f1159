// The panels of scores at one moment: leaders, bridges and the chosen vertex.

import { meter, trend } from "./charts.js";
import { byId, html, say, show } from "./dom.js";
import { drawing } from "./drawing.js";
import { counted, intervalOf, named, percent, printable, spelled, whole } from "./format.js";
import { chooseTimes, comparedPlaces } from "./period.js";
import { cell, ends, figures, nothing, orderMark, row, valueCell, vertexLink, weightCell } from "./rows.js";
import { Timeline } from "./timeline.js";

const BRIDGES = 6;

const leadersChart = new Timeline(byId("timeline"));
const focusChart = new Timeline(byId("focus-chart"));
let lineLabels = [];
let peakTime = null;

// Estimates trade places by chance, so a move counts only if the share went the same way beyond its interval.
function isNoise(vertex, past, first, isUp) {
  if (!past.low) return false;
  const [low, high] = intervalOf(vertex, "normalized") ?? [vertex.normalized, vertex.normalized];
  const [lowThen, highThen] = intervalOf(past, "normalized", first) ?? [past.normalized[first], past.normalized[first]];
  return isUp ? low <= highThen : high >= lowThen;
}

function rankChange(vertex, past, first) {
  if (!past) return cell("change");
  // Where history did not keep it, it may well have been in the graph.
  if (past.score[first] === null) return cell("change unknown", "was unranked");
  const places = (past.rank[first] ?? Infinity) - vertex.rank;
  if (!places || isNoise(vertex, past, first, places > 0)) return cell("change");
  if (places === Infinity) return cell("change up", "new");
  return cell(`change ${places > 0 ? "up" : "down"}`, `${places > 0 ? "▲" : "▼"} ${whole(Math.abs(places))}`);
}

// The leaders are shown even if their `trends` could not be loaded.
export function showLeaders({ moment, vertices }, trends, chosen, period, settings) {
  const { moments = [], vertices: tracks = [] } = trends;
  const times = moments.map(({ time }) => time);
  const [first, last] = comparedPlaces(moments, period);
  const pastOf = new Map(tracks.map((past) => [past.label, past]));
  const points = (past) =>
    times.map((time, place) => [Math.max(time, period.left), past?.[settings.scale][place] ?? null, moments[place].rules]).slice(first, last + 1);
  const leader = (vertex) =>
    row(
      vertex.label,
      chosen,
      cell("rank", orderMark(vertex), whole(vertex.rank)),
      named(vertex.label),
      figures(
        rankChange(vertex, pastOf.get(vertex.label), first),
        trend(points(pastOf.get(vertex.label))),
        valueCell(vertex, settings),
      ),
    );
  say("leaders-note", period.at === null ? "now" : `as they were ${period.clock.at(moment.time)} ${period.clock.text(moment.time)}`);
  byId("order-note").hidden = !vertices.some((vertex) => vertex.order_uncertain);
  show(byId("leaders"), ...(vertices.length ? vertices.map(leader) : [nothing("The graph was empty.")]));
}

// A vertex keeps its place, and so its colour, for as long as it stays on the chart.
function inSteadyOrder(vertices) {
  const arrivals = vertices.filter(({ label }) => !lineLabels.includes(label));
  const places = lineLabels.map((old) => vertices.find(({ label }) => label === old) ?? arrivals.shift());
  const ordered = [...places.filter(Boolean), ...arrivals];
  lineLabels = ordered.map(({ label }) => label);
  return ordered;
}

export function showTimeline(trends, period, settings) {
  const vertices = inSteadyOrder(trends.vertices);
  const key = ({ label }, index) => html("li", { class: `key tone-${index}` }, vertexLink(label));
  show(byId("legend"), ...vertices.map(key));
  leadersChart.show({ ...trends, vertices }, period, settings.scale);
}

export function showBridges({ moment, edges }, period, settings) {
  const bridge = (edge) =>
    html(
      "li",
      { class: "bridge" },
      ends(edge.source, settings.directed ? "→" : "—", edge.target),
      figures(weightCell(edge, settings), orderMark(edge), valueCell(edge, settings)),
      meter([edge.score / edges[0].score, "first"]),
    );
  const when = period.at === null ? "" : `, ${period.clock.at(moment.time)} ${period.clock.brief(moment.time, period.now)}`;
  say("bridges-note", `edges on the most shortest paths${when}`);
  show(byId("bridges"), ...(edges.length ? edges.slice(0, BRIDGES).map(bridge) : [nothing("The graph has no edges.")]));
}

function drawingNote({ vertex, edges_left_out: leftOut }) {
  if (vertex.degree === null) return "Those of its edges that history kept. Width and size show score.";
  if (!vertex.degree) return "This vertex has no edges.";
  const part = leftOut ? `Its top ${whole(vertex.degree - leftOut)} edges. ` : "";
  return `${part}Width and size show score.`;
}

function facts(vertex, settings) {
  const { rank, degree, normalized } = vertex;
  const edges = degree !== null && counted(degree, "edge");
  if (!rank) return ["unranked: history did not keep its score", edges].filter(Boolean).join(" · ");
  const share = `${settings.estimate ? "≈ " : ""}${percent(normalized)} of ${settings.hasDemand ? "demand" : "pairs"}`;
  const worth = `score ${spelled(vertex, { ...settings, scale: "score" })} (${share})`;
  return [`rank ${whole(rank)}`, edges, worth].filter(Boolean).join(" · ");
}

function whyNoDrawing(neighbourhood, period) {
  if (period.at === null) return "This vertex is not in the graph now.";
  if (neighbourhood) return "History has this vertex's score at that moment, but not its edges.";
  return "History holds nothing about this vertex at that moment.";
}

// A way from a moment that lacks the vertex to the one on its chart at which it scored highest.
function showWayToPeak(track, isWanted, { clock, now }) {
  const { score: scores = [], rank: ranks = [] } = track?.vertices?.[0] ?? {};
  const ranked = scores.map((score, place) => (ranks[place] ? score : -1));
  byId("to-peak").hidden = !isWanted || !ranks.some(Boolean);
  if (byId("to-peak").hidden) return;
  const { time } = track.moments[ranked.lastIndexOf(Math.max(...ranked))];
  peakTime = time < now ? time : null;
  say("to-peak", `Go to its peak ${clock.at(time)} ${clock.text(time)}`);
}

// The label is null if the leader is followed, and could not be loaded.
export function showVertexName(label) {
  say("focus-label", label === null ? "The leader" : printable(label));
  for (const id of ["why-name", "changes-name"]) show(byId(id), label === null ? "the leader" : named(label));
}

export function showFocus(neighbourhood, track, period, settings) {
  const isDrawn = neighbourhood !== null && (neighbourhood.edges.length > 0 || neighbourhood.vertex.degree === 0);
  say("focus-facts", neighbourhood ? facts(neighbourhood.vertex, settings) : "");
  say("drawing-note", isDrawn ? drawingNote(neighbourhood) : "");
  if (isDrawn) show(byId("drawing"), drawing(neighbourhood, byId("drawing").clientWidth, settings));
  else show(byId("drawing"), html("p", { class: "nothing" }, whyNoDrawing(neighbourhood, period)));
  showWayToPeak(track, neighbourhood === null, period);
}

// The present is not a moment of history, and a moment at which the vertex was absent holds no score for it.
function trendNote(track, { now }) {
  const rule = "Only the scores of each moment's leaders and of the watch list are kept.";
  if (!track) return `History holds no score for this vertex in this range. ${rule}`;
  const { score, rank } = track.vertices[0];
  const earlier = [...track.moments.keys()].filter((place) => track.moments[place].time < now);
  const kept = earlier.filter((place) => rank[place] !== null).length;
  const unknown = earlier.filter((place) => score[place] === null).length;
  const absent = earlier.length - kept - unknown;
  if (kept === earlier.length) return "";
  const held = kept ? `this vertex's score at ${whole(kept)} of` : "no score for this vertex at";
  const away = absent && `At ${whole(absent)} of them it was not in the graph.`;
  return [`History holds ${held} the ${counted(earlier.length, "past moment")} here.`, away, unknown && rule].filter(Boolean).join(" ");
}

export function showFocusTrend(track, period, settings) {
  say("focus-note", trendNote(track, period));
  byId("focus-chart").hidden = (track?.vertices[0].score ?? []).every((score) => score === null);
  if (!byId("focus-chart").hidden) focusChart.show(track, period, settings.scale);
}

byId("to-peak").addEventListener("click", () => {
  chooseTimes({ at: peakTime });
  byId("focus").focus({ preventScroll: true }); // the button is about to go
});
