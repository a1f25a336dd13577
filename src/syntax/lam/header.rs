//! What comes before the term of a definition, as other languages and papers write it.

use super::lexer::{Lexer, SEARCHED};
use super::names::{OTHER_WORDS, VALUE_WORDS, is_keyword};
use super::token::{Symbol, Token};

/// The names of `f x y =`, `f(x, y) =`, `(f x y) =` or `def f(x, y): return`, and how many tokens
/// that is.
pub(super) struct Header {
    pub(super) names: Vec<Symbol>,
    pub(super) length: usize,
}

/// The header that starts after `skip` tokens, if one does. It lies on one line.
pub(super) fn header(lexer: &mut Lexer, skip: usize) -> Option<Header> {
    let is = |lexer: &mut Lexer, at, c| lexer.peek(at).0 == Some(Token::Punctuation(c));
    let is_word = |lexer: &mut Lexer, at, word| matches!(lexer.peek(at).0, Some(Token::Name(name)) if lexer.text(name) == word);
    let mut at = skip;
    if matches!(lexer.peek(at).0?, Token::Name(_)) {
        at += 1 + lexer.names(at + 1, false);
    }
    while is(lexer, at, '(') && (at == skip || !lexer.peek(at).1.starts_line()) {
        let count = lexer.names(at + 1, true);
        (count > 0 && is(lexer, at + 1 + count, ')')).then_some(())?;
        at += count + 2;
    }
    let length = match at > skip {
        true if is(lexer, at, '=') => at + 1,
        true if is(lexer, at, ':')
            && is_word(lexer, skip, "def")
            && is_word(lexer, at + 1, "return") =>
        {
            at + 2
        }
        _ => return None,
    };
    let name = |at| {
        if let Some(Token::Name(name)) = lexer.peek(at).0 {
            Some(name)
        } else {
            None
        }
    };
    let names: Vec<_> = (skip..at).filter_map(name).collect();
    (!names.is_empty()).then_some(Header {
        names,
        length: length - skip,
    })
}

/// Whether the next tokens are a header, with or without `let`, or `(define`.
pub(super) fn is_at_definition(lexer: &mut Lexer) -> bool {
    match lexer.peek(0).0 {
        Some(Token::Name(_) | Token::Punctuation('(')) => header(lexer, 0).is_some(),
        token => token == Some(Token::Define) || lexer.is_at_lone_let(),
    }
}

/// Whether the first of several names, whose header was just read, can be a keyword. In Haskell's
/// `const x y = x` and in `const x = \y.x` it cannot: a value has no parameters, and a value of one
/// letter does not name itself.
pub(super) fn may_lead(lexer: &mut Lexer, names: &[Symbol]) -> bool {
    let (word, next) = (lexer.text(names[0]), names[1]);
    if !VALUE_WORDS.contains(&word) || names.len() > 2 {
        return OTHER_WORDS.contains(&word);
    } else if !matches!(lexer.text(next).as_bytes(), [b'a'..=b'z']) {
        return true;
    }
    let mut line = (0..)
        .map(|skip| lexer.peek(skip))
        .take_while(|(token, place)| !place.starts_line() && *token != Some(Token::End));
    !line.any(|(token, _)| token == Some(Token::Name(next)))
}

/// Whether the rest of the text has a word anywhere but in front of the name of a definition.
pub(super) fn is_used_ahead(lexer: &mut Lexer, word: Symbol) -> bool {
    if let Some(&known) = lexer.source.keywords.get(&word) {
        return known;
    }
    let (mut is_used, mut is_at_start) = (false, false);
    for skip in 0..SEARCHED {
        let (token, place) = lexer.peek(skip);
        is_at_start |= place.starts_line();
        if token == Some(Token::Name(word)) {
            is_used =
                !is_at_start || header(lexer, skip).is_none_or(|header| header.names.len() < 2);
        }
        if is_used || token == Some(Token::End) {
            break;
        }
        is_at_start = match token {
            Some(Token::Name(name)) => is_at_start && is_keyword(lexer.text(name)),
            _ => matches!(token, Some(Token::Punctuation(';') | Token::Let)),
        };
    }
    *lexer.source.keywords.entry(word).or_insert(is_used)
}
