// The tooltip: the whole figures of all chosen machines, on each term at a point.

import { chosenMachines } from "./address.js";
import { data, find } from "./data.js";

const [tip] = find("#tip", HTMLElement);

/** In pixels: how near the pointer must come, and how near a marker is to one that it hides. */
const REACH = 24;
const OVERLAP = 4;
const MAX_TERMS = 3;

/** @type {Record<string, string>} */
const HEADINGS = { peak_cells: "cells", peak_space: "bits", time_ns: "time, ns" };

/** @param {string} figure Digits, or a number with an exponent if it is approximate. */
function grouped(figure) {
  return figure.includes("e") ? `≈${figure}` : figure.replace(/\B(?=(\d{3})+$)/g, ",");
}

/** @param {number} term */
function figuresTable(term) {
  const { name, readings } = data.terms.byId[term];
  const chosen = chosenMachines();
  const table = document.createElement("table");
  table.createCaption().textContent = name;
  const rows = readings
    .filter((reading) => chosen.has(reading.machine))
    .map(({ machine, status, figures, marks }) => {
      const bound = status === "hit a limit" ? "≥ " : "";
      const cell = (/** @type {string | null} */ figure, /** @type {number} */ column) =>
        figure === null ? "" : bound + grouped(figure) + (data.terms.columns[column] === "time_ns" ? marks : "");
      return [data.machines[machine].label + (status === "predicted" ? ", predicted" : ""), ...figures.map(cell)];
    });
  for (const cells of [["", ...data.terms.columns.map((column) => HEADINGS[column] ?? column)], ...rows]) {
    const row = table.insertRow();
    cells.forEach((cell) => (row.insertCell().textContent = cell));
  }
  return table;
}

export function hideTip() {
  find(".lit", Element).forEach((lit) => lit.classList.remove("lit"));
  tip.hidden = true;
}

/**
 * @param {SVGSVGElement} picture
 * @param {import("./types.js").Spot} spot
 * @param {number[]} terms
 */
function showTip(picture, spot, terms) {
  hideTip();
  tip.replaceChildren(...terms.slice(0, MAX_TERMS).map(figuresTable));
  if (terms.length > MAX_TERMS) tip.append(`and ${terms.length - MAX_TERMS} more terms here; ← and → go through all`);
  find(`[data-term="${spot.term}"]`, Element, picture).forEach((same) => same.classList.add("lit"));
  tip.hidden = false;
  tip.style.left = "0";
  const { x, y } = new DOMPoint(spot.x, spot.y).matrixTransform(picture.getScreenCTM() ?? undefined);
  const fitsBelow = y + 14 + tip.offsetHeight < innerHeight;
  tip.style.left = `${Math.max(0, Math.min(x + 14, document.documentElement.clientWidth - tip.offsetWidth - 4))}px`;
  tip.style.top = `${Math.max(0, fitsBelow ? y + 14 : y - 14 - tip.offsetHeight)}px`;
}

/**
 * Lets a plot answer the pointer and the arrow keys.
 * @param {SVGSVGElement} picture
 * @param {import("./types.js").Spot[]} spots
 */
export function answerPointer(picture, spots) {
  /** @param {PointerEvent} event */
  const point = (event) => {
    const pointer = new DOMPoint(event.clientX, event.clientY).matrixTransform(picture.getScreenCTM()?.inverse());
    const distance = (/** @type {{ x: number, y: number }} */ a, b = { x: pointer.x, y: pointer.y }) => Math.hypot(a.x - b.x, a.y - b.y);
    const nearest = spots.reduce((best, spot) => (distance(spot) < distance(best) ? spot : best));
    if (distance(nearest) > REACH) return hideTip();
    const hidden = spots.filter((spot) => distance(spot, nearest) < OVERLAP);
    showTip(picture, nearest, [...new Set([nearest, ...hidden].map((spot) => spot.term))]);
  };
  picture.addEventListener("pointermove", point);
  picture.addEventListener("pointerdown", point);
  picture.addEventListener("pointerleave", ({ pointerType }) => pointerType === "touch" || hideTip());
  picture.addEventListener("blur", hideTip);
  const terms = [...new Map(spots.map((spot) => [spot.term, spot])).values()];
  let place = -1;
  picture.addEventListener("keydown", (event) => {
    if (event.key === "Escape") hideTip();
    if (event.key !== "ArrowRight" && event.key !== "ArrowLeft") return;
    place = (event.key === "ArrowRight" ? place + 1 : Math.max(place, 0) + terms.length - 1) % terms.length;
    showTip(picture, terms[place], [terms[place].term]);
    event.preventDefault();
  });
}
