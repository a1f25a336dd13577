//! Makes text fit the width of a terminal.

use std::borrow::Cow;

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// The longest start of some characters that takes at most `width` columns.
fn within(characters: impl Iterator<Item = char>, width: usize) -> Vec<char> {
    let mut used = 0;
    let fits = |character: &char| {
        used += character.width().unwrap_or(0);
        used <= width
    };
    characters.take_while(fits).collect()
}

/// Cuts out the middle of a name, as its two ends tell it from others.
pub(crate) fn shortened(name: &str, width: usize) -> Cow<'_, str> {
    if name.len() <= width || name.width() <= width {
        return name.into();
    }
    let room = width.saturating_sub(1);
    let start = within(name.chars(), room / 2);
    let end = within(name.chars().rev(), room - room / 2);
    start
        .into_iter()
        .chain(['…'])
        .chain(end.into_iter().rev())
        .collect()
}

pub(crate) fn pad(out: &mut String, spaces: usize) {
    out.extend(std::iter::repeat_n(' ', spaces));
}

pub(crate) fn padded(text: &str, width: usize) -> String {
    format!("{text}{}", " ".repeat(width.saturating_sub(text.width())))
}

/// Breaks a paragraph into lines, each with its line break. With no width it stays whole.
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
    fn a_name_keeps_its_ends_within_its_columns() {
        assert_eq!(
            shortened("church/identities.lam#n=24", 15),
            "church/…am#n=24"
        );
        assert_eq!(shortened("short", 5), "short");
        assert_eq!(shortened("関数関数関数.lam", 10), "関数….lam");
    }
}
