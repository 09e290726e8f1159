// The clock of points that are taken by the calendar: it names periods, in the stream's own time zone.

const DAY = 86400;
const WEEK = 7 * DAY;
// Steps between ticks. Short periods have them in days until months fit.
const DAYS = { day: [1, 2, 7, 14], week: [7, 14] };
const MONTHS = [1, 3, 6, 12, 24, 60, 120, 300, 600, 1200];
const LEAST_MONTHS = { quarter: 3, year: 12 };
const DAY_AND_MONTH = { day: "numeric", month: "short" };
const MONTH_AND_YEAR = { month: "short", year: "numeric" };

// A `date` here is a day of the calendar, held as its midnight in UTC.
const written = (date, parts) => new Date(1000 * date).toLocaleString("en-GB", { ...parts, timeZone: "UTC" });
const yearOf = (date) => new Date(1000 * date).getUTCFullYear();
const monthOf = (date) => new Date(1000 * date).getUTCMonth();

const NAMES = {
  day: (date) => `${written(date, { weekday: "short" })} ${written(date, { ...DAY_AND_MONTH, year: "numeric" })}`,
  week(date) {
    const thursday = Math.round(date / WEEK) * WEEK; // as 1 January 1970 was; its year is the week's
    const year = yearOf(thursday);
    return `week ${1 + Math.floor((thursday - Date.UTC(year) / 1000) / WEEK)} of ${year}`;
  },
  month: (date) => written(date, MONTH_AND_YEAR),
  quarter: (date) => `Q${1 + Math.floor(monthOf(date) / 3)} ${yearOf(date)}`,
  year: (date) => String(yearOf(date)),
};

// `dates` is the clock of plain dates, for times at which no period starts.
export function calendarClock(every, zone, dates) {
  const numbers = new Intl.DateTimeFormat("en-US", { timeZone: zone, year: "numeric", month: "numeric", day: "numeric" });
  function dateAt(time) {
    const [month, day, year] = numbers.format(1000 * time).split("/").map(Number);
    return Date.UTC(year, month - 1, day) / 1000;
  }
  function startOf(date) {
    let [before, after] = [date - DAY, date + DAY];
    while (after - before > 1) {
      const middle = Math.floor((before + after) / 2);
      if (dateAt(middle) < date) before = middle;
      else after = middle;
    }
    return after;
  }
  const name = (time) => NAMES[every](dateAt(time));
  const isStart = (time) => name(time - 1) !== name(time);
  const text = (time) =>
    isStart(time)
      ? name(time)
      : new Date(1000 * time).toLocaleString("en-GB", { timeZone: zone, dateStyle: "medium", timeStyle: "short" });
  const toInput = (time) => new Date(1000 * dateAt(time)).toISOString().slice(0, 10);

  function ticks(from, to, count) {
    const [first, last, room] = [dateAt(from), dateAt(to), (to - from) / count / DAY];
    const days = DAYS[every]?.find((each) => each >= room);
    const months = MONTHS.find((each) => each >= Math.max(room / 31, LEAST_MONTHS[every] ?? 1)) ?? MONTHS.at(-1);
    const month = Math.ceil((12 * yearOf(first) + monthOf(first)) / months) * months;
    const nth = (index) => (days ? first + index * days * DAY : Date.UTC(1970, month + index * months - 12 * 1970) / 1000);
    const label = days ? (date) => written(date, DAY_AND_MONTH) : NAMES[every in DAYS ? "month" : every];
    const found = [];
    for (let index = 0; nth(index) <= last; index++) found.push([startOf(nth(index)), label(nth(index))]);
    return found.filter(([time]) => time >= from);
  }

  return {
    hasDates: true,
    hasRanges: false,
    input: "date",
    zone,
    at: (time) => (!isStart(time) ? "at" : every === "day" ? "on" : "in"),
    text,
    brief: text,
    toAddress: (time) => (isStart(time) ? toInput(time) : dates.toAddress(time)),
    toInput,
    parse(given) {
      const time = dates.parse(given);
      return /^\d{4}-\d\d-\d\d$/.test(given) && Number.isFinite(time) ? startOf(time) : time;
    },
    ticks,
  };
}
