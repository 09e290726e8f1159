// The parts that lists of vertices and edges are made of.

import { html } from "./dom.js";
import { named } from "./format.js";

export const cell = (name, ...children) => html("span", { class: name }, ...children);

export const nothing = (text) => html("li", { class: "nothing" }, text);

export const vertexLink = (label) => html("button", { class: "link", "data-vertex": label }, named(label));

export const row = (label, chosen, ...cells) =>
  html("li", {}, html("button", { "data-vertex": label, "aria-current": label === chosen }, ...cells));
