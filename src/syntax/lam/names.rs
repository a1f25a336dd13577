//! Where a name ends, and which names other languages take for keywords.

use unicode_normalization::char::is_combining_mark;

use crate::syntax::lines::plain;

/// The words that start a definition in other languages. Those of the first kind define only
/// values, which have no parameters.
pub(super) const VALUE_WORDS: &str = "const val var";
pub(super) const OTHER_WORDS: &str = "def define defn definition Definition abbrev fun func function \
     fn export local static final auto rec";

pub(super) fn is_among(words: &str, word: &str) -> bool {
    words.split(' ').any(|it| it == word)
}

pub(super) fn is_keyword(word: &str) -> bool {
    is_among(VALUE_WORDS, word) || is_among(OTHER_WORDS, word)
}

/// Returns true if other languages start an abstraction with the word.
pub(super) fn is_lambda_word(word: &str) -> bool {
    matches!(word, "lambda" | "fun" | "fn" | "function" | "Function")
}

pub(super) fn is_word_char(c: char) -> bool {
    c != 'λ'
        && (c.is_alphanumeric() || c == '_' || c == '\'' || !c.is_ascii() && is_combining_mark(c))
}

pub(super) fn is_sign(c: char) -> bool {
    "+-*/?!&|^<>%¬×÷".contains(c) || ('∀'..='⋿').contains(&c) && !"≡≔≜≝".contains(c)
}

pub(super) fn word_length(text: &str) -> usize {
    text.find(|c| !is_word_char(c)).unwrap_or(text.len())
}

/// The length of the first name of `text` when a letter is a name: it keeps its digits and primes.
pub(super) fn letter_length(text: &str) -> usize {
    let ends =
        |&(_, c): &(usize, char)| c.is_alphabetic() && !is_combining_mark(c) || !is_word_char(c);
    text.char_indices()
        .skip(1)
        .find(ends)
        .map_or(text.len(), |(at, _)| at)
}

/// A spelling for a name of another language, if the mixed notation would not read it as one name.
pub(super) fn respelt(name: &str) -> Option<String> {
    let is_plain =
        |it: &str| name_length(it) == it.len() && !is_among("let in =", it) && plain(it) == it;
    let escaped = |c: char| match c {
        _ if c.is_ascii() && is_word_char(c) => c.to_string(),
        _ => format!("u{:x}'", u32::from(c)),
    };
    match name.replace("->", "-to-") {
        _ if is_plain(name) => None,
        _ if name == "=" => Some("==".into()),
        spelt if is_plain(&spelt) => Some(spelt),
        _ => Some(name.chars().map(escaped).collect::<String>() + "'"),
    }
}

/// A name is letters and signs, up to any arrow or comment. Only a comparison has an `=`.
pub(super) fn name_length(text: &str) -> usize {
    let mut length = word_length(text);
    if text[length..].starts_with([' ', '.', ')']) {
        return length;
    }
    let mut is_comparison = length == 0;
    for c in text[length..].chars() {
        let is_taken = ["--", "->", "=>", "<-", "//", "/*"]
            .iter()
            .any(|mark| text[length..].starts_with(mark));
        is_comparison &= "<>=!/".contains(c);
        if is_taken || !(is_word_char(c) || is_sign(c) || is_comparison) {
            break;
        }
        length += c.len_utf8();
    }
    length
}
