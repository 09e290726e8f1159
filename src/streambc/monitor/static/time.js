// Dates and times, in the browser's own time zone. A stream whose times are bare numbers keeps them.

import { calendarClock } from "./calendar.js";
import { weight as plain } from "./format.js";

const DAY = { day: "numeric", month: "short" };
const DATE = { ...DAY, year: "numeric" };
const MINUTE = { hour: "2-digit", minute: "2-digit" };
const SECOND = { ...MINUTE, second: "2-digit" };
// Steps between ticks, in seconds. From 30 days on they stand for whole months.
const STEPS = [1, 5, 15, 30, 60, 120, 300, 600, 900, 1800]
  .concat([1, 2, 3, 6, 12].map((hours) => 3600 * hours))
  .concat([1, 2, 7, 14, 30, 60, 90, 180, 360, 720, 1800, 3600, 18000].map((days) => 86400 * days));
const MONTH = 30 * 86400;

const written = (time, parts) => new Date(1000 * time).toLocaleString("en-GB", parts);

export const clockTime = (time, seconds = time % 60 !== 0) =>
  `${written(time, { weekday: "short" })} ${written(time, DATE)}, ${written(time, seconds ? SECOND : MINUTE)}`;

// Round numbers from `low` to `high`, about `count` of them.
export function roundNumbers(low, high, count) {
  const rough = (high - low) / count || 1;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].map((factor) => factor * power).find((each) => each >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step);
}

function clockTicks(from, to, count) {
  const step = STEPS.find((each) => each >= (to - from) / count) ?? STEPS.at(-1);
  const date = new Date(1000 * from);
  const [year, month, day] = [date.getFullYear(), date.getMonth(), date.getDate()];
  const months = step / MONTH;
  // Counted on the calendar, so that ticks stay on whole hours and days across a change of the clocks.
  const nth = (index) =>
    (months < 1 ? new Date(year, month, day, 0, 0, index * step) : new Date(year, index * months)) / 1000;
  const times = new Set();
  const first = months < 1 ? Math.floor(Math.max(0, from - nth(0) - 3600) / step) : 0;
  for (let index = first; nth(index) <= to; index++) if (nth(index) >= from) times.add(nth(index));
  const parts = (time) => {
    if (months >= 1) return { month: "short", year: "numeric" };
    return written(time, SECOND) === "00:00:00" ? DAY : step < 60 ? SECOND : MINUTE;
  };
  return [...times].map((time) => [time, written(time, parts(time))]);
}

// Each clock says how a time is read out, put in the address, put in an input, and marked on an axis.
// `at` gives the word that goes before it.
const DATES = {
  hasDates: true,
  hasRanges: true,
  input: "datetime-local",
  zone: Intl.DateTimeFormat().resolvedOptions().timeZone,
  at: () => "at",
  text: clockTime,
  brief(time, near) {
    const [year, nearYear] = [time, near].map((each) => written(each, { year: "numeric" }));
    return written(time, { ...(year === nearYear ? DAY : DATE), ...MINUTE });
  },
  toAddress: (time) => new Date(Math.ceil(1000 * time)).toISOString().replace(".000", ""),
  toInput(time) {
    const date = new Date(1000 * time);
    return new Date(date - 60000 * date.getTimezoneOffset()).toISOString().slice(0, 16);
  },
  parse: (text) => (/^-?\d+(\.\d+)?$/.test(text) ? Number(text) : Date.parse(text) / 1000),
  ticks: clockTicks,
};
const NUMBERS = {
  hasDates: false,
  hasRanges: false,
  input: "number",
  at: () => "at",
  text: (time) => `time ${time}`,
  brief: (time) => `time ${time}`,
  toAddress: String,
  toInput: String,
  parse: parseFloat,
  ticks: (from, to, count) => roundNumbers(from, to, count).map((time) => [time, plain(time)]),
};

export function clockOf({ clock, every, timezone }) {
  if (clock === "unit") return NUMBERS;
  try {
    return every ? calendarClock(every, timezone, DATES) : DATES;
  } catch {
    return DATES; // the browser does not know the zone
  }
}
