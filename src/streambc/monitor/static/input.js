// What is wrong with the input: warnings, ignored keys, and the latest records that were dropped.

import { get } from "./api.js";
import { byId, html, say, show } from "./dom.js";
import { fill, settled } from "./failure.js";
import { counted, printable, span, weight, whole } from "./format.js";
import { clockTime } from "./time.js";

const dialog = byId("letters");
let options = {}; // the graph's

export function showNotices({ warnings = [], ignored_keys: keys = {}, options: stored = {} }) {
  options = stored;
  const key = ([name, records]) =>
    html("span", { class: "chip" }, html("code", { class: "label" }, printable(name)), counted(records, "record"));
  const ignored = Object.entries(keys).sort((a, b) => b[1] - a[1]);
  show(byId("warnings"), ...warnings.map((text) => html("li", { class: "banner warn" }, `Input: ${printable(text)}`)));
  show(byId("ignored-keys"), html("span", {}, "Keys being ignored"), ...ignored.map(key));
  byId("warnings").hidden = !warnings.length;
  byId("ignored-keys").hidden = !ignored.length;
}

function entry(title, facts, ...text) {
  const quote = text.length ? html("code", {}, ...text) : null;
  return html("li", {}, html("b", {}, title), html("span", { class: "quiet" }, facts.join(" · ")), quote);
}

function deadLetter({ time, partition, offset, reason, message }) {
  const facts = [clockTime(time, true), `partition ${partition}`, `offset ${whole(offset)}`];
  return entry(printable(reason), facts, message ? printable(message) : "(empty)");
}

function skippedLine({ time, input, unit, line, reason, message }) {
  const facts = [clockTime(time, true), printable(input), `${unit} ${whole(line)}`];
  return entry(printable(reason), facts, ...(message ? [printable(message)] : []));
}

function lateDrop({ time, source, target, event_time: own, stream_time: stream, late_by: lateBy }) {
  const hasDates = !/\d$/.test(options.window); // a window without a unit is in the stream's own
  const moment = (each) => (hasDates && Math.abs(each) < 8e12 ? clockTime(each) : String(each));
  const amount = (each) => (hasDates ? (each < 1 ? `${weight(each)} s` : span(each)) : weight(each));
  const end = (label) => html("bdi", {}, printable(label));
  const edge = target === null ? ["vertex ", end(source)] : [end(source), options.directed ? " → " : " — ", end(target)];
  const title = `${lateBy < 1e-6 ? "Just" : amount(lateBy)} too late: ${amount(stream - own)} behind the stream`;
  const facts = [`Its time: ${moment(own)}`, `the stream's: ${moment(stream)}`, `dropped ${clockTime(time, true)}`];
  return entry(title, facts, ...edge);
}

// Each kind is named by its count, in the status and in its route's answer.
const DROPS = {
  rejected: { title: "Dead letters", route: "dead-letters", entry: deadLetter, more: "The dead-letter topic has them all." },
  skipped: { title: "Skipped lines", route: "skipped-lines", entry: skippedLine, more: "They could not be read." },
  late: { title: "Late drops", route: "late-drops", entry: lateDrop, more: "Each was older than the window when it came." },
};

// Makes a tile's button open this kind of drop, or hides it for null. Returns the kind's title.
export function offerDrops(id, kind) {
  const button = byId(id);
  button.hidden = !kind;
  if (!kind) return null;
  button.dataset.kind = kind;
  button.setAttribute("aria-label", `Show the latest ${DROPS[kind].title.toLowerCase()}`);
  return DROPS[kind].title;
}

function dropsNote(total, listed, more) {
  if (!total) return "There are none.";
  return `${listed ? `The latest ${whole(listed)} of ${whole(total)}, newest first.` : "None is stored here."} ${more}`;
}

async function openDrops({ currentTarget: { dataset: { kind } } }) {
  const { title, route, entry: describe, more } = DROPS[kind];
  const found = await settled(get(route, { limit: 100 }));
  say("letters-title", title);
  say("letters-note", "");
  fill(byId("letter-list"), found, (answer) => {
    const drops = answer[route.replace("-", "_")];
    const unread = answer.problem ? ` The earlier ones cannot be read: ${answer.problem}.` : "";
    say("letters-note", dropsNote(answer[kind], drops.length, more) + unread);
    show(byId("letter-list"), ...drops.map(describe));
  });
  dialog.showModal();
}

for (const id of ["open-late", "open-letters"]) byId(id).addEventListener("click", openDrops);
byId("close-letters").addEventListener("click", () => dialog.close());
dialog.addEventListener("click", (event) => event.target === dialog && dialog.close());
