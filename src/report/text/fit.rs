//! Shortens, pads and wraps text to fit the width of a terminal.
//!
//! The callers are `terminal/` and `table.rs`. All widths are in terminal columns, and not in bytes
//! or characters: a Chinese character takes two columns, and a combining accent none. Escape users'
//! text with [`visible`](super::escape::visible) first, because escaping changes its width.

use std::borrow::Cow;

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// Returns the longest prefix of `characters` that takes at most `width` columns.
fn prefix_within(characters: impl Iterator<Item = char>, width: usize) -> Vec<char> {
    let mut used = 0;
    let fits = |character: &char| {
        used += character.width().unwrap_or(0);
        used <= width
    };
    characters.take_while(fits).collect()
}

/// Shortens `name` to `width` columns, by replacing its middle with `…`. The two ends are kept
/// because they are what tells names apart: the folder and the parameters.
pub(crate) fn shortened(name: &str, width: usize) -> Cow<'_, str> {
    // The length in bytes is an upper bound on the width, and is quicker to find.
    if name.len() <= width || name.width() <= width {
        return name.into();
    }
    let room = width.saturating_sub(1);
    let start = prefix_within(name.chars(), room / 2);
    let end = prefix_within(name.chars().rev(), room - room / 2);
    start
        .into_iter()
        .chain(['…'])
        .chain(end.into_iter().rev())
        .collect()
}

/// Appends `spaces` spaces to `out`.
pub(crate) fn pad(out: &mut String, spaces: usize) {
    out.extend(std::iter::repeat_n(' ', spaces));
}

/// Returns `text` with spaces appended up to `width` columns. A wider text is returned unchanged.
pub(crate) fn padded(text: &str, width: usize) -> String {
    format!("{text}{}", " ".repeat(width.saturating_sub(text.width())))
}

/// Wraps `text` to `width` columns, and ends it with a line break. Every line gets the indentation
/// of the first. If `width` is `None`, the text is not wrapped.
pub(crate) fn paragraph(text: &str, width: Option<usize>) -> String {
    let indent = &text[..text.len() - text.trim_start().len()];
    let options = textwrap::Options::new(width.unwrap_or(usize::MAX)).subsequent_indent(indent);
    textwrap::fill(
        text,
        options.word_splitter(textwrap::WordSplitter::NoHyphenation),
    ) + "\n"
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shortening_keeps_both_ends_and_counts_columns() {
        assert_eq!(
            shortened("church/identities.lam#n=24", 15),
            "church/…am#n=24"
        );
        assert_eq!(shortened("short", 5), "short");
        assert_eq!(shortened("関数関数関数.lam", 10), "関数….lam");
    }
}
