//! The lexical rules for names in the mixed notation, and the keywords of other languages that it
//! recognises. A *sign* is an operator character, such as `+`, which may be part of a name.

use unicode_normalization::char::is_combining_mark;

use crate::syntax::lines::fold_look_alikes;
use crate::term::{BuildError, Expr, Term};

/// The words that start the definition of a value, without parameters, in other languages.
pub(super) const VALUE_WORDS: &str = "const val var";
/// The other words that start a definition in other languages.
pub(super) const OTHER_WORDS: &str = "def define defn definition Definition abbrev fun func function \
     fn export local static final auto rec";

/// Returns true if `word` is in the space-separated list `words`.
pub(super) fn is_among(words: &str, word: &str) -> bool {
    words.split(' ').any(|it| it == word)
}

/// Returns true if `word` starts a definition in some other language.
pub(super) fn is_keyword(word: &str) -> bool {
    is_among(VALUE_WORDS, word) || is_among(OTHER_WORDS, word)
}

/// Returns true if `word` starts an abstraction in some other language.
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

/// Returns the length of the first letter of `text`, with the digits and primes after it.
pub(super) fn letter_length(text: &str) -> usize {
    let ends =
        |&(_, c): &(usize, char)| c.is_alphabetic() && !is_combining_mark(c) || !is_word_char(c);
    text.char_indices()
        .skip(1)
        .find(ends)
        .map_or(text.len(), |(at, _)| at)
}

/// Returns true if the scanner of the mixed notation takes `name`, or its start, for something
/// else, although [`name_length`] accepts all of it. This must follow `Scanner::ordinary` and
/// `Scanner::name`.
fn is_taken_for_syntax(name: &str) -> bool {
    // `=?` is a name by itself. Any other single `=` at the start is that of a definition or of a
    // step of Elsa.
    let has_lone_equals = name.starts_with('=') && !name.starts_with("==") && name != "=?";
    let opens_comment = name.starts_with("/-");
    has_lone_equals || opens_comment || is_among("let in", name)
}

/// Returns a new spelling for a name from another language, if the mixed notation would not read it
/// back as one name.
pub(super) fn respelling(name: &str) -> Option<String> {
    let is_plain = |it: &str| {
        name_length(it) == it.len() && !is_taken_for_syntax(it) && fold_look_alikes(it) == it
    };
    let escaped = |c: char| match c {
        _ if c.is_ascii() && is_word_char(c) => c.to_string(),
        _ => format!("u{:x}'", u32::from(c)),
    };
    match name.replace("->", "-to-") {
        _ if is_plain(name) => None,
        _ if name == "=" => Some("==".into()),
        spelling if is_plain(&spelling) => Some(spelling),
        _ => Some(name.chars().map(escaped).collect::<String>() + "'"),
    }
}

/// Returns the length of the name at the start of `text`. A name consists of word characters and
/// signs, and ends before an arrow or a comment. Only a comparison, such as `<=`, may contain `=`.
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

// This is here, and not in `term/expr.rs`, because it needs the rules for names.
impl Expr {
    /// Returns the [`Term`], in time linear in its size.
    ///
    /// # Errors
    ///
    /// Fails if the term has more than 2²⁶ nodes, or if a name is not one that a `.lam` file could
    /// have. A name consists of letters, digits, `_`, `'` and signs such as `+`, and is neither
    /// `let` nor `in`. It may not start like other syntax, as `=x` and the comment `/-` do.
    pub fn build(&self) -> Result<Term, BuildError> {
        self.resolve(|name| !name.is_empty() && respelling(name).is_none())
    }
}
