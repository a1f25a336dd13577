// Makes the whole page follow the address.

import { chooseMachines, chosenMachines, recalled, remember } from "./address.js";
import { showVerdicts } from "./answer.js";
import { data, find } from "./data.js";
import { draw } from "./draw.js";
import { coveredSeries } from "./labels.js";
import { followAddress } from "./tables.js";
import { plotCommand, savePicture, saveRows } from "./take.js";
import { answerPointer, followScroll, hideTip } from "./tip.js";

const boxes = find("#chooser input", HTMLInputElement);
const families = find("section.family", HTMLElement);
const tableFollowers = find("details:has(input[type=search])", HTMLDetailsElement).map(followAddress);
const switches = find("#every-family, #whole-answer", HTMLInputElement);
const familyLists = find("#family", HTMLSelectElement);
const baseLists = find("#against", HTMLSelectElement);

/** A remark under a plot lists at most this many things. */
const MAX_LISTED = 12;

/**
 * @param {string[]} things
 * @param {string} between
 */
function listed(things, between) {
  const more = things.length > MAX_LISTED ? [`and ${things.length - MAX_LISTED} more`] : [];
  return [...things.slice(0, MAX_LISTED), ...more].join(between);
}

/** @param {HTMLElement} figure */
function contentsOf(figure) {
  const plot = data.plots[Number(figure.dataset.plot)];
  const chosen = chosenMachines();
  return { plot, chosen, shown: plot.series.filter((it) => chosen.has(it.machine) && it.points.length > 0) };
}

/** @param {import("./types.js").Plot["omissions"]} omissions */
function byReason(omissions) {
  return [...new Set(omissions.map((it) => it.reason))].map((reason) => {
    const runs = omissions.filter((it) => it.reason === reason).map((it) => it.runs);
    return `${listed(runs, ", ")} (${reason})`;
  });
}

/** @param {HTMLElement} figure */
function redraw(figure) {
  const { plot, chosen, shown } = contentsOf(figure);
  const [drawing] = find(".drawing", HTMLElement, figure);
  const { markup, spots } = draw(plot, shown, Math.max(300, drawing.clientWidth));
  drawing.innerHTML = markup;
  answerPointer(find("svg", SVGSVGElement, drawing)[0], plot, spots);
  const covered = coveredSeries(spots);
  find(".covered", HTMLElement, figure)[0].textContent = covered.length > 0 ? `${listed(covered, "; ")}.` : "";
  const omitted = byReason(plot.omissions.filter((it) => chosen.has(it.machine)));
  const merged = shown.reduce((sum, series) => sum + series.merged, 0);
  if (merged > 0) omitted.push(`${merged} points that others would cover`);
  find(".omitted", HTMLElement, figure)[0].textContent = omitted.length > 0 ? `Not drawn: ${omitted.join("; ")}.` : "";
  find("pre", HTMLElement, figure)[0].textContent = plotCommand(plot, chosen);
}

/** Draws the plots that can be seen. One with no point goes, and a line says so. */
function showPlots() {
  hideTip();
  for (const row of find(".plots", HTMLElement).filter((it) => !it.closest("[hidden]"))) {
    const figures = find("figure", HTMLElement, row);
    figures.forEach((figure) => (figure.hidden = contentsOf(figure).shown.length === 0));
    figures.filter((figure) => !figure.hidden).forEach(redraw);
    const empty = figures.filter((figure) => figure.hidden).map((figure) => contentsOf(figure).plot.title);
    const remark = row.nextElementSibling;
    if (!(remark instanceof HTMLElement)) continue;
    remark.hidden = empty.length === 0;
    remark.textContent = `The chosen machines have no point in: ${empty.join("; ")}.`;
  }
}

function showMachines() {
  const chosen = chosenMachines();
  boxes.forEach((box) => (box.checked = chosen.has(Number(box.value))));
  const names = [...chosen].map((place) => data.machines[place].label).join(", ") || "none";
  const short = names.length > 24 ? `${chosen.size} of ${boxes.length}` : names;
  find("#chosen", HTMLElement)[0].textContent = chosen.size === boxes.length ? "all" : short;
  for (const part of find("[data-machine]", HTMLElement)) {
    part.hidden = !(part.dataset.machine ?? "").split(" ").every((place) => chosen.has(Number(place)));
  }
  showVerdicts(chosen);
}

/** Shows the trade-offs against the machine that the address names, or else the first chosen one. */
function showBase() {
  const chosen = chosenMachines();
  const parts = find("[data-base]", HTMLElement);
  const bases = parts.map((part) => Number(part.dataset.base));
  const named = bases.find((it) => recalled("against").includes(data.machines[it].label));
  const base = named ?? bases.find((it) => chosen.has(it)) ?? bases[0];
  parts.forEach((part, at) => (part.hidden = bases[at] !== base));
  baseLists.forEach((list) => (list.value = String(base)));
}

/** The family of the address, or else the one that was shown last. */
let family = families[0];

function showAll() {
  switches.forEach((box) => (box.checked = recalled(box.id).length > 0));
  const target = families.find((it) => `#${it.id}` === location.hash);
  const isNew = target?.hidden;
  family = target ?? family;
  familyLists.forEach((list) => (list.value = target?.id ?? ""));
  families.forEach((it) => (it.hidden = it !== family && recalled("every-family").length === 0));
  showMachines();
  showBase();
  tableFollowers.forEach((apply) => apply());
  showPlots();
  if (isNew) goTo(family);
}

/** @param {HTMLElement} section */
function goTo(section) {
  section.scrollIntoView();
  section.focus({ preventScroll: true });
}

/** @param {number[]} places */
function choose(places) {
  chooseMachines(places);
  showAll();
}

for (const box of boxes) {
  box.addEventListener("change", () => choose(boxes.filter((it) => it.checked).map((it) => Number(it.value))));
}
for (const button of find("#chooser button", HTMLButtonElement)) {
  button.addEventListener("click", () => choose(button.id === "all" ? [...data.machines.keys()] : [Number(button.value)]));
}
for (const box of switches) {
  box.addEventListener("change", () => {
    remember(box.id, box.checked ? ["yes"] : [], "push");
    showAll();
  });
}
for (const list of baseLists) {
  list.addEventListener("change", () => {
    remember("against", [data.machines[Number(list.value)].label], "push");
    showAll();
  });
}
for (const list of familyLists) {
  // Each arrow key changes the list. Back should undo them all at once.
  let isBrowsing = false;
  ["blur", "pointerdown"].forEach((type) => list.addEventListener(type, () => (isBrowsing = false)));
  addEventListener("popstate", () => (isBrowsing = false));
  list.addEventListener("change", () => {
    if (!list.value) return;
    // Going to an address would take the focus out of the list, at the first press of an arrow key.
    history[isBrowsing ? "replaceState" : "pushState"](null, "", `#${list.value}`);
    isBrowsing = true;
    families.forEach((it) => (it.hidden = it.id !== list.value));
    showAll();
    family.scrollIntoView();
  });
  list.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || !list.value) return;
    event.preventDefault();
    goTo(family);
  });
}
for (const figure of find("figure", HTMLElement)) {
  figure.addEventListener("click", ({ target }) => {
    const { plot, shown } = contentsOf(figure);
    const [command] = find("pre", HTMLElement, figure);
    if (!(target instanceof HTMLButtonElement)) return;
    if (target.className === "svg") savePicture(plot, find("svg", SVGSVGElement, figure)[0]);
    if (target.className === "csv") saveRows(plot, shown);
    if (target.className === "command") {
      command.hidden = !command.hidden;
      getSelection()?.selectAllChildren(command);
    }
  });
}

let drawnWidth = innerWidth;
addEventListener("resize", () => {
  // A phone changes its height whenever it scrolls.
  if (drawnWidth !== innerWidth) showPlots();
  drawnWidth = innerWidth;
});
addEventListener("scroll", followScroll);
addEventListener("popstate", showAll);
families.forEach((it) => (it.hidden = true));
showAll();
const addressed = document.getElementById(location.hash.slice(1));
if (addressed) goTo(addressed);
