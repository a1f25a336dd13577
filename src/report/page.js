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

const tip = document.getElementById("tip");

/** @param {Element | null} marker */
function point(marker) {
  for (const lit of document.querySelectorAll(".lit")) lit.classList.remove("lit");
  if (!tip) return;
  tip.hidden = !marker;
  if (!marker) return;
  const term = marker.getAttribute("data-term");
  for (const same of document.querySelectorAll(`[data-term="${term}"]`)) same.classList.add("lit");
  tip.textContent = marker.getAttribute("data-tip");
  const { left, bottom } = marker.getBoundingClientRect();
  tip.style.left = "0";
  tip.style.left = `${scrollX + Math.max(0, Math.min(left, document.documentElement.clientWidth - tip.offsetWidth - 4))}px`;
  tip.style.top = `${scrollY + bottom + 10}px`;
}

/**
 * Hides a machine in every plot, or shows it again.
 * @param {Element} key
 */
function toggle(key) {
  const hide = !key.classList.contains("off");
  for (const part of document.querySelectorAll("[data-machine]")) {
    if (part.getAttribute("data-machine") !== key.getAttribute("data-machine")) continue;
    part.classList.toggle("off", hide);
    if (part.classList.contains("key")) part.setAttribute("aria-pressed", String(!hide));
  }
}

for (const plot of document.querySelectorAll("svg")) {
  let chosen = -1;
  plot.tabIndex = 0;
  plot.addEventListener("pointerover", ({ target }) => point(target instanceof Element ? target.closest("[data-tip]") : null));
  plot.addEventListener("pointerleave", ({ pointerType }) => pointerType === "touch" || point(null));
  plot.addEventListener("keydown", (event) => {
    const markers = plot.querySelectorAll(".series:not(.off) [data-tip]");
    if (event.key === "ArrowRight" || event.key === "ArrowLeft") {
      chosen = (event.key === "ArrowRight" ? chosen + 1 : Math.max(chosen, 0) + markers.length - 1) % (markers.length || 1);
      point(markers[chosen] ?? null);
      event.preventDefault();
    } else if (event.key === "Escape" || event.key === "Tab") {
      point(null);
    }
  });
  for (const key of plot.querySelectorAll("g")) {
    if (!key.matches(".key[data-machine]")) continue;
    key.tabIndex = 0;
    key.setAttribute("role", "button");
    key.setAttribute("aria-pressed", "true");
    key.addEventListener("click", () => toggle(key));
    key.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" && event.key !== " ") return;
      toggle(key);
      event.preventDefault();
    });
  }
}
