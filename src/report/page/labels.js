// Finds what a drawn plot must say in words: its extreme terms, which `draw.js` labels, and the
// series that others hide, which `main.js` lists in the caption. Both depend on the chosen
// machines, so they repeat algorithms of `plot/` and must be kept in step with them.

/** @typedef {import("./types.js").Spot} DrawnSpot */

/** A marker covers another if their centres are within this many pixels. */
const COVER = 4;

/**
 * Returns the point that lies furthest from a ratio of 1 in each of the four directions, with no
 * term twice, as `plot/labels.rs` does.
 * @param {DrawnSpot[]} spots At least one point.
 */
export function extremes(spots) {
  /** @type {DrawnSpot[]} */
  const found = [];
  for (const [axis, sign] of [[1, 1], [0, -1], [1, -1], [0, 1]]) {
    const key = (/** @type {DrawnSpot} */ spot) => sign * (spot.point.at[axis] ?? 0);
    const extreme = spots.reduce((best, spot) => (key(spot) < key(best) ? spot : best));
    if (key(extreme) < 0 && found.every((it) => it.point.term !== extreme.point.term)) found.push(extreme);
  }
  return found;
}

/**
 * Returns a sentence for each series of which at least half the markers are covered by a single
 * later series, as `plot/overlap.rs` does.
 * @param {DrawnSpot[]} spots The points in drawing order.
 */
export function coveredSeries(spots) {
  const square = (/** @type {DrawnSpot} */ { x, y }, across = 0, down = 0) =>
    `${Math.floor(x / COVER) + across} ${Math.floor(y / COVER) + down}`;
  // For each cell of a grid, the index of the last point drawn in it.
  const topmost = new Map(spots.map((spot, order) => [square(spot), order]));
  /**
   * For each series, how many of its markers each other series covers.
   * @type {Map<import("./types.js").Series, Map<import("./types.js").Series, number>>}
   */
  const covers = new Map();
  for (const spot of spots) {
    const around = [-1, 0, 1].flatMap((across) => [-1, 0, 1].flatMap((down) => topmost.get(square(spot, across, down)) ?? []));
    const near = around.filter((order) => Math.hypot(spots[order].x - spot.x, spots[order].y - spot.y) < COVER);
    const upper = spots[Math.max(...near)]?.series ?? spot.series;
    const counts = covers.get(spot.series) ?? new Map();
    if (upper !== spot.series) covers.set(spot.series, counts.set(upper, (counts.get(upper) ?? 0) + 1));
  }
  return [...covers].flatMap(([lower, counts]) => {
    const [upper, markers] = [...counts].reduce((most, next) => (next[1] >= most[1] ? next : most));
    const all = lower.points.length;
    return 2 * markers >= all ? [`${lower.label} lies under ${upper.label} at ${markers} of its ${all} points`] : [];
  });
}
