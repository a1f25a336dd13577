// Shows the verdicts that hold of the chosen machines. `answer.rs` has written all that can hold,
// with the outcome of each pair, so nothing is computed here.

import { find } from "./data.js";

/** The number of `Outcome::NotCompared`. Lower numbers are better outcomes. */
const NOT_COMPARED = 3;

/**
 * @param {string | undefined} list The indices of some machines, with spaces between them.
 * @param {Set<number>} chosen
 */
function hasChosen(list, chosen) {
  return (list ?? "").split(" ").some((index) => index !== "" && chosen.has(Number(index)));
}

/**
 * Returns a contender's worst outcome against a chosen rival, as `Contender::verdict` does. It is
 * infinite if the contender is not chosen, or loses.
 * @param {HTMLElement} block
 * @param {Set<number>} chosen
 */
function verdictOf(block, chosen) {
  if (!hasChosen(block.dataset.contender, chosen) || hasChosen(block.dataset.beatenBy, chosen)) return Infinity;
  const rivals = find("[data-outcome]", HTMLElement, block).filter((it) => hasChosen(it.dataset.machine, chosen));
  const outcomes = rivals.map((it) => Number(it.dataset.outcome)).filter((it) => it !== NOT_COMPARED);
  return outcomes.length > 0 ? Math.max(...outcomes) : NOT_COMPARED;
}

/** @param {Set<number>} chosen */
export function showVerdicts(chosen) {
  find("#alone", HTMLElement)[0].hidden = chosen.size > 1;
  for (const cell of find(".verdict.chosen", HTMLElement)) {
    const blocks = find("[data-contender]", HTMLElement, cell);
    const verdicts = blocks.map((block) => verdictOf(block, chosen));
    const best = Math.min(...verdicts);
    const leader = best < Infinity ? blocks[verdicts.indexOf(best)] : undefined;
    blocks.forEach((block) => (block.hidden = block !== leader));
    const isRun = blocks.some((block) => hasChosen(block.dataset.contender, chosen));
    find(".otherwise", HTMLElement, cell)[0].hidden = leader !== undefined || !isRun;
    if (!leader) continue;
    find("[data-verdict]", HTMLElement, leader).forEach((it) => (it.hidden = Number(it.dataset.verdict) !== best));
    find("[data-any]", HTMLElement, leader).forEach((it) => (it.hidden = !hasChosen(it.dataset.any, chosen)));
    find("[data-none]", HTMLElement, leader).forEach((it) => (it.hidden = hasChosen(it.dataset.none, chosen)));
  }
}
