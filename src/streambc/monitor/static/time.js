// Dates and times, in the browser's own time zone.

const DAY = { weekday: "short", day: "numeric", month: "short", year: "numeric" };
const MINUTE = { hour: "2-digit", minute: "2-digit" };

const written = (time, parts) => new Date(1000 * time).toLocaleString("en-GB", parts);

export const clockTime = (time, seconds = false) =>
  `${written(time, DAY).replace(",", "")}, ${written(time, seconds ? { ...MINUTE, second: "2-digit" } : MINUTE)}`;
