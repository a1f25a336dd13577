// Keeps the reader's choices in the query string of the page's address, so that Back undoes them
// and a link reproduces them. The other modules read the choices from here each time. Setting one
// redraws nothing: the caller must update the page.

import { data } from "./data.js";

/**
 * Returns all values of the query parameter `key`.
 * @param {string} key
 */
export function queryValues(key) {
  return new URLSearchParams(location.search).getAll(key);
}

/**
 * Replaces the values of the query parameter `key`.
 * @param {string} key
 * @param {string[]} values
 * @param {"push" | "replace"} how "push" adds a history entry, so that Back undoes just this
 *   change.
 */
export function setQuery(key, values, how) {
  const address = new URL(location.href);
  address.searchParams.delete(key);
  values.forEach((value) => address.searchParams.append(key, value));
  history[how === "push" ? "pushState" : "replaceState"](null, "", address);
}

/** Returns the indices of the chosen machines. If the query names none, all are chosen. */
export function chosenMachines() {
  const labels = new Set(queryValues("machine"));
  const indices = [...data.machines.keys()];
  return new Set(indices.filter((index) => labels.size === 0 || labels.has(data.machines[index].label)));
}

/**
 * Records the chosen machines in the query, by their labels.
 * @param {number[]} indices Indices into `data.machines`.
 */
export function chooseMachines(indices) {
  const labels = indices.map((index) => data.machines[index].label);
  // An absent parameter means all machines, so an empty label stands for none.
  setQuery("machine", indices.length === data.machines.length ? [] : labels.length > 0 ? labels : [""], "push");
}
