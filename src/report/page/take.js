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
  const lines = new Set([["term", "param", "machine", "status", ...data.terms.columns, "time_marks"].map(csvCell).join()]);
  for (const { machine, points } of shown) {
    for (const { name, param, readings } of points.map((point) => data.terms.byId[point.term ?? -1])) {
      for (const { machine: its, status, figures, marks } of readings) {
        if (its !== machine && its !== plot.base) continue;
        const cells = [name, param, data.machines[its].label, status, ...figures, marks];
        lines.add(cells.map((cell) => csvCell(cell ?? "")).join());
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
 * Returns a command that loads the rows of the report, and then draws the same part of them.
 * @param {import("./types.js").Plot} plot
 * @param {Set<number>} chosen
 */
export function plotCommand(plot, chosen) {
  const only = chosen.size < data.machines.length ? [...chosen].map((it) => `--only-machine=${data.machines[it].label}`) : [];
  return [...data.command, ...(plot.flags ?? []), ...only, `--out=${plot.stem}.pdf`].map(quoted).join(" ");
}
