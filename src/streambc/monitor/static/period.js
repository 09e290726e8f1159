// The stretch of time on show, and the two moments that are compared.

import { choose, chosen } from "./address.js";
import { byId, say } from "./dom.js";
import { clockOf } from "./time.js";

const RANGES = { hour: 3600, day: 86400, week: 604800, all: Infinity };
const BOUNDS = ["from", "at"];

let clock = null;

// The axis runs from `left` to `right`. Scores are those of `at`, compared with those of `from`.
// `at` is null for the present, and `pinned` says that the user chose `from`.
export function periodOf(history) {
  clock = clockOf(history);
  const time = (name) => (Number.isFinite(clock.parse(chosen(name))) ? clock.parse(chosen(name)) : null);
  const { first, now, moments } = history;
  const usual = (now - first) / moments < RANGES.day / 2 ? "day" : "all"; // a day of daily points shows nothing
  const named = Object.hasOwn(RANGES, chosen("range")) ? chosen("range") : usual;
  const range = clock.hasRanges ? named : "all";
  const at = time("at") !== null && Math.max(time("at"), first) < now ? Math.max(time("at"), first) : null;
  const from = time("from") !== null && time("from") <= (at ?? now) ? Math.max(time("from"), first) : null;
  const length = RANGES[range];
  // A moment from before the range takes the range with it.
  const right = at === null || at > now - length ? now : at + length / 2;
  const left = Math.max(first, Math.min(right - length, from ?? Infinity));
  const start = from ?? Math.min(left, at ?? now);
  const flags = { pinned: from !== null, isEarly: time("at") < first };
  return { clock, range, now, left, right: Math.min(right, now), at, from: start, ...flags };
}

export function chooseTimes(times) {
  const entries = Object.entries(times).map(([name, time]) => [name, time === null ? null : clock.toAddress(time)]);
  choose(Object.fromEntries(entries));
}

function historyNote({ problem, kept, moments }) {
  if (problem) return `The history cannot be read: ${problem}`;
  if (!kept) return "The writer keeps no history now. Start it with --history to keep one.";
  return moments > 1 ? "" : "History holds no earlier moment yet. It fills in as updates arrive.";
}

export function showPeriod(period, history, moment) {
  for (const range of Object.keys(RANGES)) byId(`range-${range}`).setAttribute("aria-pressed", range === period.range);
  byId("ranges").hidden = !clock.hasRanges;
  for (const name of BOUNDS) {
    const input = byId(`time-${name}`);
    if (input === document.activeElement) continue;
    input.type = clock.input;
    input.step = clock.hasRanges ? 60 : "any";
    input.value = clock.toInput(period[name] ?? history.now);
  }
  byId("reset-times").hidden = period.at === null && !period.pinned;
  byId("past").hidden = period.at === null;
  const early = period.isEarly ? "History begins later than that. " : "";
  say("past-text", `${early}You are looking at ${clock.text(moment.time)}.`);
  say("history-note", historyNote(history));
  byId("history-note").className = history.problem ? "bad" : "quiet";
  const whose = history.clock === "commit" ? "commit time" : "stream time";
  say("period-note", `to ${clock.text(period.right)} · ${whose}${clock.hasDates ? `, ${clock.zone}` : ""}`);
}

for (const range of Object.keys(RANGES)) {
  byId(`range-${range}`).addEventListener("click", () => choose({ range, from: null }));
}
for (const name of BOUNDS) {
  byId(`time-${name}`).addEventListener("change", ({ target }) => {
    const time = clock.parse(target.value);
    chooseTimes({ [name]: Number.isFinite(time) ? time : null });
  });
}
for (const id of ["reset-times", "to-now"]) {
  byId(id).addEventListener("click", () => {
    choose({ from: null, at: null });
    byId("timeline").focus({ preventScroll: true }); // the button is about to go
  });
}
