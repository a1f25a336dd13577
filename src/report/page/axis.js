// Axes that fit the points which are shown. Values come as logarithms, since counts go far past
// any float.

/**
 * @typedef {import("./types.js").Log} Log
 * @typedef {{ log: Log, text: string, exponent?: string }} Tick
 * @typedef {{ title: string, ticks: Tick[], fraction: (log: Log) => number }} Axis
 */

/** A doubly logarithmic axis is like a logarithmic one up to about so many decades. */
const KNEE = 3;
/** An axis that spans more decades is doubly logarithmic. */
const MAX_DECADES = 24;

/**
 * The multiples of 1, 2 or 5 times a power of ten between two values, at most about `room` of them.
 * @param {number} low
 * @param {number} high
 * @param {number} room
 * @param {number} least The least step.
 */
function multiples(low, high, room, least) {
  const power = 10 ** Math.floor(Math.log10((high - low) / room));
  const factor = [1, 2, 5].find((it) => (high - low) / (it * power) <= room) ?? 10;
  const step = Math.max(least, factor * power);
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, at) => (first + at) * step);
}

/** @param {number} value */
function plainNumber(value) {
  const short = Number(value.toPrecision(9));
  return short >= 1e-4 && short < 1e6 ? String(short) : short.toExponential().replace("+", "");
}

/**
 * @param {number} log
 * @returns {Tick}
 */
function powerTick(log) {
  if (Math.abs(log) <= 3) return { log, text: plainNumber(10 ** log) };
  return { log, text: "10", exponent: String(log).replace("-", "−") };
}

/**
 * Returns the powers of ten to mark on a doubly logarithmic axis. `plot/axis.rs` explains the choice.
 * @param {number} low
 * @param {number} high
 * @param {number} room
 */
function doubleLogTicks(low, high, room) {
  const coordinate = (/** @type {number} */ log) => Math.asinh(log / KNEE);
  const gap = (0.8 * (coordinate(high) - coordinate(low))) / room;
  const sizes = [1, 3, 2, 5].flatMap((digit) => Array.from({ length: 19 }, (_, at) => digit * 10 ** (18 - at)));
  const nearestToOne = Math.min(Math.max(0, Math.ceil(low)), Math.floor(high));
  const candidates = [nearestToOne, ...sizes.flatMap((size) => [size, -size]), ...multiples(low, high, room, 1), Math.floor(high), Math.ceil(low)];
  /** @type {number[]} */
  const ticks = [];
  for (const log of candidates.filter((it) => low <= it && it <= high)) {
    if (ticks.every((it) => Math.abs(coordinate(it) - coordinate(log)) >= gap)) ticks.push(log);
  }
  return ticks;
}

/**
 * @param {number} low
 * @param {number} high
 * @param {number} room
 * @returns {Tick[]}
 */
function logTicks(low, high, room) {
  if (high - low > MAX_DECADES) return doubleLogTicks(low, high, room).map(powerTick);
  const whole = multiples(low, high, room, 1);
  if (whole.length >= 3 || high - low >= 3) return whole.map(powerTick);
  const decades = multiples(low - 1, high, 100, 1);
  const logs = decades.flatMap((decade) => [1, 2, 5].map((digit) => decade + Math.log10(digit)));
  const within = logs.filter((log) => low <= log && log <= high);
  const thinned = within.filter((_, at) => within.length <= room + 1 || at % 2 === 0);
  return thinned.map((log) => ({ log, text: plainNumber(10 ** log) }));
}

/**
 * @param {import("./types.js").Quantity} quantity
 * @param {Log[]} logs
 * @param {"always" | "if wide" | "if crowded"} logarithmic Parameters that crowd at the low end are
 *   spaced by factors.
 * @param {number} room How many ticks fit.
 * @returns {Axis}
 */
export function makeAxis({ name, unit }, logs, logarithmic, room) {
  const shift = unit === "time" ? 9 : 0;
  const finite = [...new Set(logs)].filter((log) => log !== null).map((log) => log - shift);
  finite.sort((a, b) => a - b);
  let low = finite[0] ?? 0;
  let high = finite.at(-1) ?? 0;
  const isCrowded = finite[finite.length >> 1] < high - 0.6;
  const isWide = logarithmic === "always" || (high - low > 1.5 && (logarithmic === "if wide" || isCrowded));
  /** @param {number} share So that markers stay off the frame. */
  const inset = (share) => 0.05 + 0.9 * share;
  if (!isWide && high <= 6 && unit === "count") {
    const end = 10 ** high;
    const start = logs.includes(null) || high - low > 0.3 ? 0 : Math.max(0, 10 ** low - 1);
    const tick = (/** @type {number} */ it) => ({ log: it > 0 ? Math.log10(it) : null, text: it ? plainNumber(it) : "0" });
    const fraction = (/** @type {Log} */ log) => inset(((log === null ? 0 : 10 ** log) - start) / (end - start));
    return { title: name, ticks: multiples(start, end * 1.001, room, 1).map(tick), fraction };
  }
  if (unit === "ratio") [low, high] = [Math.min(low, -0.31), Math.max(high, 0.31)];
  if (high - low < 0.7) [low, high] = [(low + high - 0.7) / 2, (low + high + 0.7) / 2];
  const isDouble = high - low > MAX_DECADES;
  const coordinate = (/** @type {number} */ log) => (isDouble ? Math.asinh(log / KNEE) : log);
  // Zero has a place of its own, and each quadrant of ratios keeps room for its name.
  const end = Math.max(coordinate(high), unit === "ratio" ? -0.25 * coordinate(low) : -Infinity);
  const zero = coordinate(low) - (end - coordinate(low)) / room;
  const start = Math.min(logs.includes(null) ? zero : coordinate(low), unit === "ratio" ? -0.25 * end : Infinity);
  const ticks = logTicks(low, high, room).map((tick) => ({ ...tick, log: (tick.log ?? 0) + shift }));
  return {
    title: `${name}, ${isDouble ? "doubly logarithmic" : "log scale"}`,
    ticks: logs.includes(null) ? [{ log: null, text: "0" }, ...ticks] : ticks,
    fraction: (log) => inset(((log === null ? zero : coordinate(log - shift)) - start) / (end - start)),
  };
}
