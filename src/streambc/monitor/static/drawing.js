// A vertex between its neighbours. They stand on two arcs, a row each, so that labels never collide,
// and in the order of their names, so that they stay put while scores change.

import { svg } from "./dom.js";
import { printable, room, shortened, spelled, weighed } from "./format.js";

const HEIGHT = 310;
const MARGIN = 16;
const LETTER_WIDTH = 7.2;

function arrange(neighbours, width, labelRoom) {
  const sorted = [...neighbours].sort((a, b) => a.label.localeCompare(b.label, "en", { numeric: true }));
  const half = Math.ceil(sorted.length / 2);
  const reach = Math.min(width / 2 - labelRoom - 18, 250);
  return [sorted.slice(0, half), sorted.slice(half)].flatMap((arc, right) =>
    arc.map((vertex, row) => {
      const step = Math.min(60, (HEIGHT - 2 * MARGIN) / Math.max(1, arc.length - 1));
      const y = (row - (arc.length - 1) / 2) * step;
      const side = right ? 1 : -1;
      return { vertex, side, y, x: side * reach * Math.sqrt(1 - 0.8 * (y / (HEIGHT / 2)) ** 2) };
    }),
  );
}

function edgeShape(edge, from, to, share, settings) {
  const { directed, weighting } = settings;
  const spoke = from.side === 0 || to.side === 0;
  // Two arcs between the same vertices bend apart; other links bend toward the middle.
  const [dx, dy] = [to.x - from.x, to.y - from.y];
  const [bend, pull] = [directed ? 0.07 : 0, spoke ? 0.5 : 0.3];
  const [x, y] = [pull * (from.x + to.x) + bend * dy, pull * (from.y + to.y) - bend * dx];
  const thickness = 0.8 + 7 * share;
  const tip = `${printable(edge.source)} ${directed ? "→" : "—"} ${printable(edge.target)}`;
  const size = 3 + thickness / 2;
  const arrow = svg("path", {
    class: "arrow",
    d: `M${size} 0L${-size} ${size}V${-size}Z`,
    transform: `translate(${(from.x + to.x + 2 * x) / 4} ${(from.y + to.y + 2 * y) / 4})
      rotate(${(Math.atan2(dy, dx) * 180) / Math.PI})`,
  });
  return svg(
    "g",
    { class: spoke ? "spoke" : "chord", opacity: spoke ? 0.35 + 0.6 * share : 0.3 },
    svg("title", {}, [`${tip}: ${spelled(edge, settings)}`, weighed(edge, weighting)].filter(Boolean).join(", ")),
    svg("path", { d: `M${from.x} ${from.y}Q${x} ${y} ${to.x} ${to.y}`, "stroke-width": thickness }),
    directed && spoke ? arrow : null,
  );
}

function vertexShape({ vertex, side, x, y }, radius, caption, settings) {
  const name = printable(vertex.label);
  const choosable = side ? { class: "node", "data-vertex": vertex.label, role: "button", tabindex: 0 } : {};
  const anchor = side < 0 ? "end" : "start";
  return svg(
    "g",
    { class: "centre", ...choosable, transform: `translate(${x} ${y})` },
    svg("title", {}, vertex.rank ? `${name}: ${spelled(vertex, settings)}, rank ${vertex.rank}` : name),
    svg("circle", { r: radius }),
    side ? svg("text", { x: side * (radius + 6), "text-anchor": anchor }, caption(vertex.label)) : null,
  );
}

export function drawing({ vertex, neighbours, edges }, width, settings) {
  const labels = neighbours.map(({ label }) => label);
  const longest = Math.max(0, ...labels.map(room));
  const letters = Math.max(4, Math.min(longest, 24, Math.floor((0.27 * width) / LETTER_WIDTH)));
  const places = [...arrange(neighbours, width, letters * LETTER_WIDTH), { vertex, side: 0, x: 0, y: 0 }];
  const placeOf = new Map(places.map((place) => [place.vertex.label, place]));
  const topEdge = Math.max(...edges.map((edge) => edge.score)) || 1;
  const topVertex = Math.max(...places.map((place) => place.vertex.score)) || 1;
  const radius = (place) => (place.side ? 3 : 7) + 9 * Math.sqrt(place.vertex.score / topVertex);
  const caption = (label) => shortened(label, letters, labels);
  const shape = (edge) =>
    edgeShape(edge, placeOf.get(edge.source), placeOf.get(edge.target), edge.score / topEdge, settings);
  return svg(
    "svg",
    { viewBox: `${-width / 2} ${-HEIGHT / 2} ${width} ${HEIGHT}`, role: "group", "aria-label": "Neighbourhood" },
    svg("g", {}, ...edges.map(shape).reverse()),
    svg("g", {}, ...places.map((place) => vertexShape(place, radius(place), caption, settings))),
  );
}
