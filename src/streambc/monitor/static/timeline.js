// A chart of scores over time, with axes and hover values. It is also where moments are chosen:
// a click or Enter chooses one, and a drag or Shift chooses the one to compare it with.

import { bandPath, linePath } from "./charts.js";
import { html, show, svg } from "./dom.js";
import { axisScore, intervalOf, intervalText, shortened, shown } from "./format.js";
import { chooseTimes, comparedPlaces } from "./period.js";
import { roundNumbers } from "./time.js";

const MARGIN = { left: 46, right: 10, top: 10, bottom: 24 };
const TICK_ROOM = 90;
const DRAG = 6;
const RAMP = 14;
const LABEL_ROOM = 84;
const TIP_LETTERS = 20; // the legend has whole names

export class Timeline {
  #box;
  #chart = html("div", { "aria-hidden": true });
  #marks = svg("svg", { class: "marks", "aria-hidden": true });
  #tip = html("div", { class: "tip", role: "status", hidden: "" });
  #data = null;
  #shown = null; // the arguments of the last `show`
  #cursor = null; // the time under the pointer, or where the arrow keys have got to
  #pressed = null;

  constructor(box) {
    this.#box = box;
    box.append(this.#chart, this.#marks, this.#tip);
    // The panel beside it sets its height, and may be filled later.
    new ResizeObserver(() => this.#shown && box.clientHeight && this.show(...this.#shown)).observe(box);
    box.addEventListener("pointermove", (event) => this.#point(this.#timeUnder(event)));
    box.addEventListener("pointerdown", (event) => this.#press(event));
    box.addEventListener("pointerup", (event) => this.#release(event));
    box.addEventListener("keydown", (event) => this.#onKey(event));
    for (const name of ["pointerleave", "pointercancel", "blur"]) {
      box.addEventListener(name, () => this.#point((this.#pressed = null)));
    }
  }

  // `vertices` have a value, or null, for each of the `moments`.
  show(trends, period, scale) {
    this.#shown = [trends, period, scale];
    const { moments, vertices, rule_changes: ruleChanges = [] } = trends;
    const compared = comparedPlaces(moments, period).map((place) => moments[place].time);
    const [width, height] = [this.#box.clientWidth, this.#box.clientHeight];
    const highs = (vertex) => vertex[scale].map((value, place) => intervalOf(vertex, scale, place)?.[1] ?? value);
    const top = 1.06 * Math.max(0, ...vertices.flatMap(highs)) || 1;
    const across = (width - MARGIN.left - MARGIN.right) / (period.right - period.left || 1);
    const x = (time) => MARGIN.left + across * (Math.min(Math.max(time, period.left), period.right) - period.left);
    const floor = height - MARGIN.bottom;
    const y = (value) => floor - ((floor - MARGIN.top) * value) / top;
    // For each moment, the changes of the rules that it is the first to show.
    const changes = moments.map(({ rules }, place) =>
      ruleChanges.filter((change) => moments[place - 1]?.rules < change.rules && change.rules <= rules),
    );
    this.#data = { times: moments.map(({ time }) => time), changes, vertices, period, scale, width, floor, top, across, x, y };
    const lines = svg("g", {}, ...this.#lines());
    const layers = [this.#shade(...compared), ...this.#axes(), ...this.#ruleMarks(), lines, this.#chosen(compared[1])];
    show(this.#chart, svg("svg", { width, height }, ...layers));
    this.#point(this.#cursor);
  }

  #axes() {
    const { period, scale, width, floor, top, x, y } = this.#data;
    const level = (value) =>
      svg(
        "g",
        { transform: `translate(0 ${Math.round(y(value)) + 0.5})` },
        svg("line", { x1: MARGIN.left, x2: width - MARGIN.right }),
        svg("text", { x: MARGIN.left - 8 }, axisScore(value, scale)),
      );
    const tick = ([time, text]) =>
      svg(
        "g",
        { transform: `translate(${Math.round(x(time)) + 0.5} ${floor})` },
        svg("line", { y2: 4 }),
        svg("text", { x: Math.min(0, width - x(time) - 3.4 * text.length), y: 15 }, text),
      );
    const ticks = period.clock.ticks(period.left, period.right, Math.max(4, width / TICK_ROOM));
    return [
      svg("g", { class: "y-axis" }, ...roundNumbers(0, top, Math.min(6, floor / 21)).map(level)),
      svg("g", { class: "x-axis" }, ...ticks.map(tick)),
    ];
  }

  #lines() {
    const { times, vertices, scale, width, floor, x, y } = this.#data;
    const points = (values) => {
      const heights = values.map((value) => (value === null ? null : y(value)));
      return [...times.map((time, place) => [x(time), heights[place]]), [width - MARGIN.right, heights.at(-1)]];
    };
    const band = (vertex) => {
      const ends = (side) => vertex[scale].map((value, place) => intervalOf(vertex, scale, place)?.[side] ?? value);
      return svg("path", { class: "band", d: bandPath(points(ends(0)), points(ends(1)), RAMP) });
    };
    const line = (vertex, index) => {
      const path = linePath(points(vertex[scale]), RAMP, floor);
      const area = vertices.length === 1 ? svg("path", { class: "area", d: path.area }) : null;
      const stroke = svg("path", { class: "line", d: path.line });
      return svg("g", { class: `tone-${index}` }, vertex.low ? band(vertex) : area, stroke);
    };
    return vertices.map(line).reverse();
  }

  // A mark is named on its left or, near the axis, on its right, if the one before has left room.
  #ruleMarks() {
    const { times, changes, floor, x } = this.#data;
    const places = times.filter((_, place) => changes[place].length).map(x);
    const mark = (at, index) => {
      const hasRoomLeft = at - (index ? places[index - 1] + LABEL_ROOM : MARGIN.left) > LABEL_ROOM;
      const name = svg("text", { x: hasRoomLeft ? -5 : 5, y: 4, "text-anchor": hasRoomLeft ? "end" : "start" }, "rules changed");
      const place = { class: "rule-change", transform: `translate(${Math.round(at) + 0.5} 0)` };
      return svg("g", place, svg("line", { y2: floor }), hasRoomLeft || !index ? name : null);
    };
    return places.map(mark);
  }

  #shade(from, to, always = false) {
    const { period, floor, x } = this.#data;
    const width = always || period.pinned || period.at !== null ? Math.abs(x(to) - x(from)) : 0;
    return svg("rect", { class: "compared", x: x(Math.min(from, to)), width, height: floor });
  }

  #chosen(time) {
    const { period, floor, x } = this.#data;
    return period.at === null ? null : svg("path", { class: "chosen", d: `M${x(time)} ${floor}V6l-4 -6h8l-4 6` });
  }

  #timeUnder({ clientX }) {
    const { period, across } = this.#data;
    return period.left + (clientX - this.#box.getBoundingClientRect().left - MARGIN.left) / across;
  }

  #nearest(time) {
    const { times, period } = this.#data;
    const away = times.map((each) => Math.abs(Math.max(each, period.left) - time));
    return away.lastIndexOf(Math.min(...away));
  }

  #point(time) {
    this.#cursor = time;
    this.#tip.hidden = time === null;
    if (time === null) return show(this.#marks);
    const { times, changes, vertices, period, scale, width, floor, x, y } = this.#data;
    const place = this.#nearest(time);
    const [at, values] = [x(times[place]), vertices.map((vertex) => vertex[scale][place])];
    const dot = (value, index) =>
      value === null ? null : svg("circle", { class: `tone-${index}`, cx: at, cy: y(value), r: 3.5 });
    const dragged = this.#pressed && this.#shade(this.#pressed.time, times[place], true);
    show(this.#marks, dragged, svg("line", { x1: at, x2: at, y2: floor }), ...values.map(dot));
    const figure = (vertex) => {
      if (vertex[scale][place] === null) return html("i", {}, "not kept");
      if (vertex.rank[place] === null) return html("i", {}, "not in the graph");
      const interval = intervalText(vertex, scale, place);
      const value = shown(vertex[scale][place], { scale, estimate: interval !== null });
      return html("b", {}, value, interval && html("small", { class: "interval" }, interval));
    };
    const labels = vertices.map(({ label }) => label);
    const name = (label) => html("bdi", { class: "label" }, shortened(label, TIP_LETTERS, labels));
    const entry = (vertex, index) => html("p", { class: `key tone-${index}` }, name(vertex.label), figure(vertex));
    const change = ({ text }) => html("div", { class: "rule-change" }, `Rules changed: ${text}`);
    const changed = changes.filter((_, other) => times[other] === times[place]).flat();
    show(this.#tip, html("b", {}, period.clock.text(times[place])), ...changed.map(change), ...vertices.map(entry));
    const room = this.#tip.offsetWidth + 12;
    this.#tip.style.left = `${Math.max(0, at + room < width ? at + 12 : at - room)}px`;
  }

  #press(event) {
    if (event.button) return;
    this.#pressed = { x: event.clientX, time: this.#data.times[this.#nearest(this.#timeUnder(event))] };
    this.#box.setPointerCapture(event.pointerId);
  }

  #release(event) {
    const pressed = this.#pressed;
    if (!pressed) return;
    const time = this.#data.times[this.#nearest(this.#timeUnder(event))];
    this.#pressed = null;
    if (Math.abs(event.clientX - pressed.x) < DRAG || time === pressed.time) this.#choose(time, event.shiftKey);
    else chooseTimes({ from: Math.min(time, pressed.time), at: this.#orPresent(Math.max(time, pressed.time)) });
  }

  #orPresent(time) {
    return time < this.#data.period.now ? time : null;
  }

  #choose(time, isStart) {
    chooseTimes(isStart ? { from: time } : { at: this.#orPresent(time) });
  }

  #onKey(event) {
    const { times, period } = this.#data;
    const place = this.#nearest(this.#cursor ?? period.at ?? period.right);
    const step = { ArrowLeft: -1, ArrowRight: 1, PageUp: -10, PageDown: 10, Home: -Infinity, End: Infinity }[event.key];
    if (event.altKey || event.metaKey || event.ctrlKey) return;
    if (step) this.#point(times[Math.min(Math.max(place + step, 0), times.length - 1)]);
    else if (event.key === "Enter") this.#choose(times[place], event.shiftKey);
    else if (event.key === "Escape") this.#point(null);
    else return;
    event.preventDefault();
  }
}
