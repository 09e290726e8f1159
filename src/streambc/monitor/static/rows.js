// The parts that lists of vertices and edges are made of.

import { html } from "./dom.js";
import { intervalText, named, shown } from "./format.js";

export const cell = (name, ...children) => html("span", { class: name }, ...children);

// A score, with its interval beneath if it is an estimate.
export function valueCell(standing, settings) {
  const interval = intervalText(standing, settings.scale);
  const beneath = interval && html("small", { class: "interval", title: "95% interval" }, interval);
  return cell("value", shown(standing[settings.scale], settings), beneath);
}

export const orderMark = ({ order_uncertain: isUncertain }) =>
  isUncertain ? html("abbr", { class: "uncertain", title: "Order uncertain: its interval overlaps a neighbour's" }, "~") : null;

export const nothing = (text) => html("li", { class: "nothing" }, text);

export const vertexLink = (label) => html("button", { class: "link", "data-vertex": label }, named(label));

export const row = (label, chosen, ...cells) =>
  html("li", {}, html("button", { "data-vertex": label, "aria-current": label === chosen }, ...cells));
