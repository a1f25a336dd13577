// The entry point of the page's script, which connects the controls to the other modules.
//
// The page's address holds the reader's choices: the query string (see `address.js`) and, for the
// family, the fragment. A control records its choice there and calls `showAll`, which updates the
// whole page from the address. Back and Forward call `showAll` too. A page lacks some controls if
// it has no families or only one machine, so those are held in arrays that may be empty.

import { chooseMachines, chosenMachines, queryValues, setQuery } from "./address.js";
import { showVerdicts } from "./answer.js";
import { data, find } from "./data.js";
import { draw } from "./draw.js";
import { coveredSeries } from "./labels.js";
import { bindTable } from "./tables.js";
import { plotCommand, savePicture, saveRows } from "./save.js";
import { attachTooltip, handleScroll, hideTooltip } from "./tooltip.js";

const boxes = find("#chooser input", HTMLInputElement);
const families = find("section.family", HTMLElement);
const tableUpdaters = find("details:has(input[type=search])", HTMLDetailsElement).map(bindTable);
const switches = find("#every-family, #whole-answer", HTMLInputElement);
const familyLists = find("#family", HTMLSelectElement);
const baseLists = find("#against", HTMLSelectElement);

/** The maximum number of items in a list under a plot. */
const MAX_LISTED = 12;

/**
 * Joins the first items with the separator `between`, and says how many more there are.
 * @param {string[]} things
 * @param {string} between
 */
function listed(things, between) {
  const more = things.length > MAX_LISTED ? [`and ${things.length - MAX_LISTED} more`] : [];
  return [...things.slice(0, MAX_LISTED), ...more].join(between);
}

/**
 * Returns a figure's plot, the chosen machines, and those of their series that have points.
 * @param {HTMLElement} figure
 */
function contentsOf(figure) {
  const plot = data.plots[Number(figure.dataset.plot)];
  const chosen = chosenMachines();
  return { plot, chosen, shown: plot.series.filter((it) => chosen.has(it.machine) && it.points.length > 0) };
}

/**
 * Returns one phrase for each reason why runs are not drawn, which lists those runs.
 * @param {import("./types.js").Plot["omissions"]} omissions
 */
function byReason(omissions) {
  return [...new Set(omissions.map((it) => it.reason))].map((reason) => {
    const runs = omissions.filter((it) => it.reason === reason).map((it) => it.runs);
    return `${listed(runs, ", ")} (${reason})`;
  });
}

/**
 * Draws a plot at its current width, and rewrites its caption. The plot must have a point to show.
 * @param {HTMLElement} figure
 */
function redraw(figure) {
  const { plot, chosen, shown } = contentsOf(figure);
  const [drawing] = find(".drawing", HTMLElement, figure);
  const { markup, spots } = draw(plot, shown, Math.max(300, drawing.clientWidth));
  drawing.innerHTML = markup;
  attachTooltip(find("svg", SVGSVGElement, drawing)[0], plot, spots);
  const covered = coveredSeries(spots);
  find(".covered", HTMLElement, figure)[0].textContent = covered.length > 0 ? `${listed(covered, "; ")}.` : "";
  const omitted = byReason(plot.omissions.filter((it) => chosen.has(it.machine)));
  const merged = shown.reduce((sum, series) => sum + series.merged, 0);
  if (merged > 0) omitted.push(`${merged} points that others would cover`);
  find(".omitted", HTMLElement, figure)[0].textContent = omitted.length > 0 ? `Not drawn: ${omitted.join("; ")}.` : "";
  find("pre", HTMLElement, figure)[0].textContent = plotCommand(plot, chosen);
}

/**
 * Redraws the plots outside hidden sections. A plot with no point is hidden, and a note names it.
 */
function showPlots() {
  hideTooltip();
  for (const row of find(".plots", HTMLElement).filter((it) => !it.closest("[hidden]"))) {
    const figures = find("figure", HTMLElement, row);
    figures.forEach((figure) => (figure.hidden = contentsOf(figure).shown.length === 0));
    figures.filter((figure) => !figure.hidden).forEach(redraw);
    const empty = figures.filter((figure) => figure.hidden).map((figure) => contentsOf(figure).plot.title);
    const note = row.nextElementSibling;
    if (!(note instanceof HTMLElement)) continue;
    note.hidden = empty.length === 0;
    note.textContent = `The chosen machines have no point in: ${empty.join("; ")}.`;
  }
}

/**
 * Updates the check boxes, the verdicts and each `data-machine` element for the chosen machines.
 */
function showMachines() {
  const chosen = chosenMachines();
  boxes.forEach((box) => (box.checked = chosen.has(Number(box.value))));
  const names = [...chosen].map((index) => data.machines[index].label).join(", ") || "none";
  const short = names.length > 24 ? `${chosen.size} of ${boxes.length}` : names;
  find("#chosen", HTMLElement)[0].textContent = chosen.size === boxes.length ? "all" : short;
  for (const part of find("[data-machine]", HTMLElement)) {
    part.hidden = !(part.dataset.machine ?? "").split(" ").every((index) => chosen.has(Number(index)));
  }
  showVerdicts(chosen);
}

/**
 * Shows the plots of ratios for one base machine: the one that the query names, or else the first
 * that is chosen, or else the default.
 */
function showBase() {
  const chosen = chosenMachines();
  const parts = find("[data-base]", HTMLElement);
  const bases = parts.map((part) => Number(part.dataset.base));
  const named = bases.find((it) => queryValues("against").includes(data.machines[it].label));
  const base = named ?? bases.find((it) => chosen.has(it)) ?? bases[0];
  parts.forEach((part, at) => (part.hidden = bases[at] !== base));
  baseLists.forEach((list) => (list.value = String(base)));
}

/** The section of the family that the fragment names, or else the one that was shown last. */
let family = families[0];

/** Updates the whole page from its address. */
function showAll() {
  switches.forEach((box) => (box.checked = queryValues(box.id).length > 0));
  const target = families.find((it) => `#${it.id}` === location.hash);
  const wasHidden = target?.hidden;
  family = target ?? family;
  familyLists.forEach((list) => (list.value = target?.id ?? ""));
  families.forEach((it) => (it.hidden = it !== family && queryValues("every-family").length === 0));
  showMachines();
  showBase();
  // This must follow `showMachines`, which also shows the rows that a filter hides.
  tableUpdaters.forEach((apply) => apply());
  showPlots();
  if (wasHidden) goTo(family);
}

/**
 * Scrolls to a section and gives it the keyboard focus.
 * @param {HTMLElement} section
 */
function goTo(section) {
  section.scrollIntoView();
  section.focus({ preventScroll: true });
}

/**
 * Chooses the machines with these indices, and updates the page.
 * @param {number[]} indices
 */
function choose(indices) {
  chooseMachines(indices);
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
    setQuery(box.id, box.checked ? ["yes"] : [], "push");
    showAll();
  });
}
for (const list of baseLists) {
  list.addEventListener("change", () => {
    setQuery("against", [data.machines[Number(list.value)].label], "push");
    showAll();
  });
}
for (const list of familyLists) {
  // Each arrow key fires a change. A run of them makes one history entry, which Back undoes at
  // once.
  let isBrowsing = false;
  ["blur", "pointerdown"].forEach((type) => list.addEventListener(type, () => (isBrowsing = false)));
  addEventListener("popstate", () => (isBrowsing = false));
  list.addEventListener("change", () => {
    if (!list.value) return;
    // Setting `location.hash` would take the focus from the list at the first arrow key.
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
  // Redraw only if the width changed. A phone's window changes its height whenever it scrolls.
  if (drawnWidth !== innerWidth) showPlots();
  drawnWidth = innerWidth;
});
addEventListener("scroll", handleScroll);
addEventListener("popstate", showAll);
families.forEach((it) => (it.hidden = true));
showAll();
const addressed = document.getElementById(location.hash.slice(1));
if (addressed) goTo(addressed);
