// Small charts. They stretch to whatever box the style sheet gives them.

import { svg } from "./dom.js";

const canvas = (name, ...children) =>
  svg("svg", { class: name, viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": true }, ...children);

// The stretches of `points`, which are [x, y], between gaps. A y of null is a gap.
// Across a step far longer than the usual one a value holds, so that a quiet spell does not look like a drift.
function runsOf(points, leastRamp) {
  const steps = points.slice(1).map(([x], index) => x - points[index][0]);
  const usual = steps.length > 6 ? steps.sort((a, b) => a - b)[steps.length >> 1] : 0;
  const ramp = Math.max(leastRamp, 2 * usual);
  const runs = [[]];
  points.forEach(([x, y], index) => {
    const [lastX, lastY] = points[index - 1] ?? [x, null];
    if (y === null) return runs.push([]);
    if (lastY !== null && x - lastX > ramp) runs.at(-1).push([x - ramp, lastY]);
    runs.at(-1).push([x, y]);
  });
  return runs.filter((run) => run.length);
}

const through = (run) => `M${run.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L")}`;

// The area between two lines that have the same gaps.
export function bandPath(lows, highs, leastRamp) {
  const tops = runsOf(highs, leastRamp);
  return runsOf(lows, leastRamp).map((run, index) => `${through([...run, ...tops[index].reverse()])}Z`).join("");
}

// The outline of `points`, and the area between it and `floor`.
export function linePath(points, leastRamp, floor) {
  const drawn = runsOf(points, leastRamp);
  const line = (run) => through(run) + (run.at(-1)[0] - run[0][0] < 1 ? "h-3" : ""); // or a lone point would not show
  const area = (run) => `${through(run)}V${floor}H${run[0][0].toFixed(1)}Z`;
  return { line: drawn.map(line).join(""), area: drawn.map(area).join("") };
}

// `points` are [x, y], or [x, y, rules] to mark where those change.
// Its height spans at least a tenth of the top value, so that noise looks flat.
export function trend(points, floor = null) {
  const values = points.map(([, y]) => y).filter((y) => y !== null);
  if (values.length < 2) return canvas("trend");
  const high = Math.max(...values);
  const low = floor ?? Math.min(...values, 0.9 * high);
  const [from, width] = [points[0][0], points.at(-1)[0] - points[0][0] || 1];
  const height = (y) => (y === null ? null : 92 - (84 * (y - low)) / (high - low || 1));
  const across = (x) => (100 * (x - from)) / width;
  const { line, area } = linePath(points.map(([x, y]) => [across(x), height(y)]), 15, 100);
  const changes = points.slice(1).filter(([, , rules], index) => rules !== points[index][2]);
  const marks = changes.map(([x]) => svg("path", { class: "rule-change", d: `M${across(x).toFixed(1)} 0V100` }));
  return canvas("trend", svg("path", { class: "area", d: area }), ...marks, svg("path", { class: "line", d: line }));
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
