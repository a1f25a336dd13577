// Draws a plot as SVG markup, for `main.js`. One unit is one pixel, and y grows downwards.
//
// This is a simpler counterpart of `plot/layout.rs` and `plot/svg.rs`, which draw the files. Text
// widths are estimated from the number of characters. The markup is assigned to `innerHTML`, so
// every name from the data must pass through `escaped`.

import { makeAxis } from "./axis.js";
import { data } from "./data.js";
import { extremes } from "./labels.js";

/**
 * A `Frame` is the rectangle in which the data is drawn, with its two axes.
 * @typedef {import("./types.js").Plot} DrawnPlot
 * @typedef {import("./types.js").Series} DrawnSeries
 * @typedef {{ left: number, right: number, top: number, bottom: number,
 *   axes: import("./axis.js").Axis[] }} Frame
 */

const FONT_SIZE = 12;
/** The distance between the lines of the legend. */
const LEADING = 18;

/**
 * Scales the drawings in `data.markers`, which are in points, to the size at which they are shown.
 */
const MARKER_SCALE = 1.45;

/**
 * Escapes text for an element's content or a double-quoted attribute.
 * @param {string} words
 */
function escaped(words) {
  return words.replace(/[&<>"]/g, (sign) => `&#${sign.charCodeAt(0)};`);
}

/**
 * Returns a `text` element.
 * @param {string} words
 * @param {number} x
 * @param {number} y
 * @param {string} more Further attributes, as markup.
 */
function label(words, x, y, more = "") {
  return `<text x="${x.toFixed(1)}" y="${y.toFixed(1)}" ${more}>${escaped(words)}</text>`;
}

/**
 * Cuts off the end of a text that is likely to be wider than `width`.
 * @param {string} words
 * @param {number} width
 */
function fitted(words, width) {
  const most = Math.floor(width / (0.56 * FONT_SIZE));
  return words.length > most ? `${words.slice(0, most - 1)}…` : words;
}

/**
 * Returns a marker that is centred on the position `at`.
 * @param {number} which An index into `data.markers`.
 * @param {number[]} at
 * @param {string} more
 */
function marker(which, at, more = "") {
  return `<g transform="translate(${at.map((it) => it.toFixed(1))}) scale(${MARKER_SCALE})" ${more}>${data.markers[which]}</g>`;
}

/**
 * Returns an open path through the positions `corners`.
 * @param {number[][]} corners
 * @param {string} more
 */
function line(corners, more) {
  return `<path d="M${corners.map((corner) => corner.map((it) => it.toFixed(1))).join(" ")}" fill="none" ${more}/>`;
}

/**
 * Returns the position `[x, y]` of the point whose values have the logarithms `logs`.
 * @param {Frame} frame
 * @param {import("./types.js").Log[]} logs
 */
function placed({ left, right, top, bottom, axes }, logs) {
  return [left + axes[0].fraction(logs[0]) * (right - left), bottom - axes[1].fraction(logs[1]) * (bottom - top)];
}

/**
 * Returns what lies behind the data: the grid, ticks, frame, axis titles and quadrant labels.
 * @param {DrawnPlot} plot
 * @param {Frame} frame
 */
function background(plot, frame) {
  const { left, right, top, bottom, axes } = frame;
  const parts = axes.flatMap((axis, which) =>
    axis.ticks.map(({ log, text, exponent }) => {
      const [x, y] = placed(frame, [log, log]);
      const ends = which === 0 ? [[x, top], [x, bottom]] : [[left, y], [right, y]];
      const place = which === 0 ? `x="${x}" y="${bottom + 16}" text-anchor="middle"` : `x="${left - 5}" y="${y + 4}" text-anchor="end"`;
      const raised = exponent ? `<tspan dy="-5" font-size="9">${exponent}</tspan>` : "";
      const colour = log === 0 && plot.axes[which].unit === "ratio" ? "#555" : "#e2e2e2";
      return `${line(ends, `stroke="${colour}"`)}<text class="tick-${"xy"[which]}" ${place}>${text}${raised}</text>`;
    }),
  );
  parts.push(line([[left, top], [right, top], [right, bottom], [left, bottom], [left, top]], 'stroke="#555"'));
  parts.push(label(fitted(axes[0].title, right), (left + right) / 2, bottom + 34, 'text-anchor="middle"'));
  parts.push(label(fitted(axes[1].title, bottom + top), -(top + bottom) / 2, 13, 'text-anchor="middle" transform="rotate(-90)"'));
  const [across, up] = plot.quadrants ?? [[], []];
  across.forEach((first, side) =>
    up.forEach((second, level) => {
      const style = `text-anchor="${side ? "end" : "start"}" font-size="10" fill="#666"`;
      const y = level ? top + 12 : bottom - 16;
      const x = side ? right - 4 : left + 4;
      parts.push(label(`${first},`, x, y, style), label(second, x, y + 11, style));
    }),
  );
  return parts.join("");
}

/**
 * Returns one series: the lines that join each family's points, the error bars and the markers.
 * @param {DrawnSeries} series
 * @param {Frame} frame
 * @param {boolean} isFaint Whether the lines are half transparent.
 */
function drawSeries({ machine, colour, points }, frame, isFaint) {
  const stroke = `stroke="${colour}" stroke-width="1.1" stroke-opacity="${isFaint ? 0.5 : 1}"`;
  // A lower bound is not a true value, so lines skip it.
  const exact = points.filter((point) => point.evidence !== "lower-bound");
  const parts = exact.slice(1).map((point, before) => {
    const pair = [exact[before], point];
    if (point.family === undefined || pair[0].family !== point.family) return "";
    const dashes = pair.some((it) => it.evidence !== "measured") ? ' stroke-dasharray="4 2"' : "";
    return line(pair.map((it) => placed(frame, it.at)), stroke + dashes);
  });
  for (const { at, spread, evidence, term, marker: which } of points) {
    spread?.forEach((ends, axis) => {
      const corners = ends?.map((end) => placed(frame, axis === 0 ? [end, at[1]] : [at[0], end]));
      if (corners) parts.push(line(corners, stroke));
    });
    parts.push(marker(which, placed(frame, at), `class="${evidence}" data-term="${term ?? ""}"`));
  }
  return `<g class="series" data-label="${escaped(data.machines[machine].label)}">${parts.join("")}</g>`;
}

/**
 * Labels the extreme terms of a plot of ratios. Each label is on the inner side of its point, and
 * moves towards the middle while it would overlap another label, including that of a quadrant.
 * @param {import("./types.js").Spot[]} spots
 * @param {Frame} frame
 */
function extremeNames(spots, { left, right, top, bottom }) {
  /**
   * The labels placed so far, each as `[left, right, baseline]`. The first are the quadrants'.
   * @type {number[][]}
   */
  const taken = [left, right - 70].flatMap((x) => [top + 12, top + 23, bottom - 16, bottom - 5].map((y) => [x, x + 70, y]));
  const names = extremes(spots).map(({ x, y, point }) => {
    const words = fitted(data.terms.byId[point.term ?? -1].short, (right - left) / 2);
    const width = 0.52 * FONT_SIZE * words.length;
    const start = x < (left + right) / 2 ? x + 8 : x - 8 - width;
    const isTaken = (/** @type {number} */ at) => taken.some(([from, to, its]) => start < to && from < start + width && Math.abs(at - its) < 11);
    let baseline = y + 4;
    while (isTaken(baseline)) baseline += y < (top + bottom) / 2 ? 2 : -2;
    taken.push([start, start + width, baseline]);
    const side = start > x ? "start" : "end";
    const style = `class="extreme" text-anchor="${side}" font-size="11" stroke="white" stroke-width="3" paint-order="stroke"`;
    return label(words, start > x ? start : start + width, baseline, style);
  });
  return names.join("");
}

/**
 * Lays out the legend in lines, the first with its baseline at `top`. Returns its markup and its
 * bottom edge.
 * @param {{ label: string, marker: number }[]} keys
 * @param {number} width
 * @param {number} top
 */
function legend(keys, width, top) {
  let x = 8;
  let y = top;
  const parts = keys.map((key) => {
    const words = fitted(key.label, width - 30);
    const wideLetters = words.match(/[mwMW]/g)?.length ?? 0;
    const length = 30 + FONT_SIZE * (0.55 * words.length + 0.4 * wideLetters);
    if (x + length > width && x > 8) [x, y] = [8, y + LEADING];
    x += length;
    return marker(key.marker, [x - length + 6, y - 4]) + label(words, x - length + 19, y);
  });
  return { markup: parts.join(""), bottom: y + 8 };
}

/**
 * Returns the markup of a plot, and its points with their positions in drawing order.
 * @param {DrawnPlot} plot
 * @param {DrawnSeries[]} shown The series to draw, with at least one point among them.
 * @param {number} width
 */
export function draw(plot, shown, width) {
  const points = shown.flatMap((series) => series.points);
  const top = 26;
  const bottom = top + Math.min(0.62 * width, 330);
  const axes = plot.axes.map((quantity, which) => {
    const logs = points.flatMap((point) => [point.at[which], ...(point.spread?.[which] ?? [])]);
    const logarithmic = plot.isScatter ? "always" : which === 0 ? "if crowded" : "if wide";
    return makeAxis(quantity, logs, logarithmic, which === 0 ? width / 75 : (bottom - top) / 34);
  });
  const frame = { left: 66, right: width - 12, top, bottom, axes };
  const kinds = plot.kinds.filter((kind) => points.some((point) => point.evidence === kind.evidence));
  const keys = legend([...shown, ...kinds], width, bottom + 56);
  const spots = shown.flatMap((series) =>
    series.points.map((point) => {
      const [x, y] = placed(frame, point.at);
      return { x, y, point, series };
    }),
  );
  const names = plot.quadrants ? extremeNames(spots, frame) : "";
  const markup = `<svg viewBox="0 0 ${width} ${keys.bottom}" width="${width}" height="${keys.bottom}" tabindex="0" role="img"
    aria-label="${escaped(plot.title)}" font-family="system-ui, sans-serif" font-size="${FONT_SIZE}">
    <rect width="100%" height="100%" fill="white"/>
    ${label(fitted(plot.title, width - 20), width / 2, 16, 'text-anchor="middle" font-weight="600"')}
    ${background(plot, frame)}${shown.map((series) => drawSeries(series, frame, plot.isScatter)).join("")}${names}${keys.markup}</svg>`;
  return { markup, spots };
}
