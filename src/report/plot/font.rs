//! Measures text in the built-in font, DejaVu Sans Condensed.
//!
//! Layout uses these widths for every output format. They are exact for PDF and PNG, which
//! `picture.rs` draws in this font, and estimates for SVG and LaTeX, which may use another.

use std::sync::LazyLock;

use crate::report::text::escape::visible;

/// The `font-family` of an SVG file. A viewer may lack the first font, and the fallbacks are about
/// as wide.
pub(super) const FAMILY: &str =
    "'DejaVu Sans Condensed', Helvetica, Arial, 'Liberation Sans', sans-serif";

/// The built-in font, parsed on first use.
pub(super) static FACE: LazyLock<ttf_parser::Face> = LazyLock::new(|| {
    ttf_parser::Face::parse(dejavu::sans_condensed::regular(), 0)
        .expect("the built-in font is valid")
});

/// Returns the width of `text` at the font size `size`. A character that the font lacks counts as
/// 4.5 em, because `picture.rs` replaces it with its code point, as in `[U+4E2D]`.
pub(super) fn width(text: &str, size: f64) -> f64 {
    let advance = |c| FACE.glyph_hor_advance(FACE.glyph_index(c)?);
    let ems = |c| {
        advance(c).map_or(4.5, |units| {
            f64::from(units) / f64::from(FACE.units_per_em())
        })
    };
    size * text.chars().map(ems).sum::<f64>()
}

/// Returns `text` with its control characters spelled out, and with its middle replaced by `…` if
/// it is wider than `max_width`. The result is empty if not even `…` fits.
pub(super) fn fitted(text: &str, size: f64, max_width: f64) -> String {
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
        .find(|text| width(text, size) <= max_width)
        .unwrap_or_default()
}
