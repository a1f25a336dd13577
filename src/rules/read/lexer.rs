//! Splits the lines of a rule file into items, and each item into tokens, for the parser.
//!
//! # Model
//!
//! The *margin* is the smallest indentation in the file. An *item* starts on a line at the margin,
//! and continues over the lines that are indented further. Comments and blank lines are dropped. A
//! *sign* is an operator or a punctuation mark. The lexer normalises the spellings that papers use,
//! such as `→` for `->` and `e₁` for `e1`. There are no keywords.
//!
//! # Invariants
//!
//! - Every item has at least one token.
//! - Tokens of different kinds never have the same text, so the parser can compare texts alone.
//! - A new spelling of `->` must also be added to `ARROWS` in `hints.rs`.

use super::Fault;
use super::syntax::SourcePos;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TokenKind {
    Name,
    Number,
    /// An operator or a punctuation mark, in its normalised spelling.
    Sign,
    /// A string. Its text includes the quotes, so that it cannot be mistaken for a sign or a name.
    Quoted,
}

#[derive(Clone, Debug)]
pub(super) struct Token {
    pub(super) kind: TokenKind,
    pub(super) text: String,
    pub(super) pos: SourcePos,
    /// Whether the token follows the previous one with no space. This tells the call `f(x)` from
    /// the application `f (x)`.
    pub(super) is_joined: bool,
}

/// The tokens of one item, and the position just after the last of them.
pub(super) struct Item {
    pub(super) tokens: Vec<Token>,
    pub(super) end: SourcePos,
}

/// Each spelling of a sign, with its normalised form. The first match wins, so a spelling must come
/// before any prefix of it.
///
/// `>=` is lexed as two tokens, because its `>` may close a bracket. So is `<-`, which may be a
/// comparison with a negative number. The parser joins them.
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

/// Symbols that count as letters, because papers use them as constructors.
const SYMBOL_LETTERS: &str = "•∘◇□★⋆↓↑⊥⊤";

const QUOTES: [char; 4] = ['"', '“', '”', '„'];

fn starts_name(c: char) -> bool {
    c != 'λ' && (c.is_alphabetic() || c == '_' || SYMBOL_LETTERS.contains(c))
}

/// Returns the normalised name at the start of `text`, and the number of bytes that it takes there.
fn scan_name(text: &str) -> (String, usize) {
    let mut name = String::new();
    for (at, c) in text.char_indices() {
        match c {
            '₀'..='₉' => name.extend(char::from_digit(c as u32 - '₀' as u32, 10)),
            '″' => name += "''",
            '‴' => name += "'''",
            'ʹ' | 'ʼ' => name.push('\''),
            // `λ` normally starts an abstraction, but it may be a subscript, as in `beta_λ`.
            'λ' if name.ends_with('_') => name.push(c),
            // A combining accent belongs to its letter.
            '\'' | '0'..='9' | '\u{300}'..='\u{36F}' => name.push(c),
            _ if starts_name(c) => name.push(c),
            _ => return (name, at),
        }
    }
    (name, text.len())
}

/// Returns the kind and the normalised text of the token at the start of `text`, and the number of
/// bytes that it takes there. Returns `None` if no token starts there.
fn scan_token(text: &str) -> Option<(TokenKind, String, usize)> {
    if let Some((spelling, plain)) = SIGNS
        .iter()
        .find(|(spelling, _)| text.starts_with(spelling))
    {
        return Some((TokenKind::Sign, (*plain).into(), spelling.len()));
    }
    if let Some(rest) = text.strip_prefix(QUOTES) {
        let (inner, _) = rest.split_once(QUOTES)?;
        let length = text.len() - rest.len() + rest.ceil_char_boundary(inner.len() + 1);
        return Some((TokenKind::Quoted, format!("\"{inner}\""), length));
    }
    let digits = text.bytes().take_while(u8::is_ascii_digit).count();
    if digits > 0 {
        return Some((TokenKind::Number, text[..digits].into(), digits));
    }
    let (name, length) = text.starts_with(starts_name).then(|| scan_name(text))?;
    Some(match &name[..] {
        "ε" | "ϵ" => (TokenKind::Sign, "ε".into(), length),
        _ => (TokenKind::Name, name, length),
    })
}

/// Returns `line` without its comment. A long dash also starts a comment, because word processors
/// turn `--` into one.
pub(super) fn strip_comment(line: &str) -> &str {
    let line = crate::syntax::lines::uncommented(line);
    line.split(['—', '–']).next().unwrap_or(line).trim_end()
}

/// Splits the lines of a file into items.
pub(super) fn items(lines: &[String]) -> Result<Vec<Item>, Fault> {
    let indent = |text: &str| text.len() - text.trim_start().len();
    let lines = lines
        .iter()
        .map(|line| strip_comment(line))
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
            return Err(SourcePos { line, byte }.fault(cause));
        }
        let mut tokens = Vec::new();
        let (mut byte, mut is_joined) = (indent(text), false);
        while let Some(next) = text[byte..].chars().next() {
            let pos = SourcePos { line, byte };
            let (kind, plain, length) = scan_token(&text[byte..]).ok_or_else(|| {
                if QUOTES.contains(&next) {
                    return pos.fault("this quote is not closed on its line");
                }
                let hint = if "#;".contains(next) {
                    "; a comment starts with `--`"
                } else {
                    ""
                };
                pos.fault(format!(
                    "`{}` has no meaning in a rule file{hint}",
                    next.escape_debug()
                ))
            })?;
            tokens.push(Token {
                kind,
                text: plain,
                pos,
                is_joined,
            });
            let space = indent(&text[byte + length..]);
            is_joined = space == 0;
            byte += length + space;
        }
        let end = SourcePos { line, byte };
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
