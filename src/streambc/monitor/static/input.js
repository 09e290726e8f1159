// What is wrong with the input: warnings, ignored keys, and the latest dead letters.

import { get } from "./api.js";
import { byId, html, say, show } from "./dom.js";
import { counted, printable, whole } from "./format.js";
import { clockTime } from "./time.js";

const dialog = byId("letters");

export function showNotices({ warnings = [], ignored_keys: keys = {} }) {
  const key = ([name, records]) =>
    html("span", { class: "chip" }, html("code", { class: "label" }, printable(name)), counted(records, "record"));
  const ignored = Object.entries(keys).sort((a, b) => b[1] - a[1]);
  show(byId("warnings"), ...warnings.map((text) => html("li", { class: "banner warn" }, `Input: ${printable(text)}`)));
  show(byId("ignored-keys"), html("span", {}, "Keys being ignored"), ...ignored.map(key));
  byId("warnings").hidden = !warnings.length;
  byId("ignored-keys").hidden = !ignored.length;
}

function letter({ time, partition, offset, reason, message }) {
  return html(
    "li",
    {},
    html("b", {}, printable(reason)),
    html("span", { class: "quiet" }, `${clockTime(time, true)} · partition ${partition} · offset ${whole(offset)}`),
    html("code", {}, message ? printable(message) : "(empty)"),
  );
}

function lettersNote(found) {
  if (!found) return "The server does not answer.";
  if (!found.rejected) return "No record has been rejected.";
  const listed = found.dead_letters.length;
  const part = listed ? `The latest ${whole(listed)} of ${whole(found.rejected)}, newest first.` : "None is stored here.";
  return `${part} The dead-letter topic has them all.`;
}

byId("open-letters").addEventListener("click", async () => {
  const found = await get("dead-letters", { limit: 100 }).catch(() => null);
  say("letters-note", lettersNote(found));
  show(byId("letter-list"), ...(found?.dead_letters ?? []).map(letter));
  dialog.showModal();
});
byId("close-letters").addEventListener("click", () => dialog.close());
dialog.addEventListener("click", (event) => event.target === dialog && dialog.close());
