// Asks for the status every second, and for scores whenever they or the user's choices change.

import { get, hasToken, setToken, Unauthorized } from "./api.js";
import { byId, say } from "./dom.js";
import { showHealth, showState } from "./health.js";
import { showBridges, showFocus, showLeaders, showRisers } from "./scores.js";
import { closeSearch } from "./search.js";

const INTERVAL = 1000;
const SCALES = ["score", "normalized"];

let scale = "score";
let lastStatus = { position: null };
let drawn = null;
let wake = () => {};
let asked = false;

const fragment = () => new URLSearchParams(location.hash.slice(1));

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

async function refreshScores(status) {
  const chosen = fragment().get("vertex");
  const width = document.body.clientWidth;
  const wanted = JSON.stringify([status.position, status.vertices, status.edges, chosen, scale, width]);
  if (wanted === drawn) return;
  const [leaders, risers, bridges] = await Promise.all([
    get("vertices", { limit: 12, history: 60 }),
    get("risers", { limit: 6 }),
    get("edges", { limit: 6 }),
  ]);
  if (!(leaders?.vertices.length && risers && bridges)) return;
  const label = chosen ?? leaders.vertices[0].label;
  const [neighbourhood, history] = await Promise.all([
    get("neighbourhood", { label, limit: width < 600 ? 16 : 22 }),
    get("history", { label }),
  ]);
  const settings = { scale, estimate: status.estimate, directed: status.options.directed, weighting: status.weight };
  showOnly("health", "panels", "tools");
  showLeaders(leaders, label, settings);
  showRisers(risers, settings);
  showBridges(bridges, settings);
  showFocus(label, neighbourhood, history, settings);
  byId("follow").hidden = chosen === null;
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
  if (status.vertices) await refreshScores(status);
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

function choose(event) {
  const label = event.target.closest("[data-vertex]")?.dataset.vertex;
  if (label === undefined) return;
  location.hash = new URLSearchParams({ vertex: label });
  closeSearch();
  byId("focus").scrollIntoView({ block: "nearest" });
}

document.addEventListener("click", choose);
byId("drawing").addEventListener("keydown", (event) => event.key === "Enter" && choose(event));
byId("follow").addEventListener("click", () => (location.hash = "leader"));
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
