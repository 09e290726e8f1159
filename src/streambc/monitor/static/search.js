// The search box: a combobox over the vertices of the graph and of history, ranked as of the moment on show.

import { get } from "./api.js";
import { byId, html, show } from "./dom.js";
import { fill, settled } from "./failure.js";
import { named, whole } from "./format.js";

const TIMEOUT = 60000; // a server's first search reads all of history
const SLOW = 400;

const box = byId("search");
const list = byId("matches");
let matches = [];
let active = 0;
let pending = Promise.resolve();
let period = null;
let failure = null; // why the last search brought no answer

export function searchAt(shown) {
  period = shown;
}

function standing({ rank, score, last_seen: lastSeen }) {
  if (rank) return `#${whole(rank)}`;
  if (score === null) return "unranked then";
  const isGone = lastSeen < (period.at ?? period.now);
  return isGone ? `last seen ${period.clock.brief(lastSeen, period.now)}` : "not in the graph then";
}

function option(vertex, index) {
  return html(
    "li",
    { id: `match-${index}`, role: "option", "aria-selected": index === active, "data-vertex": vertex.label },
    named(vertex.label),
    html("span", { class: "quiet" }, standing(vertex)),
  );
}

function open(emptyText = "No vertex matches") {
  const note = html("li", { class: "quiet" });
  fill(note, failure, () => show(note, emptyText));
  show(list, ...matches.map(option), failure || !matches.length ? note : null);
  list.hidden = false;
  box.setAttribute("aria-expanded", true);
  box.setAttribute("aria-activedescendant", matches.length ? `match-${active}` : "");
}

export function closeSearch() {
  [matches, box.value, list.hidden] = [[], "", true];
  box.setAttribute("aria-expanded", false);
}

// One request at a time: what was typed over meanwhile is never asked for.
async function lookUp(text) {
  if (text !== box.value) return;
  const ask = (at) => settled(get("search", { q: text, at, limit: 8 }, TIMEOUT));
  const slow = setTimeout(() => {
    [matches, failure] = [[], null];
    if (box.value) open("Searching history…");
  }, SLOW);
  const found = await ask(period.at ?? "now");
  clearTimeout(slow);
  // The present graph can be searched even if history cannot.
  const { vertices = [] } = found instanceof Error && period.at === null ? await ask(null) : found;
  if (text !== box.value) return;
  [matches, active, failure] = [vertices, 0, found instanceof Error ? found : null];
  open();
}

async function onKey(event) {
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (step && matches.length) {
    event.preventDefault();
    active = (active + step + matches.length) % matches.length;
    open();
  } else if (event.key === "Enter" && !event.isComposing) {
    await pending;
    if (matches.length) list.children[active].click();
  } else if (event.key === "Escape") {
    closeSearch();
  }
}

box.addEventListener("input", () => {
  const text = box.value;
  if (text) pending = pending.then(() => lookUp(text));
  else closeSearch();
});
box.addEventListener("keydown", onKey);
box.addEventListener("blur", closeSearch);
list.addEventListener("mousedown", (event) => event.preventDefault()); // a blur would close it before the click
document.addEventListener("keydown", (event) => {
  if (event.key === "/" && !(event.target instanceof HTMLInputElement)) {
    event.preventDefault();
    box.focus();
  }
});
