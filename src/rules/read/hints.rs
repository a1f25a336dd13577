//! Recognises the notations of papers and other languages that authors type, to say what to write
//! instead. A hint is only added to a fault, so a file that means something else by those words
//! still reads.

use super::lexer::code;

const ARROWS: [&str; 6] = ["->", "→", "⟶", "↦", "⇒", "⇝"];

fn has_word(text: &str, word: &str) -> bool {
    text.split(|c: char| c.is_whitespace() || c == ',')
        .any(|it| it == word)
}

/// What stands between the brackets of each `e[…]`.
fn subscripts(text: &str) -> impl Iterator<Item = &str> {
    let is_joined = |&(at, _): &(usize, &str)| {
        text[..at].ends_with(|c: char| c.is_alphanumeric() || "'′".contains(c))
    };
    text.match_indices('[')
        .filter(is_joined)
        .filter_map(|(at, _)| text[at..].split(']').next())
}

/// For a fault on the first of these lines. `declared` tells the words that the file's sorts have.
fn of_item(lines: &[String], declared: impl Fn(&str) -> bool) -> Option<&'static str> {
    let indent = |line: &str| line.len() - line.trim_start().len();
    let rest = lines[1..]
        .iter()
        .take_while(|line| indent(line) > indent(&lines[0]));
    let text = lines[..1]
        .iter()
        .chain(rest)
        .map(|line| code(line))
        .collect::<Vec<_>>()
        .join(" ");
    let uses = |word: &str| has_word(&text, word) && !declared(word);
    let is_rule = ARROWS.iter().any(|arrow| text.contains(arrow)) && !text.contains("::=");
    // With constructors, a bar parts the kinds of state.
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

/// For a fault on a line of a file, from 0.
pub(super) fn hint(lines: &[String], line: usize) -> Option<&'static str> {
    let declared = |word: &str| {
        lines
            .iter()
            .any(|line| line.contains("::=") && has_word(code(line), word))
    };
    of_item(&lines[line..], declared)
}
