// How a failed request shows: the box that waited for the answer gives the reason, in place of its old figures.

import { Failure, Unauthorized } from "./api.js";
import { html, show } from "./dom.js";
import { printable } from "./format.js";

// Resolves to the answer, or to the error that came instead.
export const settled = (request) =>
  request.catch((error) => (error instanceof Failure || error instanceof Unauthorized ? error : Promise.reject(error)));

// One cause often fails every panel, and its reason is given only in the first.
function isSaidAbove(note) {
  const notes = [...document.querySelectorAll("#panels .failure")].filter((each) => each.offsetParent);
  return notes[notes.indexOf(note) - 1]?.dataset.reason === note.dataset.reason;
}

// Fills `box` by `draw(answer)`, unless the answer is an error.
export function fill(box, answer, draw) {
  const hasFailed = answer instanceof Error;
  const old = box.querySelector(":scope > .failure");
  box.classList.toggle("failed", hasFailed);
  if (hasFailed) {
    const note = old ?? html(box.matches("ul, ol") ? "li" : "p", { class: "failure", role: "alert" });
    note.dataset.reason = printable(answer.message);
    if (!old) box.append(note);
    show(note, `This could not be loaded${isSaidAbove(note) ? ", for the same reason." : `: ${note.dataset.reason}`}`);
  } else {
    old?.remove();
    draw(answer);
  }
}
