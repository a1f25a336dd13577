// Taking a plot away: as it is shown, as rows, or as the command that draws it for a paper.

import { data } from "./data.js";

/**
 * @param {string} name
 * @param {string} type
 * @param {string} contents
 */
function save(name, type, contents) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([contents], { type }));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/**
 * @param {import("./types.js").Plot} plot
 * @param {SVGSVGElement} picture
 */
export function savePicture(plot, picture) {
  save(`${plot.stem}.svg`, "image/svg+xml", new XMLSerializer().serializeToString(picture));
}

/** @param {string} cell A spreadsheet must not take it for a formula. */
function csvCell(cell) {
  const marked = /^[=+\-@'\s]/.test(cell) ? `'${cell}` : cell;
  return /[",\n]/.test(marked) ? `"${marked.replaceAll('"', '""')}"` : marked;
}

/**
 * A plot of ratios also gets the rows of the machine that they are to.
 * @param {import("./types.js").Plot} plot
 * @param {import("./types.js").Series[]} shown
 */
export function saveRows(plot, shown) {
  const lines = new Set([["term", "machine", "status", ...data.terms.columns].map(csvCell).join()]);
  for (const { machine, points } of shown) {
    for (const { name, readings } of points.map((point) => data.terms.byId[point.term])) {
      for (const { machine: its, status, figures } of readings) {
        if (its !== machine && !plot.flags?.includes(`--against=${data.machines[its].name}`)) continue;
        lines.add([name, data.machines[its].label, status, ...figures.map((it) => it ?? "")].map(csvCell).join());
      }
    }
  }
  save(`${plot.stem}.csv`, "text/csv", [...lines, ""].join("\n"));
}

/** @param {string} word */
function quoted(word) {
  return /^[\w=,./:+-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}

/**
 * @param {import("./types.js").Plot} plot
 * @param {import("./types.js").Series[]} shown
 */
export function plotCommand(plot, shown) {
  const names = new Set(shown.map((series) => data.machines[series.machine].name));
  const words = [...data.command, ...(plot.flags ?? []), `--machines=${[...names]}`, `--out=${plot.stem}.pdf`];
  return words.map(quoted).join(" ");
}
