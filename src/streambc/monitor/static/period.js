// The stretch of time on show, and the two moments that are compared.

import { choose, chosen } from "./address.js";
import { byId, say } from "./dom.js";
import { printable } from "./format.js";
import { clockOf } from "./time.js";

const RANGES = { hour: 3600, day: 86400, week: 604800, all: Infinity };
const BOUNDS = ["from", "at"];

let clock = null;
let typing = null; // the `input` being typed in, the `address` that it led to, and whether that `isNew`

// The axis runs from `left` to `right`. Scores are those of `at`, compared with those of `from`.
// `at` is null for the present, and `pinned` says that the user chose `from`. `asked` has the user's own times.
export function periodOf(history) {
  clock = clockOf(history);
  const time = (name) => (Number.isFinite(clock.parse(chosen(name))) ? clock.parse(chosen(name)) : null);
  const asked = { from: time("from"), at: time("at") };
  const { now, moments } = history;
  // Where an unreadable history begins is not known. Asking for its past fails, and so shows why.
  const first = history.problem ? Math.min(asked.from ?? now, asked.at ?? now, now - RANGES.week) : history.first;
  const usual = (now - first) / moments < RANGES.day / 2 ? "day" : "all"; // a day of daily points shows nothing
  const named = Object.hasOwn(RANGES, chosen("range")) ? chosen("range") : usual;
  const range = clock.hasRanges ? named : "all";
  const length = RANGES[range];
  const end = Math.min(Math.max(asked.at ?? now, first), now);
  const pinned = asked.from !== null && asked.from <= end;
  const from = Math.max(first, pinned ? asked.from : end - length);
  // The axis holds the comparison and some of what followed, so that a later moment can be clicked.
  const right = end > now - length ? now : end + length / 2;
  const left = Math.max(first, Math.min(right - length, from));
  return { clock, range, first, now, left, right, at: end < now ? end : null, from, pinned, asked };
}

// The places among `moments` of the two that are compared. Where the rules changed two moments may have
// one time: a comparison then starts from the earlier, and ends at the later.
export function comparedPlaces(moments, { from, at }) {
  const holding = (time) => Math.max(0, moments.findLastIndex((moment) => moment.time <= time));
  const exact = moments.findIndex((moment) => moment.time === from);
  return [exact < 0 ? holding(from) : exact, holding(at ?? Infinity)];
}

export function chooseTimes(times, amends = false) {
  const entries = Object.entries(times).map(([name, time]) => [name, time === null ? null : clock.toAddress(time)]);
  choose(Object.fromEntries(entries), amends);
}

// Says which of the user's times could not be used, and what was used instead.
function timesNote({ asked, first, now, from, pinned }) {
  const unread = BOUNDS.filter((name) => chosen(name) !== null && asked[name] === null);
  const notes = unread.map((name) => `The address has “${name}=${printable(chosen(name))}”, which is not a time.`);
  const moment = (time) => `${clock.at(time)} ${clock.text(time)}`;
  if (asked.from !== null && !pinned) {
    notes.push(`The first time is later than the second, so the comparison starts ${moment(from)} instead.`);
  }
  if (Math.min(asked.from ?? first, asked.at ?? first) < first) notes.push(`History begins ${moment(first)}.`);
  if (asked.at !== null && asked.at > now) notes.push(`The stream ends ${moment(now)}.`);
  return notes.join(" ");
}

function historyNote({ problem, kept, moments }) {
  if (problem) return ""; // each panel says so
  if (!kept) return "The writer keeps no history now. Start it with --history to keep one.";
  return moments > 1 ? "" : "History holds no earlier moment yet. It fills in as updates arrive.";
}

// `moment` is that of the scores on show, if they could be loaded.
export function showPeriod(period, history, moment) {
  for (const range of Object.keys(RANGES)) byId(`range-${range}`).setAttribute("aria-pressed", range === period.range);
  byId("ranges").hidden = !clock.hasRanges;
  const isRefused = period.asked.from !== null && !period.pinned;
  const times = { from: isRefused ? period.asked.from : period.from, at: period.at ?? period.now };
  for (const name of BOUNDS) {
    const input = byId(`time-${name}`);
    if (input === typing?.input && location.hash === typing.address) continue;
    input.type = clock.input;
    input.step = clock.hasRanges ? 60 : "any";
    input.value = clock.toInput(times[name]);
  }
  byId("time-from").setAttribute("aria-invalid", isRefused);
  say("times-note", timesNote(period));
  byId("reset-times").hidden = BOUNDS.every((name) => chosen(name) === null);
  byId("past").hidden = period.at === null;
  const early = period.asked.at < period.first ? "History begins later than that. " : "";
  const seen = moment ? `${early}You are looking at ${clock.text(moment.time)}.` : null;
  say("past-text", seen ?? `The scores of ${clock.text(times.at)} could not be loaded.`);
  say("history-note", historyNote(history));
  const whose = history.clock === "commit" ? "commit time" : "stream time";
  say("period-note", `to ${clock.text(period.right)} · ${whose}${clock.hasDates ? `, ${clock.zone}` : ""}`);
}

for (const range of Object.keys(RANGES)) {
  byId(`range-${range}`).addEventListener("click", () => choose({ range, from: null }));
}
for (const name of BOUNDS) {
  const input = byId(`time-${name}`);
  input.addEventListener("focus", () => (typing = { input, address: location.hash, isNew: false }));
  input.addEventListener("blur", () => (typing = null));
  // Nearly every key changes the date, and all of them together are one step of the back button.
  input.addEventListener("change", () => {
    const [time, before] = [clock.parse(input.value), location.hash];
    const amends = typing?.isNew === true && typing.address === before;
    chooseTimes({ [name]: Number.isFinite(time) ? time : null }, amends);
    if (typing) typing = { input, address: location.hash, isNew: amends || location.hash !== before };
  });
}
for (const id of ["reset-times", "to-now"]) {
  byId(id).addEventListener("click", () => {
    choose({ from: null, at: null });
    byId("timeline").focus({ preventScroll: true }); // the button is about to go
  });
}
