//! Supports the notation of papers, in which each letter is a name: `λfx.f(fx)`.
//!
//! A *letter* includes the digits and primes after it, as in `x1'`. With `--letters`, the scanner
//! splits each word into letters, unless the file has defined that word (see [`DefinedWords`]).
//! Without the flag, `resolve.rs` uses [`binding_letters`] to notice a term that needs it.

use rustc_hash::FxHashSet;

use super::ast::{Ast, AstId, SyntaxTree};
use super::lexer::Lexer;
use super::names::{is_keyword, is_word_char, letter_length, word_length};

/// The maximum length in bytes of a defined name that is recognised as the prefix of a word, as
/// `SUCC` is in `SUCCn`.
const LONGEST_PREFIX: usize = 32;

/// The words of several letters that the file has defined so far, each of which is one name.
#[derive(Default)]
pub(super) struct DefinedWords(FxHashSet<Box<str>>);

/// Splits `name` into letters.
pub(super) fn letters(mut name: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let letter;
        (letter, name) = name.split_at(letter_length(name));
        (!letter.is_empty()).then_some(letter)
    })
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c| !is_word_char(c))
        .filter(|word| !word.is_empty())
}

/// Returns the letters of the binders in the nodes from `start` on, leaving out the binders that
/// are clearly whole words.
///
/// A binder is clearly a word if its variable is applied by its whole name, and either it repeats a
/// letter, as `callcc` does, or it has over two letters and `is_open` holds. `is_open` says that
/// the term would have free variables even if each letter were a name.
pub(super) fn binding_letters<'a>(
    tree: &SyntaxTree,
    start: usize,
    lexer: &'a Lexer,
    is_open: bool,
) -> FxHashSet<&'a str> {
    let head = |(_, node)| match node {
        Ast::App(function, _) if let Ast::Bound(binder) = tree[function] => Some(binder),
        _ => None,
    };
    let applied: FxHashSet<AstId> = tree.since(start).filter_map(head).collect();
    let mut all = FxHashSet::default();
    for (id, node) in tree.since(start) {
        let Ast::Lam(Some(name), _) = node else {
            continue;
        };
        let own: FxHashSet<_> = letters(lexer.text(name)).collect();
        let count = letters(lexer.text(name)).count();
        if !(applied.contains(&id) && (own.len() < count || count > 2 && is_open)) {
            all.extend(own);
        }
    }
    all
}

impl DefinedWords {
    /// Returns true if `word` is a one-letter name followed by its parameters, as in `Kxy = x`. The
    /// evidence is that one of those letters is free in `body`.
    fn has_parameters(&self, word: &str, body: &str) -> bool {
        let binders: Vec<_> = body
            .split(['λ', '\\'])
            .skip(1)
            .flat_map(|rest| words(rest.split('.').next().unwrap_or(rest)))
            .flat_map(letters)
            .collect();
        let used: Vec<_> = words(body)
            .filter(|&it| it != word && !self.0.contains(it))
            .flat_map(letters)
            .collect();
        let is_parameter = |letter: &str| letter.starts_with(char::is_lowercase);
        letters(word).skip(1).all(is_parameter)
            && letters(word)
                .skip(1)
                .any(|letter| used.contains(&letter) && !binders.contains(&letter))
    }

    /// Records the words that `line` defines, and the keywords before them. It runs before the line
    /// is split into tokens, so it only approximates the syntax.
    pub(super) fn note(&mut self, line: &str) {
        for statement in crate::syntax::lines::uncommented(line).split(';') {
            let signs = r"= ≡ ≔ ≜ ≝ \equiv \coloneqq \triangleq".split(' ');
            let Some((at, sign)) = signs
                .filter_map(|sign| Some((statement.find(sign)?, sign)))
                .min()
            else {
                continue;
            };
            let (head, body) = (
                statement[..at].replace(r"\displaystyle", ""),
                &statement[at + sign.len()..],
            );
            if head.contains(['λ', '\\', '.']) || body.starts_with('>') {
                continue;
            }
            let mut head = words(&head).peekable();
            while let Some(word) = head.next() {
                let is_leading = (word == "let" || is_keyword(word)) && head.peek().is_some();
                if letter_length(word) < word.len()
                    && (is_leading || !self.has_parameters(word, body))
                {
                    self.0.insert(word.into());
                    self.0.extend((word == "let").then(|| "in".into()));
                }
                if !is_leading {
                    break;
                }
            }
        }
    }

    /// Returns the length of the first name in `text`: a defined word if there is one, and
    /// otherwise a letter. If `is_binder`, only a whole word that does not start in lower case
    /// counts.
    pub(super) fn name_length(&self, text: &str, is_binder: bool) -> usize {
        if self.0.is_empty() || !text.starts_with(is_word_char) {
            return letter_length(text);
        }
        let whole = word_length(&text[..text.floor_char_boundary(8 * LONGEST_PREFIX)]);
        let is_known = |word: &str| {
            self.0.contains(word) && !(is_binder && word.starts_with(char::is_lowercase))
        };
        if is_known(&text[..whole]) {
            return whole;
        }
        // Only a capitalised word may be a prefix. A run of lower-case letters is more likely to be
        // several variables.
        let ends = letters(&text[..whole]).scan(0, |end, letter| {
            *end += letter.len();
            Some(*end)
        });
        let prefixes = ends.take_while(|&end| {
            end <= LONGEST_PREFIX && !is_binder && text.starts_with(char::is_uppercase)
        });
        prefixes
            .filter(|&end| is_known(&text[..end]))
            .last()
            .unwrap_or_else(|| letter_length(text))
    }
}
