// The panels of scores at one moment: leaders, bridges and the chosen vertex.

import { meter, trend } from "./charts.js";
import { byId, html, say, show } from "./dom.js";
import { drawing } from "./drawing.js";
import { bracketed, counted, intervalOf, named, percent, printable, shown, weighed, whole } from "./format.js";
import { cell, nothing, orderMark, row, valueCell, vertexLink } from "./rows.js";
import { Timeline } from "./timeline.js";

const leadersChart = new Timeline(byId("timeline"));
const focusChart = new Timeline(byId("focus-chart"));
let lineLabels = [];

// Estimates trade places by chance, so a move counts only if the share went the same way beyond its interval.
function isNoise(vertex, past, first, isUp) {
  if (!past.low) return false;
  if (past.normalized[first] === null) return true;
  const [low, high] = intervalOf(vertex, "normalized") ?? [vertex.normalized, vertex.normalized];
  const [lowThen, highThen] = intervalOf(past, "normalized", first) ?? [past.normalized[first], past.normalized[first]];
  return isUp ? low <= highThen : high >= lowThen;
}

function rankChange(vertex, past, first) {
  if (!past) return cell("change");
  const places = (past.rank[first] ?? Infinity) - vertex.rank;
  if (!places || isNoise(vertex, past, first, places > 0)) return cell("change");
  if (places === Infinity) return cell("change up", "new");
  return cell(`change ${places > 0 ? "up" : "down"}`, `${places > 0 ? "▲" : "▼"} ${whole(Math.abs(places))}`);
}

export function showLeaders({ moment, vertices }, trends, compared, chosen, period, settings) {
  const times = trends.moments.map(({ time }) => time);
  const [first, last] = compared.map((time) => Math.max(0, times.findLastIndex((each) => each <= time)));
  const pastOf = new Map(trends.vertices.map((past) => [past.label, past]));
  const points = (past) =>
    times.map((time, place) => [Math.max(time, period.left), past?.[settings.scale][place] ?? null]).slice(first, last + 1);
  const leader = (vertex) =>
    row(
      vertex.label,
      chosen,
      cell("rank", orderMark(vertex), whole(vertex.rank)),
      named(vertex.label),
      rankChange(vertex, pastOf.get(vertex.label), first),
      trend(points(pastOf.get(vertex.label))),
      valueCell(vertex, settings),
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

export function showTimeline(trends, compared, period, settings) {
  const vertices = inSteadyOrder(trends.vertices);
  const key = ({ label }, index) => html("li", { class: `key tone-${index}` }, vertexLink(label));
  show(byId("legend"), ...vertices.map(key));
  leadersChart.show({ ...trends, vertices }, period, compared, settings.scale);
}

export function showBridges({ moment, edges }, period, settings) {
  const bridge = (edge) =>
    html(
      "li",
      { class: "bridge" },
      cell("ends", vertexLink(edge.source), cell("quiet", settings.directed ? "→" : "—"), vertexLink(edge.target)),
      settings.weighting && cell("quiet", weighed(edge, settings.weighting)),
      orderMark(edge),
      valueCell(edge, settings),
      meter([edge.score / edges[0].score, "first"]),
    );
  const when = period.at === null ? "" : `, ${period.clock.at(moment.time)} ${period.clock.brief(moment.time, period.now)}`;
  say("bridges-note", `edges on the most shortest paths${when}`);
  show(byId("bridges"), ...(edges.length ? edges.map(bridge) : [nothing("The graph has no edges.")]));
}

function drawingNote({ vertex, edges_left_out: leftOut }) {
  if (vertex.degree === null) return "Those of its edges that history kept. Width and size show score.";
  if (!vertex.degree) return "This vertex has no edges.";
  const part = leftOut ? `Its top ${whole(vertex.degree - leftOut)} edges. ` : "";
  return `${part}Width and size show score.`;
}

function facts(vertex, settings) {
  const { rank, degree, normalized, score } = vertex;
  const value = shown(score, { ...settings, scale: "score" }) + bracketed(vertex, "score");
  const worth = `score ${value} (${percent(normalized)} of ${settings.hasDemand ? "demand" : "pairs"})`;
  return [`rank ${whole(rank)}`, degree !== null && counted(degree, "edge"), worth].filter(Boolean).join(" · ");
}

function whyNoDrawing(neighbourhood, period) {
  if (period.at === null) return "This vertex is not in the graph now.";
  if (neighbourhood) return "History has this vertex's score at that moment, but not its edges.";
  return "History holds nothing about this vertex at that moment.";
}

export function showFocus(label, neighbourhood, period, settings) {
  const isDrawn = neighbourhood !== null && (neighbourhood.edges.length > 0 || neighbourhood.vertex.degree === 0);
  say("focus-label", printable(label));
  say("focus-facts", neighbourhood ? facts(neighbourhood.vertex, settings) : "");
  say("drawing-note", isDrawn ? drawingNote(neighbourhood) : "");
  if (isDrawn) show(byId("drawing"), drawing(neighbourhood, byId("drawing").clientWidth, settings));
  else show(byId("drawing"), html("p", { class: "nothing" }, whyNoDrawing(neighbourhood, period)));
}

function trendNote(scores) {
  const kept = scores.filter((score) => score !== null).length;
  const rule = "It keeps the leaders of each moment, and the watch list.";
  if (!kept) return `History holds nothing about this vertex in this range. ${rule}`;
  return kept < scores.length ? `History has this vertex at ${kept} of these ${scores.length} moments. ${rule}` : "";
}

export function showFocusTrend(trends, compared, period, settings) {
  const scores = trends?.vertices[0].score ?? [];
  say("focus-note", trendNote(scores));
  byId("focus-chart").hidden = scores.every((score) => score === null);
  if (!byId("focus-chart").hidden) focusChart.show(trends, period, compared, settings.scale);
}
