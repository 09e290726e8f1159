// The parts that lists of vertices and edges are made of.

import { html } from "./dom.js";
import { intervalText, named, shown, weighed } from "./format.js";

export const cell = (name, ...children) => html("span", { class: name }, ...children);

// A score, with its interval beneath if it is an estimate.
export function valueCell(standing, settings) {
  const interval = intervalText(standing, settings.scale);
  const beneath = interval && html("small", { class: "interval", title: "95% interval" }, interval);
  return cell("value", shown(standing[settings.scale], settings), beneath);
}

export const weightCell = (edge, { weighting }) => weighting && cell("quiet", weighed(edge, weighting));

export const orderMark = ({ order_uncertain: isUncertain }) =>
  isUncertain ? html("abbr", { class: "uncertain", title: "Order uncertain: its interval overlaps a neighbour's" }, "~") : null;

export const nothing = (text) => html("li", { class: "nothing" }, text);

export const vertexLink = (label) => html("button", { class: "link", "data-vertex": label }, named(label));

const end = (word, label) => cell("end", word && cell("quiet", word), vertexLink(label));

// Two vertices, and the word or sign that goes between them.
export const ends = (source, word, target) => cell("ends", end(null, source), end(word, target));

// The far end of one of a vertex's edges.
export function farEnd(edge, label, { directed }) {
  const isOut = edge.source === label;
  return cell("ends", end(directed ? (isOut ? "to" : "from") : null, isOut ? edge.target : edge.source));
}

// The figures of a row stay together, beside its names or else beneath them.
export const figures = (...cells) => cell("figures", ...cells);

export const row = (label, chosen, ...cells) =>
  html("li", {}, html("button", { "data-vertex": label, "aria-current": label === chosen }, ...cells));
