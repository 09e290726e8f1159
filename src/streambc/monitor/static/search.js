// The search box: a combobox over vertex labels.

import { get } from "./api.js";
import { byId, html, show } from "./dom.js";
import { named, whole } from "./format.js";

const box = byId("search");
const list = byId("matches");
let matches = [];
let active = 0;
let pending = Promise.resolve();

function option(vertex, index) {
  return html(
    "li",
    { id: `match-${index}`, role: "option", "aria-selected": index === active, "data-vertex": vertex.label },
    named(vertex.label),
    html("span", { class: "quiet" }, `#${whole(vertex.rank)}`),
  );
}

function open(emptyText) {
  show(list, ...(matches.length ? matches.map(option) : [html("li", { class: "quiet" }, emptyText)]));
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
  const found = await get("search", { q: text, limit: 8 }).catch(() => null);
  if (text !== box.value) return;
  [matches, active] = [found?.vertices ?? [], 0];
  open(found ? "No vertex matches" : "The server does not answer");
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
