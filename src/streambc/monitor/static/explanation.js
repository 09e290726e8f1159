// Why the chosen vertex scores as it does: its highest edges, and the neighbours between which its paths run.
// The second can cost the server as much as all the scores, so it is asked for only by a button.

import { get } from "./api.js";
import { byId, html, say, show } from "./dom.js";
import { fill, settled } from "./failure.js";
import { percent, score, whole } from "./format.js";
import { cell, ends, farEnd, figures, nothing, valueCell, weightCell } from "./rows.js";

const ROWS = 5;

let view = null; // the arguments of the last `showExplanation`
let asked = null; // the `label` that was last asked about, and the `answer` once it has come

function whyNoPairs({ vertex }, period, settings) {
  if (settings.estimate) return "Pairs of neighbours need exact scores, and these are estimates.";
  if (period.at !== null) return "Pairs of neighbours can be found only for the present, as history keeps no whole graph.";
  return vertex.score ? null : "No shortest path runs through this vertex.";
}

function showPairs(answer, position, { directed }) {
  const pair = ({ source, target, score: part }) =>
    html(
      "li",
      { class: "bridge" },
      ends(source, directed ? "to" : "and", target),
      figures(cell("quiet", `${percent(part / answer.score)} of its score`), cell("value", score(part, "score"))),
    );
  show(byId("pairs"), ...(answer.pairs.length ? answer.pairs.map(pair) : [nothing("None")]));
  say("pairs-note", answer.position === position ? "" : `as of position ${whole(answer.position)}`);
}

export function showExplanation(neighbourhood, period, settings) {
  view = [neighbourhood, period, settings];
  byId("why").hidden = neighbourhood === null;
  if (neighbourhood === null) return;
  const { vertex, edges, position } = neighbourhood;
  const edgeRow = (edge) =>
    html("li", { class: "bridge" }, farEnd(edge, vertex.label, settings), figures(weightCell(edge, settings), valueCell(edge, settings)));
  const own = edges.filter(({ source, target }) => [source, target].includes(vertex.label)).slice(0, ROWS);
  show(byId("own-edges"), ...(own.length ? own.map(edgeRow) : [nothing(vertex.degree === 0 ? "None" : "None that history shows")]));
  say("own-edges-note", vertex.degree === null ? "of those that history kept" : "");

  const obstacle = whyNoPairs(neighbourhood, period, settings);
  const isAsked = !obstacle && asked?.label === vertex.label;
  const answer = isAsked ? asked.answer : null;
  const offer = isAsked ? "Following its paths…" : "Finding them can take as long as computing all the scores.";
  say("pairs-note", "");
  fill(byId("pairs"), answer, () => (answer ? showPairs(answer, position, settings) : show(byId("pairs"), nothing(obstacle ?? offer))));
  say("explain", answer ? "Explain again" : "Explain");
  byId("explain").hidden = Boolean(obstacle);
}

byId("explain").addEventListener("click", async () => {
  const { label } = view[0].vertex;
  if (asked?.label === label && !asked.answer) return;
  const question = (asked = { label, answer: null });
  showExplanation(...view);
  question.answer = await settled(get("explain", { label, limit: ROWS }, null));
  showExplanation(...view);
});
