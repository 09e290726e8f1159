// Asks for the status every second, and for scores whenever they or the user's choices change.

import { choose, chosen } from "./address.js";
import { get, hasToken, setToken, Unauthorized } from "./api.js";
import { showChanges, showMovers } from "./changes.js";
import { byId, say } from "./dom.js";
import { showHealth, showState } from "./health.js";
import { periodOf, showPeriod } from "./period.js";
import { showBridges, showFocus, showFocusTrend, showLeaders, showTimeline } from "./scores.js";
import { closeSearch } from "./search.js";

const INTERVAL = 1000;
const SCALES = ["score", "normalized"];

let scale = "score";
let lastStatus = { position: null };
let drawn = null;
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

// A time that is null is left out, which means the present.
const given = (parameters) => Object.fromEntries(Object.entries(parameters).filter(([, value]) => value !== null));

async function refreshScores(status) {
  const width = document.body.clientWidth;
  const { position, vertices, edges, history } = status;
  const wanted = JSON.stringify([position, vertices, edges, history, location.hash, scale, width]);
  if (wanted === drawn) return;
  const period = periodOf(history);
  const { from, at } = period;
  const axis = { from: period.left, to: period.right < period.now ? period.right : null };
  const [leaders, trends, peaks, movers] = await Promise.all([
    get("leaders", given({ at, limit: 12 })),
    get("trends", given({ ...axis, at, limit: 12 })),
    get("trends", given({ ...axis, by: "peak", limit: 5 })),
    get("movers", given({ from, to: at, limit: 4 })),
  ]);
  if (!(leaders && trends && peaks && movers)) return;
  const label = chosen("vertex") ?? leaders.vertices[0]?.label ?? "";
  const [neighbourhood, past, changes] = await Promise.all([
    get("neighbourhood", given({ label, at, limit: width < 600 ? 16 : 22 })),
    get("trends", given({ ...axis, label })),
    get("changes", given({ label, from, to: at, limit: 5 })),
  ]);
  const { options, weight: weighting, demand } = status;
  const settings = { scale, estimate: leaders.estimate, directed: options.directed, weighting, hasDemand: Boolean(demand) };
  const compared = [movers.from.time, movers.to.time];
  showOnly("health", "panels", "tools");
  showPeriod(period, history, leaders.moment);
  showMovers(movers, period, settings);
  showTimeline(peaks, compared, period, settings);
  showLeaders(leaders, trends, compared, label, period, settings);
  showFocus(label, neighbourhood, period, settings);
  showFocusTrend(past, compared, period, settings);
  showChanges(label, changes, period, settings);
  showBridges({ ...leaders, edges: leaders.edges.slice(0, 6) }, period, settings);
  byId("follow").hidden = chosen("vertex") === null;
  drawn = wanted;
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
  if (status.vertices || status.history.moments > 1) await refreshScores(status);
  else showBlank("The graph is empty", "Scores appear here as soon as it has a vertex.", "health");
}

// Returns whether trying again by itself can help.
function showFailure(error) {
  const locked = error instanceof Unauthorized;
  showState({ ...lastStatus, state: locked ? "locked" : "offline" });
  if (locked) {
    showOnly("sign-in");
    byId("token-error").hidden = !hasToken();
    byId("token").focus();
    drawn = null;
  }
  return !locked;
}

function chooseVertex(event) {
  const label = event.target.closest("[data-vertex]")?.dataset.vertex;
  if (label === undefined) return;
  choose({ vertex: label });
  closeSearch();
  byId(event.target.closest(".movers") ? "changes" : "focus").scrollIntoView({ block: "nearest" });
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
for (const name of SCALES) {
  byId(`scale-${name}`).addEventListener("click", () => {
    scale = name;
    for (const each of SCALES) byId(`scale-${each}`).setAttribute("aria-pressed", each === scale);
    refreshSoon();
  });
}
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
