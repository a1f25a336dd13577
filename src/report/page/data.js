// The page's data, and its elements.

/** @type {import("./types.js").Data} */
export const data = JSON.parse(document.getElementById("data")?.textContent ?? "");

/**
 * The elements of a kind that a selector finds.
 * @template {Element} T
 * @param {string} selector
 * @param {new () => T} kind
 * @param {ParentNode} within
 * @returns {T[]}
 */
export function find(selector, kind, within = document) {
  return [...within.querySelectorAll(selector)].flatMap((element) => (element instanceof kind ? [element] : []));
}
