// The JSDoc types of the page's data, which `tsc` checks. `mod.rs` writes `Data`, `plot/json.rs`
// and `plots.rs` write `Plot`, and `readings.rs` writes `Terms`, so change both sides together.
//
// A `machine` or `base` is an index into `Data.machines`, a `marker` into `Data.markers`, and a
// `family` into `Data.families`, which may list only the first families. A `term` is a key of
// `Terms.byId`. An array with an element for each axis has the horizontal axis first.

/** @typedef {number | null} Log The base-10 logarithm of a value, or null for zero. */

/**
 * A point has either a `term` or a `note` for its tooltip. `spread` has the ends of its error bar
 * on each axis. `evidence` is "measured", "predicted", "approximate" or "lower-bound".
 * @typedef {{ at: Log[], spread?: (Log[] | null)[], evidence: string, marker: number,
 *   term?: number, family?: number, note?: string }} Point
 */

/**
 * One machine's points. `merged` counts those that were dropped because others would cover them.
 * @typedef {{ machine: number, label: string, colour: string, marker: number, merged: number,
 *   points: Point[] }} Series
 */

/** @typedef {{ name: string, unit: "count" | "time" | "ratio" }} Quantity What an axis shows. */

/**
 * `stem` names the plot's downloads. A plot of ratios has the `base` machine that they are to, and
 * in `quadrants` the words for less and more on each axis. `kinds` are the legend's entries for
 * evidence, and `omissions` the runs with no point. `flags` make `goibench plot` draw the plot.
 * @typedef {{ title: string, stem: string, isScatter: boolean, axes: Quantity[],
 *   quadrants: string[][] | null, base: number | null, series: Series[],
 *   kinds: { evidence: string, label: string, marker: number }[],
 *   omissions: { machine: number, runs: string, reason: string }[], flags: string[] | null }} Plot
 */

/**
 * One machine's figures on a term, in the order of `Terms.columns`. `status` is "measured",
 * "predicted" or "hit a limit". `marks` are the signs that say how the time was taken.
 * @typedef {{ machine: number, status: string, figures: (string | null)[], marks: string }} Reading
 */

/**
 * A plotted term. `short` is its label in a plot, and `param` its parameter in its family.
 * @typedef {{ name: string, short: string, family: number | null, param: string | null,
 *   readings: Reading[] }} Term
 */

/** @typedef {{ columns: string[], byId: Record<number, Term> }} Terms */

/**
 * `markers` are SVG markup, and `command` has the first words of each `goibench plot` command.
 * @typedef {{ machines: { label: string, name: string }[], markers: string[], terms: Terms,
 *   families: { id: string, name: string }[], plots: Plot[], command: string[] }} Data
 */

/**
 * A point with the position at which it is drawn, in pixels.
 * @typedef {{ x: number, y: number, point: Point, series: Series }} Spot
 */

export {};
