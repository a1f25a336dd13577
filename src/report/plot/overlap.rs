//! Finds the series that are drawn under others, where a reader would miss them.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::scene::Layout;

/// Returns each series of which at least half the markers are covered by one later series, with
/// that series. The page's `draw.js` does the same for the machines that the reader has chosen.
pub(super) fn hidden_series(layout: &Layout) -> Vec<[usize; 2]> {
    // A marker covers those whose centres lie within about its radius.
    let reach = 0.28 * layout.font_size;
    let square = |at: [f64; 2]| at.map(|it| (it / reach).floor() as i32);
    // For each square of a grid, the last marker that is drawn in it.
    let mut topmost = FxHashMap::default();
    for (series, track) in layout.tracks.iter().enumerate() {
        topmost.extend(
            track
                .marks
                .iter()
                .map(|mark| (square(mark.at), (series, mark.at))),
        );
    }
    let cover = |at: [f64; 2]| {
        let [x, y] = square(at);
        let squares = (x - 1..=x + 1).flat_map(|x| (y - 1..=y + 1).map(move |y| [x, y]));
        let near = squares.filter_map(|it| topmost.get(&it));
        let near = near.filter(|(_, other)| (at[0] - other[0]).hypot(at[1] - other[1]) < reach);
        near.map(|&(series, _)| series).max()
    };
    let mut hidden = Vec::new();
    for (series, track) in layout.tracks.iter().enumerate() {
        let mut covers = BTreeMap::<usize, usize>::new();
        for upper in track.marks.iter().filter_map(|mark| cover(mark.at)) {
            *covers.entry(upper).or_default() += 1;
        }
        let later = covers.split_off(&(series + 1)).into_iter();
        let most = later.max_by_key(|&(_, marks)| marks);
        let most = most.filter(|&(_, marks)| 2 * marks >= track.marks.len());
        hidden.extend(most.map(|(upper, _)| [series, upper]));
    }
    hidden
}
