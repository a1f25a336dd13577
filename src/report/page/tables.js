// Sorts and filters the tables that `tables.rs` gives a search box. A table's filter is kept in the
// query parameter named after its id, and its order in that name plus "-sort", as a column's
// heading with "-" in front for descending. Each row must have one machine in `data-machine`.

import { chosenMachines, queryValues, setQuery } from "./address.js";
import { data, find } from "./data.js";

const collator = new Intl.Collator("en", { numeric: true });

/**
 * Compares two cells by their `data-key`, or by their text if neither has one. A key is a logarithm
 * of at least -1, so a cell without one sorts first.
 * @param {HTMLTableCellElement} a
 * @param {HTMLTableCellElement} b
 */
function compareCells(a, b) {
  if (a.dataset.key === undefined && b.dataset.key === undefined) {
    return collator.compare(a.textContent ?? "", b.textContent ?? "");
  }
  return Number(a.dataset.key ?? -2) - Number(b.dataset.key ?? -2);
}

/**
 * Hides the rows that do not match `filter` or whose machine is not chosen. Words that are names or
 * labels of machines keep only those machines. Every other word must occur in some cell.
 * @param {HTMLTableRowElement[]} rows
 * @param {string} filter
 */
function filterRows(rows, filter) {
  const chosen = chosenMachines();
  const names = data.machines.map(({ name, label }) => [name.toLowerCase(), label.toLowerCase()]);
  const words = filter.toLowerCase().split(/\s+/).filter(Boolean);
  const named = words.filter((word) => names.flat().includes(word));
  const others = words.filter((word) => !named.includes(word));
  for (const row of rows) {
    const machine = Number(row.dataset.machine);
    const isNamed = named.length === 0 || named.some((word) => names[machine]?.includes(word));
    const has = (/** @type {string} */ word) => [...row.cells].some((cell) => cell.textContent?.toLowerCase().includes(word));
    row.hidden = !(chosen.has(machine) && isNamed && others.every(has));
  }
}

/**
 * Adds the handlers that record a table's order and filter in the query. Returns a function that
 * updates the table from the query.
 * @param {HTMLDetailsElement} section
 */
export function bindTable(section) {
  const [table] = find("table", HTMLTableElement, section);
  const [filter] = find("input", HTMLInputElement, section);
  const [count] = find("output", HTMLOutputElement, section);
  const headings = find("th", HTMLElement, table);
  const rows = [...table.tBodies[0].rows];
  const sortKey = `${section.id}-sort`;
  let sorted = "";
  const apply = () => {
    const [sort = ""] = queryValues(sortKey);
    const sign = sort.startsWith("-") ? -1 : 1;
    const column = headings.findIndex((heading) => heading.textContent === sort.replace(/^-/, ""));
    if (sort !== sorted) {
      headings.forEach((heading) => heading.removeAttribute("aria-sort"));
      headings[column]?.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      const order = [...rows].sort((a, b) => (column < 0 ? 0 : sign * compareCells(a.cells[column], b.cells[column])));
      table.tBodies[0].replaceChildren(...order);
      sorted = sort;
    }
    filter.value = queryValues(section.id)[0] ?? "";
    filterRows(rows, filter.value);
    count.textContent = `${rows.filter((row) => !row.hidden).length} of ${rows.length} rows`;
  };
  for (const heading of headings) {
    heading.addEventListener("click", () => {
      const name = heading.textContent ?? "";
      setQuery(sortKey, [sorted === name ? `-${name}` : name], "push");
      apply();
    });
  }
  filter.addEventListener("input", () => {
    setQuery(section.id, filter.value ? [filter.value] : [], "replace");
    apply();
  });
  return apply;
}
