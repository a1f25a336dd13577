// Gives the other modules the data that `mod.rs` embeds in the page, and a typed way to find
// elements.
//
// `mod.rs` joins all the modules into one scope. So top-level names must be unique across them, and
// each import must fit on one line.

/** @type {import("./types.js").Data} */
export const data = JSON.parse(document.getElementById("data")?.textContent ?? "");

/**
 * Returns the elements under `within` that match `selector` and are instances of `kind`.
 * @template {Element} T
 * @param {string} selector
 * @param {new () => T} kind
 * @param {ParentNode} within
 * @returns {T[]}
 */
export function find(selector, kind, within = document) {
  return [...within.querySelectorAll(selector)].flatMap((element) => (element instanceof kind ? [element] : []));
}
