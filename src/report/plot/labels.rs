//! Adds the annotations inside the frame of a plot that has been laid out. `Chart` calls
//! [`annotate`] before it writes a file.
//!
//! Any chart of a data set gets notes on the series that are hidden under others. A trade-off,
//! whose axes are ratios to a base machine, also gets the names of its extreme terms, of its
//! quadrants, and of each family at the end of its line. They are placed greedily in that order.
//! Each label is added to [`Occupied`], so that later ones avoid it.
//!
//! Positions are in points, with y growing downwards. The page's script places its own labels, in
//! `page/labels.js` and `page/draw.js`.

use super::scene::{Anchor, PlacedPoint, PlotFrame, Scene, Text, TextRole};
use super::{Chart, font, legend, overlap};
use crate::report::data::dataset::Dataset;
use crate::report::data::names::TermName;
use crate::report::data::observation::Evidence;

/// The maximum number of lines for which a family's label is tried. This bounds the time, and a
/// figure has room for far fewer.
const MAX_FAMILY_LABELS: usize = 400;

/// The maximum number of lines of notes on hidden series.
const MAX_NOTES: usize = 3;

impl Text {
    /// Returns the bounding box of a horizontal text, as `[left, top, right, bottom]`.
    fn bounds(&self) -> [f64; 4] {
        // Allow 12% more width, because a LaTeX document's font is often wider than the built-in
        // one.
        let width = 1.12 * font::width(&self.text, self.size);
        let left = self.at[0]
            - width
                * match self.anchor {
                    Anchor::Start => 0.0,
                    Anchor::End => 1.0,
                    _ => 0.5,
                };
        [
            left,
            self.at[1] - 0.8 * self.size,
            left + width,
            self.at[1] + 0.25 * self.size,
        ]
    }
}

/// The rectangles in which something is already drawn, each as `[left, top, right, bottom]`.
struct Occupied(Vec<[f64; 4]>);

impl Occupied {
    /// Adds the square that extends `reach` to each side of a position.
    fn add(&mut self, [x, y]: [f64; 2], reach: f64) {
        self.0.push([x - reach, y - reach, x + reach, y + reach]);
    }

    /// Adds a line segment, as a row of small squares at most 3 points apart.
    fn add_line(&mut self, [from, to]: [[f64; 2]; 2]) {
        let parts = ((from[0] - to[0]).hypot(from[1] - to[1]) / 3.0)
            .ceil()
            .max(1.0);
        for share in (0..=parts as u32).map(|part| f64::from(part) / parts) {
            self.add([0, 1].map(|it| from[it] + (to[it] - from[it]) * share), 0.3);
        }
    }

    /// Returns the number of rectangles that `text` would overlap.
    fn overlaps(&self, text: &Text) -> usize {
        let it = text.bounds();
        self.0
            .iter()
            .filter(|other| {
                it[0] < other[2] && other[0] < it[2] && it[1] < other[3] && other[1] < it[3]
            })
            .count()
    }
}

/// Returns a grey annotation.
fn annotation(text: &str, at: [f64; 2], size: f64, anchor: Anchor, series: Option<usize>) -> Text {
    Text {
        text: text.into(),
        at,
        size,
        anchor,
        role: TextRole::Annotation,
        is_faint: true,
        series,
    }
}

/// Returns the one or two lines of a quadrant's label, as near to its corner as there is free
/// space, or no lines if there is none. `across` is 0 for the left and 1 for the right, and `up` is
/// 0 for the bottom and 1 for the top.
fn quadrant_label(
    words: [&str; 2],
    [across, up]: [usize; 2],
    frame: &PlotFrame,
    size: f64,
    occupied: &Occupied,
) -> Vec<Text> {
    let [[left, right], [bottom, top]] = frame.sides;
    let (x, anchor) = [(left + 2.0, Anchor::Start), (right - 2.0, Anchor::End)][across];
    let one_line = vec![words.join(", ")];
    let two_lines = vec![format!("{},", words[0]), words[1].into()];
    let lines = if (frame.at([0.0; 2])[0] - x).abs() < font::width(&one_line[0], size) + size {
        two_lines
    } else {
        one_line
    };
    // Positions the lines `inset` line heights away from the top or bottom of the frame.
    let block = |inset: f64| {
        let first = [
            bottom - 3.0 - (lines.len() as f64 - 1.0 + inset) * size,
            top + (1.0 + inset) * size + 1.0,
        ][up];
        let placed = |(line, index): (&String, u8)| {
            annotation(
                line,
                [x, first + f64::from(index) * size],
                size,
                anchor,
                None,
            )
        };
        lines.iter().zip(0..).map(placed).collect::<Vec<_>>()
    };
    let is_free = |block: &Vec<Text>| block.iter().all(|it| occupied.overlaps(it) == 0);
    // The label must not cross the line at a ratio of 1.
    let half = (frame.at([0.0; 2])[1] - [bottom, top][up]).abs() / size - lines.len() as f64;
    (0..)
        .map(|step| 0.5 * f64::from(step))
        .take_while(|&inset| inset <= half)
        .map(block)
        .find(is_free)
        .unwrap_or_default()
}

/// Returns `name` at each position around `mark` where it stays inside the frame, the preferred
/// position first.
fn candidates_beside(
    name: &str,
    scene: &Scene,
    series: usize,
    mark: &PlacedPoint,
    size: f64,
) -> Vec<Text> {
    let [[left, right], [bottom, top]] = scene.frame.sides;
    let ([x, y], gap) = (mark.at, scene.geometries[series].style.reach() + 1.0);
    let (above, below) = (y - gap - 0.25 * size, y + gap + 0.8 * size);
    let candidates = [
        ([x + gap, y + 0.3 * size], Anchor::Start),
        ([x - gap, y + 0.3 * size], Anchor::End),
        ([x, above], Anchor::Middle),
        ([x, below], Anchor::Middle),
        ([x, above], Anchor::Start),
        ([x, above], Anchor::End),
        ([x, below], Anchor::Start),
        ([x, below], Anchor::End),
    ];
    let is_inside = |text: &Text| {
        let it = text.bounds();
        it[0] > left && it[2] < right && it[1] > top && it[3] < bottom
    };
    let texts = candidates.map(|(at, anchor)| annotation(name, at, size, anchor, Some(series)));
    texts.into_iter().filter(is_inside).collect()
}

/// Adds `texts` to the scene, and records the space that they occupy.
fn add_texts(texts: impl IntoIterator<Item = Text>, scene: &mut Scene, occupied: &mut Occupied) {
    for text in texts {
        occupied.0.push(text.bounds());
        scene.texts.push(text);
    }
}

/// Labels the term that lies furthest from a ratio of 1 in each of the four directions, at the
/// position where the label overlaps least. Returns the indices of the series and the family of
/// each such point. `extremes` in `page/labels.js` chooses the same terms.
fn name_extremes(
    data: &Dataset,
    scene: &mut Scene,
    size: f64,
    occupied: &mut Occupied,
) -> Vec<(usize, Option<usize>)> {
    let (mut terms, mut families) = (Vec::new(), Vec::new());
    for (axis, sign) in [(1, 1.0), (0, -1.0), (1, -1.0), (0, 1.0)] {
        let geometries = scene.geometries.iter().enumerate();
        let marks =
            geometries.flat_map(|(series, it)| it.marks.iter().map(move |&mark| (series, mark)));
        let key = |mark: &PlacedPoint| sign * mark.point.at[axis].log;
        let extreme = marks.min_by(|a, b| key(&a.1).total_cmp(&key(&b.1)));
        // A direction has no extreme unless some point lies on that side of 1.
        let Some((series, mark)) = extreme.filter(|(_, mark)| key(mark) < 0.0) else {
            continue;
        };
        let Some(term) = mark.point.term.filter(|term| !terms.contains(term)) else {
            continue;
        };
        let name = font::fitted(&TermName::of(data.name(term)).short(), size, 14.0 * size);
        let candidates = candidates_beside(&name, scene, series, &mark, size).into_iter();
        add_texts(
            candidates.min_by_key(|text| occupied.overlaps(text)),
            scene,
            occupied,
        );
        terms.push(term);
        families.push((series, mark.point.family));
    }
    families
}

/// Labels the end of each family's line, if there is a position where the label overlaps nothing.
/// `named` has the series and families to skip because one of their terms has a label.
fn name_families(
    data: &Dataset,
    scene: &mut Scene,
    size: f64,
    occupied: &mut Occupied,
    named: &[(usize, Option<usize>)],
) {
    let ends = scene
        .geometries
        .iter()
        .enumerate()
        .flat_map(|(series, geometry)| {
            let families = geometry
                .marks
                .chunk_by(|a, b| a.point.family == b.point.family);
            families.filter_map(move |marks| {
                let end = marks
                    .iter()
                    .rfind(|it| it.point.evidence != Evidence::LowerBound)?;
                Some((series, end.point.family?, *end))
            })
        });
    for (series, family, end) in Vec::from_iter(ends.take(MAX_FAMILY_LABELS)) {
        if named.contains(&(series, Some(family))) {
            continue;
        }
        let name = data.family_name(family);
        let name = font::fitted(name.rsplit('/').next().unwrap_or(name), size, 10.0 * size);
        let mut candidates = candidates_beside(&name, scene, series, &end, size).into_iter();
        add_texts(
            candidates.find(|text| occupied.overlaps(text) == 0),
            scene,
            occupied,
        );
    }
}

/// Adds notes that say which series lie under others. They go in the top left corner, which rising
/// curves leave empty.
fn note_hidden_series(chart: &Chart, scene: &mut Scene, size: f64, occupied: &mut Occupied) {
    let hidden = overlap::hidden_series(scene);
    let note = |pair: &[usize; 2]| {
        let [lower, upper] = pair.map(|series| legend::label(chart, series));
        format!("{lower} lies under {upper}")
    };
    let mut lines: Vec<_> = hidden.iter().take(MAX_NOTES).map(note).collect();
    if hidden.len() > MAX_NOTES {
        lines[MAX_NOTES - 1] = format!("{} more lie under others", hidden.len() + 1 - MAX_NOTES);
    }
    let [[left, right], [_, top]] = scene.frame.sides;
    let text = |(line, number): (&String, u8)| {
        let at = [left + 2.0, top + 1.0 + f64::from(number) * 1.1 * size];
        annotation(
            &font::fitted(line, size, 0.85 * (right - left)),
            at,
            size,
            Anchor::Start,
            None,
        )
    };
    add_texts(lines.iter().zip(1..).map(text), scene, occupied);
}

/// Adds all annotations to `scene`, which must be the layout of `chart`.
pub(super) fn annotate(chart: &Chart, scene: &mut Scene) {
    let Some(data) = chart.data else { return };
    let (size, mut occupied) = (0.85 * scene.font_size, Occupied(Vec::new()));
    note_hidden_series(chart, scene, size, &mut occupied);
    let Some(words) = chart.quadrants else { return };
    for geometry in &scene.geometries {
        geometry
            .marks
            .iter()
            .for_each(|mark| occupied.add(mark.at, geometry.style.reach()));
        let segments = geometry
            .lines
            .iter()
            .flat_map(|line| line.corners.array_windows());
        segments
            .chain(&geometry.error_bars)
            .for_each(|&segment| occupied.add_line(segment));
    }
    scene
        .reference_lines
        .iter()
        .for_each(|&line| occupied.add_line(line));
    let named = name_extremes(data, scene, size, &mut occupied);
    for corner @ [across, up] in [[0, 0], [0, 1], [1, 0], [1, 1]] {
        let name = quadrant_label(
            [words[0][across], words[1][up]],
            corner,
            &scene.frame,
            size,
            &occupied,
        );
        add_texts(name, scene, &mut occupied);
    }
    if data.families.len() > 1 {
        name_families(data, scene, size, &mut occupied, &named);
    }
}
