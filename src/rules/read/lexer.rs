//! Splits a rule file into items, and those into tokens. It reads the signs of papers as their
//! plain forms.

use super::Fault;
use super::syntax::Place;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Name,
    Number,
    /// In its plain spelling.
    Sign,
    /// With its quotes, so that it is no sign or name.
    Quoted,
}

#[derive(Clone, Debug)]
pub(super) struct Token {
    pub(super) kind: Kind,
    pub(super) text: String,
    pub(super) place: Place,
    /// Whether it follows the one before with no space.
    pub(super) is_joined: bool,
}

/// The tokens of one item, and the place after the last.
pub(super) struct Item {
    pub(super) tokens: Vec<Token>,
    pub(super) end: Place,
}

/// Each spelling with its plain form. A longer one comes before any that it starts with. `>=` is
/// two tokens, as its `>` may close a bracket, and so is `<-`, which may compare with a negative
/// number.
#[rustfmt::skip]
const SIGNS: &[(&str, &str)] = &[
    ("::=", "::="), ("∷=", "::="), ("⩴", "::="), (":=", ":="), ("≔", ":="),
    ("::", ":"), (":", ":"), ("∷", ":"), ("·", ":"), ("⋅", ":"), ("∙", ":"),
    ("->", "->"), ("→", "->"), ("⟶", "->"), ("↦", "->"), ("⇒", "->"), ("⇝", "->"),
    ("==", "=="), ("=", "="), ("++", "++"), ("⧺", "++"), ("+=", "+="), ("+", "+"), ("-", "-"), ("−", "-"),
    ("*", "*"), ("×", "*"), ("∗", "*"), ("/", "/"), ("÷", "/"), ("%", "%"),
    ("!=", "!="), ("≠", "!="), ("<=", "<="), ("≤", "<="), ("⩽", "<="), ("≥", ">="), ("⩾", ">="),
    ("\\", "\\"), ("λ", "\\"), (".", "."), (",", ","), ("|", "|"), ("∣", "|"), ("!", "!"),
    ("(", "("), (")", ")"), ("[", "["), ("]", "]"), ("<", "<"), (">", ">"),
    ("⟨", "⟨"), ("〈", "⟨"), ("⟩", ">"), ("〉", ">"), ("¬", "¬"),
    ("{", "{"), ("}", "}"), ("←", "←"), ("∈", "∈"), ("∉", "∉"), ("^", "^"),
];

/// Signs that papers use as constructors.
const MARKS: &str = "•∘◇□★⋆↓↑⊥⊤";

const QUOTES: [char; 4] = ['"', '“', '”', '„'];

fn starts_name(c: char) -> bool {
    c != 'λ' && (c.is_alphabetic() || c == '_' || MARKS.contains(c))
}

/// The name that a text starts with, in plain characters, and its length in the text.
fn name(text: &str) -> (String, usize) {
    let mut name = String::new();
    for (at, c) in text.char_indices() {
        match c {
            '₀'..='₉' => name.extend(char::from_digit(c as u32 - '₀' as u32, 10)),
            '″' => name += "''",
            '‴' => name += "'''",
            'ʹ' | 'ʼ' => name.push('\''),
            'λ' if name.ends_with('_') => name.push(c),
            // A combining accent belongs to its letter.
            '\'' | '0'..='9' | '\u{300}'..='\u{36F}' => name.push(c),
            _ if starts_name(c) => name.push(c),
            _ => return (name, at),
        }
    }
    (name, text.len())
}

/// The kind and the plain text of the token that a text starts with, and its length in the text.
fn token(text: &str) -> Option<(Kind, String, usize)> {
    if let Some((spelling, plain)) = SIGNS
        .iter()
        .find(|(spelling, _)| text.starts_with(spelling))
    {
        return Some((Kind::Sign, (*plain).into(), spelling.len()));
    }
    if let Some(rest) = text.strip_prefix(QUOTES) {
        let (inner, _) = rest.split_once(QUOTES)?;
        let length = text.len() - rest.len() + rest.ceil_char_boundary(inner.len() + 1);
        return Some((Kind::Quoted, format!("\"{inner}\""), length));
    }
    let digits = text.bytes().take_while(u8::is_ascii_digit).count();
    if digits > 0 {
        return Some((Kind::Number, text[..digits].into(), digits));
    }
    let (name, length) = text.starts_with(starts_name).then(|| name(text))?;
    Some(match &name[..] {
        "ε" | "ϵ" => (Kind::Sign, "ε".into(), length),
        _ => (Kind::Name, name, length),
    })
}

/// The line up to its comment, which a word processor may have started with a long dash.
pub(super) fn code(line: &str) -> &str {
    let line = crate::syntax::lines::uncommented(line);
    line.split(['—', '–']).next().unwrap_or(line).trim_end()
}

/// An item starts at the margin, and goes on over the lines that are indented further.
pub(super) fn items(lines: &[String]) -> Result<Vec<Item>, Fault> {
    let indent = |text: &str| text.len() - text.trim_start().len();
    let lines = lines
        .iter()
        .map(|line| code(line))
        .zip(1..)
        .filter(|(text, _)| !text.is_empty());
    let margin = lines
        .clone()
        .map(|(text, _)| indent(text))
        .min()
        .unwrap_or(0);
    let mut items = Vec::<Item>::new();
    for (text, line) in lines {
        if let Some(cause) = crate::syntax::lines::undecodable(text, text) {
            let byte = text.find(['\0', char::REPLACEMENT_CHARACTER]).unwrap_or(0);
            return Err(Place { line, byte }.fault(cause));
        }
        let mut tokens = Vec::new();
        let (mut byte, mut is_joined) = (indent(text), false);
        while let Some(next) = text[byte..].chars().next() {
            let place = Place { line, byte };
            let (kind, plain, length) = token(&text[byte..]).ok_or_else(|| {
                if QUOTES.contains(&next) {
                    return place.fault("this quote is not closed on its line");
                }
                let hint = if "#;".contains(next) {
                    "; a comment starts with `--`"
                } else {
                    ""
                };
                place.fault(format!(
                    "`{}` has no meaning in a rule file{hint}",
                    next.escape_debug()
                ))
            })?;
            tokens.push(Token {
                kind,
                text: plain,
                place,
                is_joined,
            });
            let space = indent(&text[byte + length..]);
            is_joined = space == 0;
            byte += length + space;
        }
        let end = Place { line, byte };
        match items.last_mut().filter(|_| indent(text) > margin) {
            Some(item) => {
                item.tokens.append(&mut tokens);
                item.end = end;
            }
            None => items.push(Item { tokens, end }),
        }
    }
    Ok(items)
}
