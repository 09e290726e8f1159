// Numbers and labels as people read them.

import { html } from "./dom.js";

const LONG = 24;
const LONGEST_SHOWN = 120;

const digits = (options) => new Intl.NumberFormat("en", options).format;

export const whole = digits({ maximumFractionDigits: 0 });
export const brief = digits({ notation: "compact", maximumSignificantDigits: 3 });
export const percent = digits({ style: "percent", maximumSignificantDigits: 3 });
const steady = digits({ style: "percent", minimumSignificantDigits: 3, maximumSignificantDigits: 3 });
const fraction = digits({ maximumFractionDigits: 2 });
const huge = digits({ notation: "compact", minimumSignificantDigits: 4, maximumSignificantDigits: 4 });

export const weight = digits({ maximumSignificantDigits: 6 });

export const counted = (count, noun, plural = `${noun}s`) => `${whole(count)} ${count === 1 ? noun : plural}`;

// `scale` names the field to show: "score" or "normalized".
export function score(value, scale) {
  if (scale === "normalized") return value ? steady(value) : "0%";
  return (value < 100 ? fraction : value < 1e7 ? whole : huge)(value);
}

export const axisScore = (value, scale) => (scale === "normalized" ? percent : brief)(value);

export const shown = (value, { scale, estimate }) => `${estimate ? "≈ " : ""}${score(value, scale)}`;

// The ends of an estimate's 95% interval, or null. `place` picks one moment of a trend.
export function intervalOf(standing, scale, place = null) {
  const prefix = scale === "normalized" ? "normalized_" : "";
  const ends = ["low", "high"].map((end) => standing[prefix + end]).map((end) => (place === null ? end : end?.[place]));
  return ends[0] == null ? null : ends;
}

// Three digits say enough about an end, and keep a row short.
export function intervalText(standing, scale, place = null) {
  const ends = intervalOf(standing, scale, place);
  return ends && ends.map((end) => (end < 1e4 ? score(end < 100 ? +end.toPrecision(3) : end, scale) : brief(end))).join("–");
}

// Text that follows a score: an estimate's interval in brackets, and nothing for an exact score.
export const bracketed = (standing, scale) => (intervalOf(standing, scale) ? ` [${intervalText(standing, scale)}]` : "");

// A score in running text or a tooltip, as in "≈ 894,650 [853K–937K]".
export const spelled = (standing, settings) => shown(standing[settings.scale], settings) + bracketed(standing, settings.scale);

// A change of score. One that is `atLeast` may have been larger.
export const signed = (change, { scale, estimate }, atLeast = false) =>
  `${estimate && !atLeast ? "≈ " : ""}${change < 0 ? "−" : "+"}${score(Math.abs(change), scale)}${atLeast ? " or more" : ""}`;

// An edge's weight with what it means, as in "length 2.5". Null without weights.
export const weighed = (edge, weighting) =>
  weighting && edge.weight != null ? `${weighting.meaning} ${weight(edge.weight)}` : null;

export function duration(seconds) {
  const [factor, unit] = seconds < 0.0009995 ? [1e6, "µs"] : seconds < 0.9995 ? [1e3, "ms"] : [1, "s"];
  return `${brief(seconds * factor)}\u00a0${unit}`;
}

export function span(seconds) {
  if (seconds < 100) return `${whole(seconds)} s`;
  if (seconds < 6000) return `${whole(seconds / 60)} min`;
  return seconds < 172800 ? `${whole(seconds / 3600)} h` : `${whole(seconds / 86400)} days`;
}

export function bytes(size) {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, size)) / 3));
  return `${brief(size / 1000 ** power)} ${["bytes", "kB", "MB", "GB", "TB"][power]}`;
}

// Control codes, and marks that reorder the text around them, are spelled out.
export const printable = (label) =>
  label.replace(
    /[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g,
    (mark) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );

// A label wraps to show whole. One of over LONGEST_SHOWN letters loses its middle, but not as a heading.
export function named(label) {
  const letters = [...printable(label)];
  const half = LONGEST_SHOWN / 2;
  if (letters.length > LONGEST_SHOWN) letters.splice(half, letters.length - LONGEST_SHOWN, "…");
  return html("bdi", { class: letters.length > LONG ? "label long" : "label", title: printable(label) }, letters.join(""));
}

// Room is counted in Latin letters, of which an ideograph or an emoji takes two.
const roomOf = (letter) => (letter.codePointAt(0) >= 0x2e80 ? 2 : 1);
export const room = (label) => [...printable(label)].reduce((sum, letter) => sum + roomOf(letter), 0);

// A label in the room of `most` letters. It keeps the letters that tell it from the `others`, and those nearest them.
export function shortened(label, most, others) {
  if (room(label) <= most) return printable(label);
  const letters = [...printable(label)];
  const forks = others.filter((other) => other !== label).map((other) => {
    const theirs = [...printable(other)];
    return letters.findIndex((letter, place) => letter !== theirs[place] || place === letters.length - 1);
  });
  // What follows a fork says more than what the labels share before it.
  const away = (place) => Math.min(...(forks.length ? forks : [0]).map((fork) => Math.max(place - fork, 2 * (fork - place))));
  const nearestFirst = letters.map((_, place) => [away(place), place]).sort((a, b) => a[0] - b[0]);
  const kept = new Set();
  let text = "…";
  for (const [, place] of nearestFirst) {
    kept.add(place);
    const longer = letters.map((letter, each) => (kept.has(each) ? letter : "…")).join("").replace(/…+/g, "…");
    if (room(longer) > most) break;
    text = longer;
  }
  return text;
}
