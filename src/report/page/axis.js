// Fits an axis to the points that are shown, for `draw.js`. Values arrive as base-10 logarithms
// ("logs"), with `null` for zero, because counts can exceed the range of a number.
//
// An axis is linear, logarithmic or doubly logarithmic. This module follows `plot/axis.rs`, which
// draws the axes of the files, and has the same constants, so change the two together.

/**
 * An axis's `fraction` maps a log to its position, from 0 at the start to 1 at the end.
 * @typedef {import("./types.js").Log} Log
 * @typedef {{ log: Log, text: string, exponent?: string }} Tick
 * @typedef {{ title: string, ticks: Tick[], fraction: (log: Log) => number }} Axis
 */

/** A doubly logarithmic axis is nearly logarithmic within this many decades of 1. */
const KNEE = 3;
/** An axis that spans more decades is doubly logarithmic. */
const MAX_DECADES = 24;

/**
 * Returns the multiples of a round step from `low` to `high`. The step is 1, 2 or 5 times a power
 * of ten, and gives at most about `maxTicks` multiples.
 * @param {number} low
 * @param {number} high
 * @param {number} maxTicks
 * @param {number} least The smallest step allowed.
 */
function multiples(low, high, maxTicks, least) {
  const power = 10 ** Math.floor(Math.log10((high - low) / maxTicks));
  const factor = [1, 2, 5].find((it) => (high - low) / (it * power) <= maxTicks) ?? 10;
  const step = Math.max(least, factor * power);
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, at) => (first + at) * step);
}

/**
 * Formats a positive number, rounded to hide floating-point error.
 * @param {number} value
 */
function plainNumber(value) {
  const short = Number(value.toPrecision(9));
  return short >= 1e-4 && short < 1e6 ? String(short) : short.toExponential().replace("+", "");
}

/**
 * Returns the tick for a power of ten, which is written out from 0.001 to 1000.
 * @param {number} log
 * @returns {Tick}
 */
function powerTick(log) {
  if (Math.abs(log) <= 3) return { log, text: plainNumber(10 ** log) };
  return { log, text: "10", exponent: String(log).replace("-", "−") };
}

/**
 * Returns the logs of the ticks of a doubly logarithmic axis. Candidates are tried from the
 * roundest, and kept if they are far enough from those already kept, as in `plot/axis.rs`.
 * @param {number} low
 * @param {number} high
 * @param {number} maxTicks
 */
function doubleLogTicks(low, high, maxTicks) {
  const coordinate = (/** @type {number} */ log) => Math.asinh(log / KNEE);
  const gap = (0.8 * (coordinate(high) - coordinate(low))) / maxTicks;
  const sizes = [1, 3, 2, 5].flatMap((digit) => Array.from({ length: 19 }, (_, at) => digit * 10 ** (18 - at)));
  const nearestToOne = Math.min(Math.max(0, Math.ceil(low)), Math.floor(high));
  const candidates = [nearestToOne, ...sizes.flatMap((size) => [size, -size]), ...multiples(low, high, maxTicks, 1), Math.floor(high), Math.ceil(low)];
  /** @type {number[]} */
  const ticks = [];
  for (const log of candidates.filter((it) => low <= it && it <= high)) {
    if (ticks.every((it) => Math.abs(coordinate(it) - coordinate(log)) >= gap)) ticks.push(log);
  }
  return ticks;
}

/**
 * Returns the ticks between the logs `low` and `high`: powers of ten, with their multiples by 2 and
 * 5 if the axis is short.
 * @param {number} low
 * @param {number} high
 * @param {number} maxTicks
 * @returns {Tick[]}
 */
function logTicks(low, high, maxTicks) {
  if (high - low > MAX_DECADES) return doubleLogTicks(low, high, maxTicks).map(powerTick);
  const whole = multiples(low, high, maxTicks, 1);
  if (whole.length >= 3 || high - low >= 3) return whole.map(powerTick);
  const decades = multiples(low - 1, high, 100, 1);
  const logs = decades.flatMap((decade) => [1, 2, 5].map((digit) => decade + Math.log10(digit)));
  const within = logs.filter((log) => low <= log && log <= high);
  const thinned = within.filter((_, at) => within.length <= maxTicks + 1 || at % 2 === 0);
  return thinned.map((log) => ({ log, text: plainNumber(10 ** log) }));
}

/**
 * Returns an axis that contains all of `logs`. Times, ratios and counts over a million always get a
 * logarithmic one.
 * @param {import("./types.js").Quantity} quantity
 * @param {Log[]} logs
 * @param {"always" | "if wide" | "if crowded"} logarithmic When smaller counts do too: always, if
 *   they span over 1.5 decades, or if they also crowd at the low end.
 * @param {number} maxTicks About how many ticks fit.
 * @returns {Axis}
 */
export function makeAxis({ name, unit }, logs, logarithmic, maxTicks) {
  // Times arrive in nanoseconds, and are labelled in seconds.
  const shift = unit === "time" ? 9 : 0;
  const finite = [...new Set(logs)].filter((log) => log !== null).map((log) => log - shift);
  finite.sort((a, b) => a - b);
  let low = finite[0] ?? 0;
  let high = finite.at(-1) ?? 0;
  const isCrowded = finite[finite.length >> 1] < high - 0.6;
  const isWide = logarithmic === "always" || (high - low > 1.5 && (logarithmic === "if wide" || isCrowded));
  /**
   * Maps 0 to 1 into the axis less its margins, which keep markers clear of the frame.
   * @param {number} share
   */
  const inset = (share) => 0.05 + 0.9 * share;
  if (!isWide && high <= 6 && unit === "count") {
    const end = 10 ** high;
    const start = logs.includes(null) || high - low > 0.3 ? 0 : Math.max(0, 10 ** low - 1);
    const tick = (/** @type {number} */ it) => ({ log: it > 0 ? Math.log10(it) : null, text: it ? plainNumber(it) : "0" });
    const fraction = (/** @type {Log} */ log) => inset(((log === null ? 0 : 10 ** log) - start) / (end - start));
    return { title: name, ticks: multiples(start, end * 1.001, maxTicks, 1).map(tick), fraction };
  }
  // Show at least the ratios from 1/2 to 2, and on any axis at least a factor of 5.
  if (unit === "ratio") [low, high] = [Math.min(low, -0.31), Math.max(high, 0.31)];
  if (high - low < 0.7) [low, high] = [(low + high - 0.7) / 2, (low + high + 0.7) / 2];
  const isDouble = high - low > MAX_DECADES;
  const coordinate = (/** @type {number} */ log) => (isDouble ? Math.asinh(log / KNEE) : log);
  // Zero gets a position below the least value. Each side of a ratio of 1 gets at least a fifth of
  // the axis, for the quadrants' labels.
  const end = Math.max(coordinate(high), unit === "ratio" ? -0.25 * coordinate(low) : -Infinity);
  const zero = coordinate(low) - (end - coordinate(low)) / maxTicks;
  const start = Math.min(logs.includes(null) ? zero : coordinate(low), unit === "ratio" ? -0.25 * end : Infinity);
  const ticks = logTicks(low, high, maxTicks).map((tick) => ({ ...tick, log: (tick.log ?? 0) + shift }));
  return {
    title: `${name}, ${isDouble ? "doubly logarithmic" : "log scale"}`,
    ticks: logs.includes(null) ? [{ log: null, text: "0" }, ...ticks] : ticks,
    fraction: (log) => inset(((log === null ? zero : coordinate(log - shift)) - start) / (end - start)),
  };
}
