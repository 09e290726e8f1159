// The state of the data, the health tiles and the capacity advice.

import { meter, trend } from "./charts.js";
import { byId, html, say, show } from "./dom.js";
import { brief, bytes, counted, duration, percent, span, whole } from "./format.js";
import { offerDrops, showNotices } from "./input.js";
import { showRules } from "./rules.js";

const UNKNOWN = "–";
const TRAILING_SECONDS = 5;
const STATES = {
  live: ["Live", "good"],
  idle: ["Idle", "good"],
  finished: ["Finished", ""],
  waiting: ["Waiting", ""],
  locked: ["Locked", ""],
  stale: ["Stale", "warn"],
  rebuilding: ["Rebuilding", "warn"],
  blocked: ["Blocked", "warn"],
  degraded: ["Degraded", "warn"],
  dropping: ["Dropping", "bad"],
  failing: ["Failing", "bad"],
  unreadable: ["Unreadable", "bad"],
  offline: ["Offline", "bad"],
};

function warning({ state, problem, lag, age_seconds: age, position }) {
  const kept = position === null ? "" : " What you see is the last that could be read.";
  if (state === "offline") return `The server does not answer. Trying again.${kept}`;
  if (state === "unreadable") return `The scores cannot be read: ${problem}.${kept}`;
  if (state === "failing") return `The writer reports a problem: ${problem}`;
  if (state === "blocked") return `New records cannot be read yet: ${problem}`;
  if (state === "rebuilding" && problem) return `The rebuild cannot read on yet: ${problem}`;
  if (state === "dropping") return `The scores are missing most of the recent input: ${problem}.`;
  if (state === "degraded") return `Part of the recent input is faulty: ${problem}.`;
  if (state !== "stale") return "";
  const cause = lag === null ? "The writer has stopped, or its input is quiet." : "The topology is down, or is recovering.";
  return `These scores are stale: the last commit was ${span(age)} ago. ${cause}`;
}

// The server reloads a large graph only now and then, so what it serves can trail what is stored.
function showAge({ state, finished, served_age_seconds: served, scores_age_seconds: stored }) {
  const awaitsNothing = finished && served === stored;
  byId("age").hidden = served == null || awaitsNothing || ["offline", "locked"].includes(state);
  const aside = served - stored > TRAILING_SECONDS ? ` (as stored, ${span(stored)})` : "";
  say("age", served == null ? "" : `scores ${span(served)} old${aside}`);
}

// Apart from the state's banner, since the scores stay outdated if the writer fails during a rebuild.
function showRebuild({ rebuild, state }) {
  byId("outdated").hidden = !rebuild || state === "locked";
  if (!rebuild) return;
  const { read, total, rejected } = rebuild;
  const unread = rejected ? ` It has rejected ${counted(rejected, "record")}.` : "";
  const ofTotal = read <= total ? `${whole(read)} of ${counted(total, "record")}` : counted(read, "record");
  const progress = total ? `has read ${ofTotal}${read === total ? ", and is computing the new scores" : ""}` : "is starting";
  say("outdated-text", `These are the scores of the old rules. A rebuild ${progress}.${unread}`);
  byId("rebuild").value = total && read / total;
}

export function showState(status) {
  const hasJustFinished = status.finished && ["live", "idle"].includes(status.state);
  const [name, tone] = STATES[hasJustFinished ? "finished" : status.state];
  const text = warning(status);
  showNotices(status);
  showAge(status);
  showRebuild(status);
  say("state", name);
  say("banner", text);
  byId("state").className = `pill ${tone}`;
  byId("banner").className = `banner ${tone}`;
  byId("banner").hidden = !text;
  document.title = text || status.state === "rebuilding" ? `${name} · streambc` : "streambc";
  document.body.classList.toggle("cut-off", ["offline", "unreadable"].includes(status.state));
}

function tile(id, value, note, tone = "") {
  say(id, value);
  say(`${id}-note`, note);
  byId(id).className = tone;
}

function showGraph(status) {
  const { vertices, edges, estimate, options } = status;
  const size = [counted(vertices, "vertex", "vertices"), counted(edges, "edge")];
  say("graph", [...size, options.directed && "directed"].filter(Boolean).join(" · "));
  showRules(status);
  byId("scale-score").title = `${status.demand ? "Demand" : "Pairs"} whose shortest paths pass through`;
  byId("scale-normalized").title = `Normalised: the share of all ${status.demand ? "demand" : "pairs"}`;
  byId("estimate").hidden = byId("estimate-note").hidden = !estimate;
  const origin = options.sample_pairs
    ? `estimated from ${counted(options.sample_pairs, "sampled pair")}`
    : `an estimate, from a sample of ${whole(options.samples)} of ${whole(vertices)} sources`;
  say("estimate-note", estimate ? `Every score is ${origin}. Its 95% interval is shown with it, and as a band on charts.` : "");
}

export function showHealth(status) {
  const { lag, late, rejected, skipped, counts, updates_per_second: rate, latency_seconds: latency } = status;
  // Where an edge's events or keys are kept, as `too_few` shows, a repeat may change its weight.
  const ignored = (counts.too_few ?? counts.repeated) + counts.absent + counts.self_loops;
  showGraph(status);
  tile("position", whole(status.position), `${status.finished ? "finished" : "committed"} ${span(status.age_seconds)} ago`);
  tile("rate", rate === null ? UNKNOWN : brief(rate), "over 30 s");
  show(byId("rate-trend"), trend([...status.rate_trend.entries()], 0));
  if (lag === null) tile("lag", UNKNOWN, status.rebuild ? "unknown during a rebuild" : "known only with Kafka");
  else if (status.state === "stale") tile("lag", whole(lag), "at the last commit");
  else tile("lag", whole(lag), lag ? "updates waiting in Kafka" : "caught up");
  if (latency) tile("latency", duration(latency.p50), `median · p99\u00a0${duration(latency.p99)}`);
  else tile("latency", UNKNOWN, "no recent updates");
  const lateNote = status.options.window || late ? "older than the window" : "there is no window";
  tile("late", whole(late), lateNote, status.recent_records.late ? "warn" : "");
  offerDrops("open-late", late ? "late" : null);
  // A topology has dead letters, and an embedded writer skipped lines.
  const unread = lag !== null || rejected ? "rejected" : skipped ? "skipped" : null;
  say("rejected-name", offerDrops("open-letters", unread) ?? "Ignored");
  const filtered = status.filtered ? ` · ${whole(status.filtered)} filtered out` : "";
  const alsoIgnored = `${counted(ignored, "update")} ignored${filtered}`;
  if (unread) tile("rejected", whole(status[unread]), alsoIgnored, status[unread] ? "warn" : "");
  else tile("rejected", whole(ignored), "changed no score");
  show(byId("capacity"), ...adviceParts(status), facts(status));
}

function adviceParts({ advice, sample_pairs: pairs }) {
  if (!advice) return [html("p", { class: "nothing" }, `Advice appears while edges change${pairs ? "" : " one by one"}.`)];
  const { partitions, load, costs } = advice;
  const isOver = load >= 1 && !pairs; // sampled pairs meet a flood at full load
  const parts = [
    ["divided", costs.shared / partitions, "first"],
    ["repeated", costs.repeated, "second"],
    ["merge", costs.merge, "third"],
  ];
  const total = parts.reduce((sum, [, seconds]) => sum + seconds, 0);
  const line = (name, value) => html("p", { class: "axis" }, html("span", {}, name), html("b", {}, value));
  const key = ([name, seconds, tone]) => html("span", { class: `key ${tone}` }, `${name} ${duration(seconds)}`);
  return [
    html("p", { class: `verdict ${isOver || advice.falling_behind ? "warn" : "good"}` }, advice.text),
    line(`Load on the ${counted(partitions, "partition")} running`, percent(load)),
    meter([load, isOver ? "over" : "first"]),
    line("Time per update", duration(total)),
    meter(...parts.map(([, seconds, tone]) => [seconds / total, tone])),
    html("p", { class: "keys quiet" }, ...parts.map(key)),
  ];
}

function facts({ method, bd_bytes: size, rebuilds }) {
  const stored = [`${bytes(size)} of betweenness data`, counted(rebuilds, "rebuild")];
  const storesNone = ["on-demand", "sampled-pairs"].includes(method);
  const parts = [method && `${method} method`, ...(storesNone ? ["no betweenness data"] : stored)];
  return html("p", { class: "foot quiet" }, parts.filter(Boolean).join(" · "));
}
