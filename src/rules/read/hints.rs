//! Recognises notations from papers and other languages that authors tend to type, such as `if` for
//! `where`, and says what to write instead.
//!
//! The tests here are heuristics on the raw text of a line. `RuleText::hinted_error` runs them only
//! after an error has been found, so they can never reject a valid file.

use super::lexer::strip_comment;

/// The spellings of `->` that the lexer accepts.
const ARROWS: [&str; 6] = ["->", "→", "⟶", "↦", "⇒", "⇝"];

fn has_word(text: &str, word: &str) -> bool {
    text.split(|c: char| c.is_whitespace() || c == ',')
        .any(|it| it == word)
}

/// Returns the text from `[` up to `]` of each subscript, such as `e[x]`, in `text`.
fn subscripts(text: &str) -> impl Iterator<Item = &str> {
    let is_joined = |&(at, _): &(usize, &str)| {
        text[..at].ends_with(|c: char| c.is_alphanumeric() || "'′".contains(c))
    };
    text.match_indices('[')
        .filter(is_joined)
        .filter_map(|(at, _)| text[at..].split(']').next())
}

/// Returns a hint for an error on the first of `lines`, judging by that line and the following ones
/// that are indented further. `declared` returns true for a word that occurs in a declaration of a
/// sort, and so is not meant as a keyword.
fn hint_for_item(lines: &[String], declared: impl Fn(&str) -> bool) -> Option<&'static str> {
    let indent = |line: &str| line.len() - line.trim_start().len();
    let rest = lines[1..]
        .iter()
        .take_while(|line| indent(line) > indent(&lines[0]));
    let text = lines[..1]
        .iter()
        .chain(rest)
        .map(|line| strip_comment(line))
        .collect::<Vec<_>>()
        .join(" ");
    let uses = |word: &str| has_word(&text, word) && !declared(word);
    let is_rule = ARROWS.iter().any(|arrow| text.contains(arrow)) && !text.contains("::=");
    // In a declaration of `state` with constructors, a bar rightly separates the alternatives.
    let has_constructor = text
        .match_indices('(')
        .any(|(at, _)| text[..at].ends_with(char::is_alphanumeric));
    let is_flat_state = has_word(&text, "state") && !has_constructor;
    let is_update = |inner: &str| {
        ARROWS
            .iter()
            .chain(&[":=", "≔"])
            .any(|sign| inner.contains(sign))
    };
    Some(
        if ARROWS
            .iter()
            .any(|arrow| text.contains(&format!("{arrow}_")))
        {
            "a rule's name stands in front of it, as in `sea: STATE -> STATE`"
        } else if subscripts(&text).any(is_update) {
            "an environment is a list: `c : e` binds the nearest variable to c, and `e(x)` looks \
             one up; a store is set by `E[x <- u]`"
        } else if (is_rule || is_flat_state) && text.contains(['|', '∣']) {
            "commas part the fields of a state, as in `(t, e, s)`"
        } else if uses("let") {
            "there is no `let`: name a value after the rule, as in `where e' = c : e`"
        } else if ["if", "when"].into_iter().any(uses) {
            "a condition follows `where`, as in `where n < m`; for the other case, write another \
             rule below"
        } else {
            return None;
        },
    )
}

/// Returns a hint for an error on `lines[line]`, if one applies.
pub(super) fn hint(lines: &[String], line: usize) -> Option<&'static str> {
    let declared = |word: &str| {
        lines
            .iter()
            .any(|line| line.contains("::=") && has_word(strip_comment(line), word))
    };
    hint_for_item(&lines[line..], declared)
}
