// Small charts. They stretch to whatever box the style sheet gives them.

import { svg } from "./dom.js";

const canvas = (name, ...children) =>
  svg("svg", { class: name, viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": true }, ...children);

// `points` are [x, y]. Its height spans at least a tenth of the top value, so that noise looks flat.
export function trend(points, from = points[0]?.[0], floor = null) {
  if (points.length < 2) return canvas("trend");
  const values = points.map(([, y]) => y);
  const high = Math.max(...values);
  const low = floor ?? Math.min(...values, 0.9 * high);
  const width = points.at(-1)[0] - from || 1;
  const placed = points.map(([x, y]) => [(100 * (x - from)) / width, 92 - (84 * (y - low)) / (high - low || 1)]);
  const line = `M${placed.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L")}`;
  return canvas(
    "trend",
    svg("path", { class: "area", d: `${line}V100H${placed[0][0].toFixed(1)}Z` }),
    svg("path", { class: "line", d: line }),
  );
}

// Parts of a whole, as [share, class name], laid end to end.
export function meter(...parts) {
  let x = 0;
  const bars = parts.map(([share, name]) => {
    const width = 100 * Math.min(1, share || 0);
    x += width;
    return svg("rect", { class: name, x: x - width, width, height: 100 });
  });
  return canvas("meter", ...bars);
}
