// Asks for the status every second, and for scores whenever they or the user's choices change.

import { choose, chosen } from "./address.js";
import { find, get, hasToken, setToken, Unauthorized } from "./api.js";
import { getChanges, onListsChange, showChanges, showMovers } from "./changes.js";
import { byId, say } from "./dom.js";
import { showExplanation } from "./explanation.js";
import { fill, settled } from "./failure.js";
import { showHealth, showState } from "./health.js";
import { periodOf, showPeriod } from "./period.js";
import { showBridges, showFocus, showFocusTrend, showLeaders, showTimeline, showVertexName } from "./scores.js";
import { closeSearch, searchAt } from "./search.js";

const INTERVAL = 1000;

let lastStatus = { position: null };
let drawn = null; // what the panels show, unless they must be drawn again
let drawnAddress = null;
let wake = () => {};
let asked = false;

function refreshSoon() {
  asked = true;
  wake();
}

function showOnly(...ids) {
  for (const id of ["sign-in", "health", "blank", "panels", "tools"]) byId(id).hidden = !ids.includes(id);
}

function showBlank(title, text, ...others) {
  say("blank-title", title);
  say("blank-text", text);
  showOnly("blank", ...others);
  drawn = null;
}

// The chosen vertex is the leader until the user chooses one. A time that is null means the present.
async function answersFor(period, width) {
  const { from, at } = period;
  const axis = { from: period.left, to: period.right < period.now ? period.right : null };
  const all = (...requests) => Promise.all(requests.map(settled));
  const [leaders, trends, peaks, movers] = await all(
    get("leaders", { at, limit: 12 }),
    get("trends", { ...axis, at, limit: 12 }),
    get("trends", { ...axis, by: "peak", limit: 5 }),
    get("movers", { from, to: at, limit: 4 }),
  );
  const label = chosen("vertex") ?? (leaders instanceof Error ? null : (leaders.vertices[0]?.label ?? ""));
  const [neighbourhood, track, changes] =
    label === null
      ? [leaders, leaders, leaders]
      : await all(
          find("neighbourhood", { label, at, limit: width < 600 ? 16 : 22 }),
          find("trends", { ...axis, label }),
          getChanges(label, period),
        );
  return [label, { leaders, trends, peaks, movers, neighbourhood, track, changes }];
}

async function refreshScores(status) {
  const [width, address] = [document.body.clientWidth, location.hash];
  const { position, vertices, edges, history, options, weight: weighting, demand } = status;
  const wanted = JSON.stringify([position, vertices, edges, history, address, width]);
  if (wanted === drawn) return;
  drawn = wanted;
  const period = periodOf(history);
  const scale = chosen("scale") === "share" ? "normalized" : "score";
  searchAt(period);
  byId("panels").setAttribute("aria-busy", address !== drawnAddress);
  const [label, answers] = await answersFor(period, width);
  const refusal = Object.values(answers).find((answer) => answer instanceof Unauthorized);
  if (refusal) throw refusal;
  if (Object.values(answers).some((answer) => answer instanceof Error)) drawn = null;

  const { leaders, trends, peaks, movers, neighbourhood, track, changes } = answers;
  const estimate = leaders.estimate ?? status.estimate;
  const directed = leaders.moment?.directed ?? options.directed;
  const settings = { scale, estimate, directed, weighting, hasDemand: Boolean(demand) };
  showOnly("health", "panels", "tools");
  showPeriod(period, history, leaders.moment);
  showVertexName(label);
  fill(byId("over-time"), peaks, () => showTimeline(peaks, period, settings));
  fill(byId("risers-panel"), movers, () => showMovers("risers", movers, period, settings));
  fill(byId("fallers-panel"), movers, () => showMovers("fallers", movers, period, settings));
  fill(byId("leaders-panel"), leaders, () => showLeaders(leaders, trends, label, period, settings));
  fill(byId("leaders-trends"), trends, () => {});
  fill(byId("focus-now"), neighbourhood, () => showFocus(neighbourhood, track, period, settings));
  fill(byId("focus-history"), track, () => showFocusTrend(track, period, settings));
  fill(byId("why"), neighbourhood, () => showExplanation(neighbourhood, period, settings));
  fill(byId("changes"), changes, () => showChanges(changes, period, settings));
  fill(byId("bridges-panel"), leaders, () => showBridges(leaders, period, settings));
  for (const each of ["score", "normalized"]) byId(`scale-${each}`).setAttribute("aria-pressed", each === scale);
  byId("follow").hidden = chosen("vertex") === null;
  byId("panels").setAttribute("aria-busy", false);
  drawnAddress = address;
}

async function refresh() {
  const status = (lastStatus = await get("status"));
  showState(status);
  if (status.position === null) {
    if (status.problem) showOnly();
    else showBlank("Waiting for the first commit", "Nothing is stored yet. This page fills in by itself.");
    drawn = null;
    return;
  }
  showHealth(status);
  if (status.vertices || status.history.moments > 1 || status.history.problem) await refreshScores(status);
  else showBlank("The graph is empty", "Scores appear here as soon as it has a vertex.", "health");
}

// Returns whether trying again by itself can help.
async function showFailure(error) {
  const locked = error instanceof Unauthorized;
  drawn = null;
  showState({ ...lastStatus, state: locked ? "locked" : "offline" });
  if (locked) {
    showOnly("sign-in");
    byId("token-error").hidden = !hasToken();
    byId("token").focus();
  } else if (location.hash !== drawnAddress && !byId("panels").hidden) {
    await refreshScores(lastStatus).catch(reportError); // the last figures must not pass for those of a new choice
  }
  return !locked;
}

function chooseVertex(event) {
  const label = event.target.closest("[data-vertex]")?.dataset.vertex;
  if (label === undefined) return;
  const panel = byId(event.target.closest(".movers") ? "changes" : "focus");
  choose({ vertex: label });
  if (event.target.closest("#matches")) panel.focus({ preventScroll: true });
  closeSearch();
  panel.scrollIntoView({ block: "nearest" });
}

document.addEventListener("click", chooseVertex);
byId("drawing").addEventListener("keydown", (event) => {
  if (!["Enter", " "].includes(event.key)) return;
  event.preventDefault();
  chooseVertex(event);
});
byId("follow").addEventListener("click", () => choose({ vertex: null }));
byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  setToken(byId("token").value);
  byId("token").value = "";
  refreshSoon();
});
byId("scale-score").addEventListener("click", () => choose({ scale: null }));
byId("scale-normalized").addEventListener("click", () => choose({ scale: "share" }));
onListsChange(() => {
  drawn = null;
  refreshSoon();
});
addEventListener("hashchange", refreshSoon);
addEventListener("resize", refreshSoon);
document.addEventListener("visibilitychange", refreshSoon);

for (;;) {
  asked = false;
  const again = await refresh().then(() => true, showFailure);
  if (asked) continue;
  await new Promise((resolve) => {
    wake = resolve;
    if (again && !document.hidden) setTimeout(resolve, INTERVAL);
  });
}
