"use strict";

const collator = new Intl.Collator("en", { numeric: true });

/**
 * Figures sort by their key, with empty cells first, and other cells by their text.
 * @param {HTMLTableCellElement} a
 * @param {HTMLTableCellElement} b
 */
function compare(a, b) {
  if (a.dataset.key === undefined && b.dataset.key === undefined) {
    return collator.compare(a.textContent ?? "", b.textContent ?? "");
  }
  return Number(a.dataset.key ?? -2) - Number(b.dataset.key ?? -2);
}

for (const table of document.querySelectorAll("table")) {
  const rows = [...table.tBodies[0].rows];
  const headings = [...table.querySelectorAll("th")];
  headings.forEach((heading, column) => {
    heading.querySelector("button")?.addEventListener("click", () => {
      const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      rows.sort((a, b) => sign * compare(a.cells[column], b.cells[column]));
      table.tBodies[0].replaceChildren(...rows);
    });
  });

  const filter = document.getElementById(table.id.replace("table", "filter"));
  const count = document.getElementById(table.id.replace("table", "count"));
  if (filter instanceof HTMLInputElement && count) {
    filter.addEventListener("input", () => {
      const words = filter.value.toLowerCase().split(/\s+/);
      for (const row of rows) {
        const text = [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase();
        row.hidden = !words.every((word) => text.includes(word));
      }
      count.textContent = `${rows.filter((row) => !row.hidden).length} of ${rows.length} rows`;
    });
  }
}
