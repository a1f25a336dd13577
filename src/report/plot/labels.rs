//! Names the quadrants, and each family at the end of its line, where the names cover nothing.

use super::scene::{Anchor, Frame, Layout, Role, Text};
use super::{Chart, font};
use crate::report::data::dataset::Dataset;
use crate::report::data::observation::Evidence;

impl Text {
    fn bounds(&self) -> [f64; 4] {
        // A document's own font is often wider than ours.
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

/// The rectangles in which something is drawn.
struct Taken(Vec<[f64; 4]>);

impl Taken {
    fn add(&mut self, [x, y]: [f64; 2], reach: f64) {
        self.0.push([x - reach, y - reach, x + reach, y + reach]);
    }

    fn add_line(&mut self, [from, to]: [[f64; 2]; 2]) {
        let parts = ((from[0] - to[0]).hypot(from[1] - to[1]) / 3.0)
            .ceil()
            .max(1.0);
        for share in (0..=parts as u32).map(|part| f64::from(part) / parts) {
            self.add([0, 1].map(|it| from[it] + (to[it] - from[it]) * share), 0.3);
        }
    }

    fn clashes(&self, text: &Text) -> usize {
        let it = text.bounds();
        self.0
            .iter()
            .filter(|other| {
                it[0] < other[2] && other[0] < it[2] && it[1] < other[3] && other[1] < it[3]
            })
            .count()
    }
}

fn faint(text: &str, at: [f64; 2], size: f64, anchor: Anchor, series: Option<usize>) -> Text {
    Text {
        text: text.into(),
        at,
        size,
        anchor,
        role: Role::Remark,
        is_faint: true,
        series,
    }
}

/// The name of a quadrant, as near its corner as there is room. With no room it is left out.
fn quadrant(
    words: [&str; 2],
    [across, up]: [usize; 2],
    frame: &Frame,
    size: f64,
    taken: &Taken,
) -> Vec<Text> {
    let [[left, right], [bottom, top]] = frame.sides;
    let (x, anchor) = [(left + 2.0, Anchor::Start), (right - 2.0, Anchor::End)][across];
    let one = vec![words.join(", ")];
    let two = vec![format!("{},", words[0]), words[1].into()];
    let lines = if (frame.at([0.0; 2])[0] - x).abs() < font::width(&one[0], size) + size {
        two
    } else {
        one
    };
    let block = |inset: f64| {
        let first = [
            bottom - 3.0 - (lines.len() as f64 - 1.0 + inset) * size,
            top + (1.0 + inset) * size + 1.0,
        ][up];
        let placed = |(line, index): (&String, u8)| {
            faint(
                line,
                [x, first + f64::from(index) * size],
                size,
                anchor,
                None,
            )
        };
        lines.iter().zip(0..).map(placed).collect::<Vec<_>>()
    };
    let is_free = |block: &Vec<Text>| block.iter().all(|it| taken.clashes(it) == 0);
    let half = (frame.at([0.0; 2])[1] - [bottom, top][up]).abs() / size - lines.len() as f64;
    (0..)
        .map(|step| 0.5 * f64::from(step))
        .take_while(|&inset| inset <= half)
        .map(block)
        .find(is_free)
        .unwrap_or_default()
}

fn name_families(data: &Dataset, layout: &mut Layout, size: f64, taken: &mut Taken) {
    let [[left, right], [bottom, top]] = layout.frame.sides;
    for (series, track) in layout.tracks.iter().enumerate() {
        for family in track
            .marks
            .chunk_by(|a, b| a.point.family == b.point.family)
        {
            let Some(end) = family
                .iter()
                .rfind(|it| it.point.evidence != Evidence::LowerBound)
            else {
                continue;
            };
            let Some((name, _)) = end
                .point
                .family
                .and_then(|family| data.families.get_index(family))
            else {
                continue;
            };
            let name = font::fitted(name.rsplit('/').next().unwrap_or(name), size, 10.0 * size);
            let ([x, y], gap) = (end.at, track.style.reach() + 1.0);
            let places = [
                ([x + gap, y + 0.3 * size], Anchor::Start),
                ([x - gap, y + 0.3 * size], Anchor::End),
                ([x, y - gap - 0.25 * size], Anchor::Middle),
                ([x, y + gap + 0.8 * size], Anchor::Middle),
            ];
            let is_free = |text: &Text| {
                let it = text.bounds();
                it[0] > left
                    && it[2] < right
                    && it[1] > top
                    && it[3] < bottom
                    && taken.clashes(text) == 0
            };
            let text = places
                .into_iter()
                .map(|(at, anchor)| faint(&name, at, size, anchor, Some(series)))
                .find(is_free);
            taken.0.extend(text.iter().map(Text::bounds));
            layout.texts.extend(text);
        }
    }
}

pub(super) fn annotate(chart: &Chart, layout: &mut Layout) {
    let Some(words) = chart.quadrants else { return };
    let (size, mut taken) = (0.85 * layout.font_size, Taken(Vec::new()));
    for track in &layout.tracks {
        track
            .marks
            .iter()
            .for_each(|mark| taken.add(mark.at, track.style.reach()));
        let segments = track
            .lines
            .iter()
            .flat_map(|(_, line)| line.array_windows());
        segments
            .chain(&track.whiskers)
            .for_each(|&segment| taken.add_line(segment));
    }
    layout.rules.iter().for_each(|&rule| taken.add_line(rule));
    for corner @ [across, up] in [[0, 0], [0, 1], [1, 0], [1, 1]] {
        let name = quadrant(
            [words[0][across], words[1][up]],
            corner,
            &layout.frame,
            size,
            &taken,
        );
        taken.0.extend(name.iter().map(Text::bounds));
        layout.texts.extend(name);
    }
    if let Some(data) = chart.data.filter(|data| data.families.len() > 1) {
        name_families(data, layout, size, &mut taken);
    }
}
