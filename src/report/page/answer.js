// Shows the verdicts that apply to the chosen machines. `answer.rs` writes every verdict that could
// apply, with the outcome of each pair of machines, and documents the terms and the `data-`
// attributes. This module only selects among them, and must select as `comparison` does in Rust.

import { find } from "./data.js";

/** `Outcome::NotCompared as u8`. The lower numbers are a win (0), a tie and no clear winner. */
const NOT_COMPARED = 3;

/**
 * Returns true if any machine in `list` is chosen.
 * @param {string | undefined} list Indices of machines, separated by spaces.
 * @param {Set<number>} chosen
 */
function hasChosen(list, chosen) {
  return (list ?? "").split(" ").some((index) => index !== "" && chosen.has(Number(index)));
}

/**
 * Returns a contender's worst outcome against a chosen rival that it can be compared with, as
 * `Contender::verdict` does. Returns `Infinity` if the contender is not chosen, or loses to a
 * chosen rival.
 * @param {HTMLElement} block
 * @param {Set<number>} chosen
 */
function verdictOf(block, chosen) {
  if (!hasChosen(block.dataset.contender, chosen) || hasChosen(block.dataset.beatenBy, chosen)) return Infinity;
  const rivals = find("[data-outcome]", HTMLElement, block).filter((it) => hasChosen(it.dataset.machine, chosen));
  const outcomes = rivals.map((it) => Number(it.dataset.outcome)).filter((it) => it !== NOT_COMPARED);
  return outcomes.length > 0 ? Math.max(...outcomes) : NOT_COMPARED;
}

/**
 * In each verdict, shows only the block of the best contender and the headline that applies to it.
 * @param {Set<number>} chosen The indices of the chosen machines.
 */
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
