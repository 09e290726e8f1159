// The panels of scores: leaders, risers, bridges and the chosen vertex.

import { meter, trend } from "./charts.js";
import { byId, html, say, show } from "./dom.js";
import { drawing } from "./drawing.js";
import { counted, percent, printable, score, weighed, whole } from "./format.js";

const cell = (name, ...children) => html("span", { class: name }, ...children);
const named = (label) => html("bdi", { class: "label", title: printable(label) }, printable(label));
const nothing = (text) => html("li", { class: "nothing" }, text);
const series = (history, scale) => history.map((point) => [point.position, point[scale]]);

function row(label, chosen, ...cells) {
  return html("li", {}, html("button", { "data-vertex": label, "aria-current": label === chosen }, ...cells));
}

function shown(value, { scale, estimate }) {
  return `${estimate ? "≈ " : ""}${score(value, scale)}`;
}

function rankChange({ rank, history }, from) {
  if (!history.length) return cell("change");
  if (history[0].position > from) return cell("change up", "new");
  const places = history[0].rank - rank;
  if (!places) return cell("change");
  return cell(`change ${places > 0 ? "up" : "down"}`, `${places > 0 ? "▲" : "▼"} ${whole(Math.abs(places))}`);
}

export function showLeaders({ vertices, position }, chosen, settings) {
  const from = Math.min(...vertices.map(({ history }) => history[0]?.position ?? position));
  const updates = position - from;
  say("leaders-note", updates ? `with their trend over ${counted(updates, "update")}` : "by betweenness");
  const leader = (vertex) =>
    row(
      vertex.label,
      chosen,
      cell("rank", whole(vertex.rank)),
      named(vertex.label),
      rankChange(vertex, from),
      trend(series(vertex.history, settings.scale), from),
      cell("value", shown(vertex[settings.scale], settings)),
    );
  show(byId("leaders"), ...vertices.map(leader));
}

export function showRisers({ vertices, since, position }, settings) {
  const updates = position - since.position;
  say("risers-note", updates ? `share of pairs gained in ${counted(updates, "update")}` : "");
  const riser = (vertex) =>
    row(
      vertex.label,
      null,
      named(vertex.label),
      cell("quiet", `${vertex.rank_before ? `#${whole(vertex.rank_before)}` : "new"} → #${whole(vertex.rank)}`),
      cell("value up", `${settings.estimate ? "≈ " : ""}+${score(vertex.normalized_gain, "normalized")}`),
    );
  const rows = vertices.length ? vertices.map(riser) : [nothing("No vertex has gained while this server watched.")];
  show(byId("risers"), ...rows);
}

export function showBridges({ edges }, settings) {
  const end = (label) => html("button", { class: "link", "data-vertex": label }, named(label));
  const bridge = (edge) =>
    html(
      "li",
      { class: "bridge" },
      cell("ends", end(edge.source), cell("quiet", settings.directed ? "→" : "—"), end(edge.target)),
      settings.weighting && cell("quiet", weighed(edge, settings.weighting)),
      cell("value", shown(edge[settings.scale], settings)),
      meter([edge.score / edges[0].score, "first"]),
    );
  show(byId("bridges"), ...(edges.length ? edges.map(bridge) : [nothing("The graph has no edges.")]));
}

function historyChart(history, settings) {
  if (history.length < 2) {
    return [html("p", { class: "nothing" }, "A trend appears as updates arrive, for the 1,000 highest vertices.")];
  }
  const [first, last] = [history[0], history.at(-1)];
  const end = (point) =>
    html("span", {}, html("b", {}, shown(point[settings.scale], settings)), ` at position ${whole(point.position)}`);
  return [trend(series(history, settings.scale)), html("p", { class: "axis quiet" }, end(first), end(last))];
}

function drawingNote({ vertex, edges_left_out: leftOut }) {
  if (!vertex.degree) return "This vertex has no edges.";
  const part = leftOut ? `Its top ${whole(vertex.degree - leftOut)} edges. ` : "";
  return `${part}Width and size show score.`;
}

export function showFocus(label, neighbourhood, history, settings) {
  say("focus-label", printable(label));
  show(byId("focus-history"), ...historyChart(history?.history ?? [], settings));
  say("drawing-note", neighbourhood ? drawingNote(neighbourhood) : "");
  if (!neighbourhood) {
    say("focus-facts", "");
    show(byId("drawing"), html("p", { class: "nothing" }, "This vertex is not in the graph now."));
    return;
  }
  const { rank, degree, normalized, score: value } = neighbourhood.vertex;
  const worth = `${shown(value, { ...settings, scale: "score" })} (${percent(normalized)} of pairs)`;
  say("focus-facts", `rank ${whole(rank)} · ${counted(degree, "edge")} · score ${worth}`);
  show(byId("drawing"), drawing(neighbourhood, byId("drawing").clientWidth, settings));
}
