// The tooltip of the plots. It shows the exact figures of all chosen machines on the terms at a
// point, which the reader picks with the pointer or the arrow keys. A click or Enter goes to the
// term's family. All plots share the one element `#tip`, and `main.js` calls `attachTooltip` each
// time that it draws a plot.

import { chosenMachines } from "./address.js";
import { data, find } from "./data.js";

/**
 * @typedef {import("./types.js").Spot} TipSpot
 * @typedef {import("./types.js").Plot} TipPlot
 */

const [tip] = find("#tip", HTMLElement);

/** The pointer selects the nearest point within this many pixels. */
const REACH = 24;
/** Points within this many pixels of the selected one are described with it. */
const OVERLAP = 4;
/** The maximum number of terms in one tooltip. */
const MAX_TERMS = 3;

/**
 * Shorter headings for some of `data.terms.columns`.
 * @type {Record<string, string>}
 */
const HEADINGS = { peak_cells: "cells", peak_space: "bits", time_ns: "time, ns" };

/**
 * Adds thousands separators to an exact figure, or "≈" to one in scientific notation.
 * @param {string} figure
 */
function grouped(figure) {
  return figure.includes("e") ? `≈${figure}` : figure.replace(/(?<=^\d+)(?=(\d{3})+$)/g, ",");
}

/**
 * Formats the ratio whose base-10 logarithm is `log`, as `units::ratio` does in Rust.
 * @param {number} log
 */
function ratioText(log) {
  if (log >= 3 && log < 6) return grouped(String(Math.round(10 ** log)));
  const [digits, carry] = (10 ** (log - Math.floor(log))).toExponential(2).split("e");
  const exponent = Math.floor(log) + Number(carry);
  if (exponent >= -3 && exponent <= 3) return grouped((10 ** log).toFixed(Math.max(0, 2 - exponent)));
  return `${digits}·10${[...String(exponent)].map((sign) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[Number(sign)] ?? "⁻").join("")}`;
}

/** @param {string} words */
function paragraph(words) {
  return Object.assign(document.createElement("p"), { textContent: words });
}

/**
 * Returns a sentence for each of `spots` that gives its ratios to the plot's base machine.
 * @param {TipPlot} plot
 * @param {TipSpot[]} spots
 */
function ratioLines(plot, spots) {
  return spots.map(({ series, point }) => {
    const ratios = plot.axes.map((axis, which) => `${ratioText(point.at[which] ?? 0)} times the ${axis.name.split(" ")[0]}`);
    return paragraph(`${series.label} takes ${ratios.join(" and ")} of ${data.machines[plot.base ?? 0].label}.`);
  });
}

/**
 * Returns a table of the chosen machines' figures on one term.
 * @param {number} term A key of `data.terms.byId`.
 */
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

/**
 * Shows the tooltip again at its point's current position. It is set only while the keyboard has
 * selected the point. Focusing a plot scrolls the page, and those scroll events may arrive after
 * the first key press, when they must not hide the tooltip.
 * @type {(() => void) | undefined}
 */
let showAgain;

/** Handles a scroll: moves a tooltip that the keyboard opened, and hides any other. */
export function handleScroll() {
  (showAgain ?? hideTooltip)();
}

/** Hides the tooltip, and removes the highlight from its points. */
export function hideTooltip() {
  showAgain = undefined;
  find(".lit", Element).forEach((lit) => lit.classList.remove("lit"));
  tip.hidden = true;
  tip.replaceChildren();
}

/**
 * Returns what a point is about: its term's index, or else its note. Points with the same subject
 * are described together.
 * @param {TipSpot} spot
 */
function subjectOf({ point }) {
  return point.term ?? point.note ?? "";
}

/**
 * Returns the family that a click on a point goes to, or `undefined` if the point has none or the
 * plot is already in a family's section.
 * @param {SVGSVGElement} picture
 * @param {TipSpot} spot
 */
function familyOf(picture, { point }) {
  const index = data.terms.byId[point.term ?? -1]?.family ?? -1;
  return picture.closest("section.family") ? undefined : data.families[index];
}

/**
 * Fills the tooltip, highlights the points of the nearest term, and places the tooltip beside it.
 * @param {SVGSVGElement} picture
 * @param {TipPlot} plot
 * @param {TipSpot[]} spots All points of the plot.
 * @param {TipSpot[]} here The points to describe, the nearest first.
 */
function showTooltip(picture, plot, spots, here) {
  hideTooltip();
  const [spot] = here;
  const subjects = [...new Set(here.map(subjectOf))];
  for (const subject of subjects.slice(0, MAX_TERMS)) {
    tip.append(typeof subject === "string" ? paragraph(subject) : figuresTable(subject));
    if (plot.base !== null) tip.append(...ratioLines(plot, spots.filter((it) => subjectOf(it) === subject)));
  }
  if (subjects.length > MAX_TERMS) tip.append(paragraph(`and ${subjects.length - MAX_TERMS} more here; ← and → go through all`));
  const family = familyOf(picture, spot);
  if (family) tip.append(paragraph(`Click or press Enter to go to the family ${family.name}.`));
  picture.style.cursor = family ? "pointer" : "";
  find(`[data-term="${spot.point.term}"]`, Element, picture).forEach((same) => same.classList.add("lit"));
  tip.hidden = false;
  // Measure the tooltip at the left edge, where the window does not squeeze it.
  tip.style.left = "0";
  const { x, y } = new DOMPoint(spot.x, spot.y).matrixTransform(picture.getScreenCTM() ?? undefined);
  const fitsBelow = y + 14 + tip.offsetHeight < innerHeight;
  tip.style.left = `${Math.max(0, Math.min(x + 14, document.documentElement.clientWidth - tip.offsetWidth - 4))}px`;
  tip.style.top = `${Math.max(0, fitsBelow ? y + 14 : y - 14 - tip.offsetHeight)}px`;
}

/**
 * Adds the pointer and keyboard handlers to a plot that has just been drawn.
 * @param {SVGSVGElement} picture
 * @param {TipPlot} plot
 * @param {TipSpot[]} spots All points of the plot. There must be at least one.
 */
export function attachTooltip(picture, plot, spots) {
  /** @type {TipSpot | undefined} */
  let current;
  /**
   * Whether a click goes to the family. A first tap only shows the tooltip, as touch has no hover.
   */
  let clickNavigates = false;
  /** @param {TipSpot[]} here */
  const show = (here) => {
    [current] = here;
    picture.style.cursor = "";
    if (current) showTooltip(picture, plot, spots, here);
    else hideTooltip();
  };
  const follow = () => {
    const family = current && familyOf(picture, current);
    if (family) location.hash = family.id;
  };
  /** @param {PointerEvent} event */
  const point = (event) => {
    // A browser also sends this event when the page has moved under a pointer at rest.
    if (showAgain && event.type === "pointermove" && !event.movementX && !event.movementY) return;
    const pointer = new DOMPoint(event.clientX, event.clientY).matrixTransform(picture.getScreenCTM()?.inverse());
    const distance = (/** @type {{ x: number, y: number }} */ a, b = { x: pointer.x, y: pointer.y }) => Math.hypot(a.x - b.x, a.y - b.y);
    const nearest = spots.reduce((best, spot) => (distance(spot) < distance(best) ? spot : best));
    if (event.type === "pointerdown") clickNavigates = event.pointerType !== "touch" || (nearest === current && !tip.hidden);
    show(distance(nearest) > REACH ? [] : [nearest, ...spots.filter((spot) => distance(spot, nearest) < OVERLAP)]);
  };
  picture.addEventListener("pointermove", point);
  picture.addEventListener("pointerdown", point);
  picture.addEventListener("click", () => clickNavigates && follow());
  picture.addEventListener("pointerleave", ({ pointerType }) => pointerType === "touch" || showAgain || hideTooltip());
  picture.addEventListener("blur", hideTooltip);
  // The arrow keys cycle through one point for each subject.
  const stops = [...new Map(spots.map((spot) => [subjectOf(spot), spot])).values()];
  let stop = -1;
  picture.addEventListener("keydown", (event) => {
    if (event.key === "Escape") show([]);
    if (event.key === "Enter") follow();
    if (event.key !== "ArrowRight" && event.key !== "ArrowLeft") return;
    stop = (event.key === "ArrowRight" ? stop + 1 : Math.max(stop, 0) + stops.length - 1) % stops.length;
    const showStop = () => {
      show([stops[stop]]);
      showAgain = showStop;
    };
    showStop();
    event.preventDefault();
  });
}
