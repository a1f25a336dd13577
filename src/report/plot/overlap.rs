//! Finds the series whose markers are hidden under those of another series.
//!
//! Machines often have equal costs, and a reader would miss the one that is drawn first, so
//! `labels.rs` adds a note about it. Markers are looked up in a grid that keeps only the topmost
//! one of each cell. That makes the time linear in the number of markers, and the result
//! approximate. `coveredSeries` in `page/labels.js` does the same for the plots on the page.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::scene::Scene;

/// Returns the indices `[lower, upper]` for each series `lower` of which at least half the markers
/// are covered by the single later series `upper`.
pub(super) fn hidden_series(scene: &Scene) -> Vec<[usize; 2]> {
    // A marker covers another if their centres are within about a marker's radius.
    let reach = 0.28 * scene.font_size;
    let cell = |at: [f64; 2]| at.map(|it| (it / reach).floor() as i32);
    // For each cell of the grid, the series and the position of the last marker drawn in it.
    let mut topmost = FxHashMap::default();
    for (series, geometry) in scene.geometries.iter().enumerate() {
        topmost.extend(
            geometry
                .marks
                .iter()
                .map(|mark| (cell(mark.at), (series, mark.at))),
        );
    }
    // Returns the last series that has a marker near `at`.
    let cover = |at: [f64; 2]| {
        let [x, y] = cell(at);
        let cells = (x - 1..=x + 1).flat_map(|x| (y - 1..=y + 1).map(move |y| [x, y]));
        let near = cells.filter_map(|it| topmost.get(&it));
        let near = near.filter(|(_, other)| (at[0] - other[0]).hypot(at[1] - other[1]) < reach);
        near.map(|&(series, _)| series).max()
    };
    let mut hidden = Vec::new();
    for (series, geometry) in scene.geometries.iter().enumerate() {
        let mut covers = BTreeMap::<usize, usize>::new();
        for upper in geometry.marks.iter().filter_map(|mark| cover(mark.at)) {
            *covers.entry(upper).or_default() += 1;
        }
        let later = covers.split_off(&(series + 1)).into_iter();
        let most = later.max_by_key(|&(_, marks)| marks);
        let most = most.filter(|&(_, marks)| 2 * marks >= geometry.marks.len());
        hidden.extend(most.map(|(upper, _)| [series, upper]));
    }
    hidden
}
