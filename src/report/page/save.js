// The actions of the buttons under a plot, which `main.js` calls: download the plot as SVG,
// download its rows as CSV, and give the `goibench plot` command that draws it for a paper.

import { data } from "./data.js";

/**
 * Makes the browser download `contents` as a file.
 * @param {string} name
 * @param {string} type The media type.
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
 * Downloads the plot as it is currently drawn.
 * @param {import("./types.js").Plot} plot
 * @param {SVGSVGElement} picture
 */
export function savePicture(plot, picture) {
  save(`${plot.stem}.svg`, "image/svg+xml", new XMLSerializer().serializeToString(picture));
}

/**
 * Quotes a cell for CSV. Prefixes an apostrophe if a spreadsheet could take the cell for a formula.
 * @param {string} cell
 */
function csvCell(cell) {
  const marked = /^[=+\-@'\s]/.test(cell) ? `'${cell}` : cell;
  return /[",\n]/.test(marked) ? `"${marked.replaceAll('"', '""')}"` : marked;
}

/**
 * Downloads the figures behind the points of the series `shown`. For a plot of ratios, the base
 * machine's rows are included. Every point must have a term.
 * @param {import("./types.js").Plot} plot
 * @param {import("./types.js").Series[]} shown
 */
export function saveRows(plot, shown) {
  const lines = new Set([["term", "param", "machine", "status", ...data.terms.columns, "time_marks"].map(csvCell).join()]);
  for (const { machine, points } of shown) {
    for (const { name, param, readings } of points.map((point) => data.terms.byId[point.term ?? -1])) {
      for (const { machine: readingMachine, status, figures, marks } of readings) {
        if (readingMachine !== machine && readingMachine !== plot.base) continue;
        const cells = [name, param, data.machines[readingMachine].label, status, ...figures, marks];
        lines.add(cells.map((cell) => csvCell(cell ?? "")).join());
      }
    }
  }
  save(`${plot.stem}.csv`, "text/csv", [...lines, ""].join("\n"));
}

/**
 * Quotes a word for a POSIX shell, if it needs quoting.
 * @param {string} word
 */
function quoted(word) {
  return /^[\w=,./:+-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}

/**
 * Returns a command that loads the same rows as the report, and draws `plot` with the chosen
 * machines.
 * @param {import("./types.js").Plot} plot
 * @param {Set<number>} chosen
 */
export function plotCommand(plot, chosen) {
  const only = chosen.size < data.machines.length ? [...chosen].map((it) => `--only-machine=${data.machines[it].label}`) : [];
  return [...data.command, ...(plot.flags ?? []), ...only, `--out=${plot.stem}.pdf`].map(quoted).join(" ");
}
