// Keeps the reader's choices in the page's address, so that they survive Back and can be sent.

import { data } from "./data.js";

/** @param {string} key */
export function recalled(key) {
  return new URLSearchParams(location.search).getAll(key);
}

/**
 * @param {string} key
 * @param {string[]} values
 * @param {"push" | "replace"} how Whether Back should undo it by itself.
 */
export function remember(key, values, how) {
  const address = new URL(location.href);
  address.searchParams.delete(key);
  values.forEach((value) => address.searchParams.append(key, value));
  history[how === "push" ? "pushState" : "replaceState"](null, "", address);
}

/** The places of the chosen machines. An address that names none chooses all. */
export function chosenMachines() {
  const labels = new Set(recalled("machine"));
  const places = [...data.machines.keys()];
  return new Set(places.filter((place) => labels.size === 0 || labels.has(data.machines[place].label)));
}

/** @param {number[]} places */
export function chooseMachines(places) {
  const labels = places.map((place) => data.machines[place].label);
  // An empty name stands for no machine at all.
  remember("machine", places.length === data.machines.length ? [] : labels.length > 0 ? labels : [""], "push");
}
