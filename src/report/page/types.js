// What the page is told of its plots. `plot/json.rs` and `readings.rs` write it.

/**
 * @typedef {number | null} Log The logarithm of a value, or null for zero.
 * @typedef {{ at: Log[], spread?: (Log[] | null)[], evidence: string, marker: number, term?: number,
 *   family?: number, note?: string }} Point It has either a term or a note.
 * @typedef {{ machine: number, label: string, colour: string, marker: number, merged: number,
 *   points: Point[] }} Series `merged` counts the points that others cover.
 * @typedef {{ name: string, unit: "count" | "time" | "ratio" }} Quantity
 * @typedef {{ title: string, stem: string, isScatter: boolean, axes: Quantity[],
 *   quadrants: string[][] | null, base: number | null, series: Series[],
 *   kinds: { evidence: string, label: string, marker: number }[],
 *   omissions: { machine: number, runs: string, reason: string }[], flags: string[] | null }} Plot
 * @typedef {{ machine: number, status: string, figures: (string | null)[], marks: string }} Reading
 * @typedef {{ name: string, short: string, family: number | null, param: string | null,
 *   readings: Reading[] }} Term
 * @typedef {{ columns: string[], byId: Record<number, Term> }} Terms
 * @typedef {{ machines: { label: string, name: string }[], markers: string[], terms: Terms,
 *   families: { id: string, name: string }[], plots: Plot[], command: string[] }} Data
 * @typedef {{ x: number, y: number, point: Point, series: Series }} Spot A point as it is drawn.
 */

export {};
