//! The font that is built in, and the width of text in it.

use std::sync::LazyLock;

use crate::report::text::escape::visible;

/// A browser may lack the first. The others are about as wide.
pub(super) const FAMILY: &str =
    "'DejaVu Sans Condensed', Helvetica, Arial, 'Liberation Sans', sans-serif";

pub(super) static FACE: LazyLock<ttf_parser::Face> = LazyLock::new(|| {
    ttf_parser::Face::parse(dejavu::sans_condensed::regular(), 0)
        .expect("the built-in font is valid")
});

/// A character that the font lacks is as wide as its code.
pub(super) fn width(text: &str, size: f64) -> f64 {
    let advance = |c| FACE.glyph_hor_advance(FACE.glyph_index(c)?);
    let ems = |c| {
        advance(c).map_or(4.5, |units| {
            f64::from(units) / f64::from(FACE.units_per_em())
        })
    };
    size * text.chars().map(ems).sum::<f64>()
}

/// Cuts the middle out of a text that is too long for its place.
pub(super) fn fitted(text: &str, size: f64, room: f64) -> String {
    let whole = visible(text);
    let chars: Vec<_> = whole.chars().collect();
    let cut = |kept: usize| {
        chars[..kept / 2]
            .iter()
            .chain(&['…'])
            .chain(&chars[chars.len() - kept.div_ceil(2)..])
            .collect()
    };
    let mut texts = [whole]
        .into_iter()
        .chain((0..chars.len().min(300)).rev().map(cut));
    texts
        .find(|text| width(text, size) <= room)
        .unwrap_or_default()
}
