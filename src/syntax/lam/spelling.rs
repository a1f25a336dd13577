//! Maps each spelling to its token, one piece of a line at a time.

use super::Dialect;
use super::latex;
use super::letters::Words;
use super::names::{is_sign, is_word_char, name_length, word_length};
use super::token::{Directive, Piece, Scoping, Spelt, Symbols, Template, Token};
use crate::syntax::data::find_unquoted;
use crate::syntax::lines::is_fence;
use crate::syntax::program::Io;

/// What the text so far has shown of its notation.
#[derive(Default)]
pub(super) struct Notation {
    pub(super) latex: latex::Mode,
    is_lisp: bool,
    /// The open parentheses.
    depth: usize,
    /// Whether there has been any token, and any name that S-expressions take for a keyword.
    has_begun: bool,
    has_keywords: bool,
    has_parameters: bool,
    is_after_open: bool,
}

const COMMENTS: [[&str; 2]; 4] = [["{-", "-}"], ["/-", "-/"], ["/*", "*/"], ["#|", "|#"]];

/// Whether a text that starts with `(*` is a comment of ML. Else `*` is a name, as in `(* m n)`.
fn is_ml_comment(text: &str, symbols: &Symbols) -> bool {
    let mut depth = 0;
    let closing = text.bytes().position(|byte| {
        depth += i32::from(byte == b'(') - i32::from(byte == b')');
        depth == 0
    });
    match closing {
        Some(2) => false,
        Some(at) if text[..at].ends_with('*') => {
            !symbols.has("*")
                || text[..at].ends_with(" *")
                    && text[2..at]
                        .split_whitespace()
                        .any(|word| !symbols.has(word))
        }
        // Brackets that match, as in `(* m n) (fold *)`, are those of a term.
        Some(_) => {
            let is_unmatched = |part: &str| part.matches('(').count() != part.matches(')').count();
            let end = text.match_indices("*)").find(|&(at, _)| at > 2);
            !symbols.has("*") && end.is_some_and(|(at, _)| is_unmatched(&text[..at + 2]))
        }
        None => !symbols.has("*"),
    }
}

/// The length of a step of Elsa, such as `=b>`, `=~:w>` or `<n*=`.
fn step_length(text: &str) -> Option<usize> {
    let end = if text.starts_with('=') { '>' } else { '=' };
    let inner = text[1..]
        .find(|c| !"abdehnpsw*~:".contains(c))
        .filter(|length| (1..=4).contains(length))?;
    text[1 + inner..].starts_with(end).then_some(inner + 2)
}

/// Whether a line starts an S-expression. No line that the infix notation reads as closed does.
fn is_lisp(line: &str) -> bool {
    let code = line.split(';').next().unwrap_or_default().trim();
    let heads = || code.split('(').skip(1).map(str::trim);
    let is_keyword = |head: &str| {
        let first = head.split_whitespace().next();
        matches!(head, "λ" | "LAMBDA")
            || first == Some("DEFINE") && code.starts_with("(DEFINE")
            || matches!(first, Some("lambda" | "define"))
            || matches!(head, "let" | "let*" | "letrec") && code.len() > 5
    };
    code.starts_with('(')
        && !code.starts_with("(*")
        && !code.contains(['\\', '.', ':', ',', '←', '→'])
        && heads().any(is_keyword)
        && code.matches('λ').count() == heads().filter(|&head| head == "λ").count()
        && !["<-", "=>", " -> "].iter().any(|mark| code.contains(mark))
        && !code.split(|c| !is_word_char(c)).any(|word| word == "in")
}

impl Notation {
    pub(super) fn begin_line(&mut self, line: &str, dialect: &Dialect) {
        let was_lisp = self.is_lisp;
        let may_be_lisp = !self.has_keywords && !dialect.indices && !self.is_lisp;
        let is_comment = !self.has_begun && line.trim_start().starts_with(';');
        self.is_lisp |= may_be_lisp && (is_comment || is_lisp(line));
        self.depth = if was_lisp == self.is_lisp {
            self.depth
        } else {
            0
        };
        self.latex.begin_line(line, self.depth == 0);
    }

    /// Whether the next token starts a form of its own.
    pub(super) fn is_between_forms(&self) -> bool {
        self.is_lisp && self.depth == 0
    }

    /// The first piece of `text`, which starts with no space. `is_first` says that it starts its
    /// line.
    // It has one caller, which runs it for each token.
    #[inline(always)]
    pub(super) fn piece(
        &mut self,
        text: &str,
        is_first: bool,
        dialect: &Dialect,
        symbols: &mut Symbols,
        words: &Words,
    ) -> Spelt {
        let lisp = if self.is_lisp {
            self.lisp(text, symbols)
        } else {
            None
        };
        let (piece, length) = if let Some(spelt) = lisp {
            spelt
        } else if let Some(spelt) = self.latex.piece(text, dialect, symbols) {
            spelt?
        } else {
            self.plain(text, is_first, dialect, symbols, words)?
        };
        if let Piece::Token(token) = piece {
            self.is_after_open = token == Token::Punctuation('(');
            self.latex.is_in_binders = token == Token::Lambda && !dialect.indices
                || self.latex.is_in_binders && matches!(token, Token::Name(_));
            self.has_begun |= !matches!(token, Token::Directive(..));
            match token {
                Token::Punctuation('(') | Token::Define => self.depth += 1,
                Token::Punctuation(')') => self.depth = self.depth.saturating_sub(1),
                Token::Name(_) => {
                    self.has_keywords |=
                        matches!(&text[..length], "lambda" | "define" | "LAMBDA" | "DEFINE")
                }
                Token::Directive(Directive::Param, _) => self.has_parameters = true,
                _ => {}
            }
        }
        Ok((piece, length))
    }

    fn lisp(&self, text: &str, symbols: &mut Symbols) -> Option<(Piece, usize)> {
        fn atom(text: &str) -> &str {
            &text[..text
                .find(|c: char| c.is_whitespace() || "()[];".contains(c))
                .unwrap_or(text.len())]
        }
        // Early Lisp has its keywords in capitals. Elsewhere those are names, and then they have
        // been met before.
        let lowered = |word| match word {
            _ if symbols.has(word) => word,
            "LAMBDA" => "lambda",
            "DEFINE" => "define",
            _ => word,
        };
        let (token, length) = match (text.as_bytes()[0], lowered(atom(text))) {
            (b';', _) => return Some((Piece::Space, text.len())),
            (b'(', _) if lowered(atom(text[1..].trim_start())) == "define" => {
                (Token::Define, text.len() - text[1..].trim_start().len() + 6)
            }
            (b'[', _) => (Token::Punctuation('('), 1),
            (b']', _) => (Token::Punctuation(')'), 1),
            (_, word @ ("let" | "let*" | "letrec" | "letrec*"))
                if self.is_after_open
                    && !text[word.len()..].trim_start().starts_with(is_word_char) =>
            {
                let scoping = match word {
                    "let" => Scoping::Outside,
                    "let*" => Scoping::Earlier,
                    _ => Scoping::EarlierAndItself,
                };
                (Token::Bindings(scoping), word.len())
            }
            (_, "lambda") if self.is_after_open => (Token::Lambda, 6),
            // These get names that can be printed and read again.
            (_, "=") => (Token::Name(symbols.intern("==")), 1),
            (_, name) if name.len() > 2 && name.contains("->") && !name.contains(['\\', '=']) => {
                let plain = name.replace("->", "-to-");
                (name_length(&plain) == plain.len())
                    .then(|| (Token::Name(symbols.intern(&plain)), name.len()))?
            }
            _ => return None,
        };
        Some((Piece::Token(token), length))
    }

    #[inline(always)]
    fn plain(
        &self,
        text: &str,
        is_first: bool,
        dialect: &Dialect,
        symbols: &mut Symbols,
        words: &Words,
    ) -> Spelt {
        let first = text.chars().next().unwrap_or_default();
        let (rest, one) = (&text[first.len_utf8()..], first.len_utf8());
        let (token, length) = match first {
            // Haskell's line with a type, and the prompt of its interpreter.
            _ if is_first
                && text[word_length(text)..]
                    .trim_start()
                    .strip_prefix("::")
                    .is_some_and(|it| !it.starts_with('=')) =>
            {
                return Ok((Piece::Space, text.len()));
            }
            'λ' if is_first
                && rest.starts_with("> ")
                && !rest[1..]
                    .trim_start_matches(|c| is_word_char(c) || is_sign(c) || c == ' ')
                    .starts_with('.') =>
            {
                return Ok((Piece::Space, one + 1));
            }
            _ if is_word_char(first) => self.name(text, dialect, symbols, words),
            '\\' | 'λ' => (Token::Lambda, one),
            '(' if rest.starts_with('*') && !self.is_lisp && is_ml_comment(text, symbols) => {
                return Ok((Piece::Comment(["(*", "*)"]), 2));
            }
            '`' if is_first && is_fence(text) => return Ok((Piece::Space, text.len())),
            '`' if rest.trim_start().starts_with(|c| "`skiSKI".contains(c)) => {
                return Err(
                    "a ` applies in Lazy K and Unlambda, which are not read; define S, K and I, \
                     and apply them with parentheses"
                        .into(),
                );
            }
            '.' | '(' | ')' | '[' | ']' | ';' | ',' => (Token::Punctuation(first), 1),
            _ if text.starts_with("--") || text.starts_with("//") => {
                return Ok((Piece::Space, text.len()));
            }
            _ if let Some(&marks) = COMMENTS.iter().find(|marks| text.starts_with(marks[0])) => {
                return Ok((Piece::Comment(marks), 2));
            }
            '~' => return Ok((Piece::Space, 1)),
            '{' => (Token::Punctuation('('), 1),
            '}' => (Token::Punctuation(')'), 1),
            '←' => (Token::From, one),
            '<' if rest.starts_with('-') => (Token::From, 2),
            '→' | '⇒' | '↦' => (Token::To, one),
            '-' | '=' if rest.starts_with('>') => (Token::To, 2),
            '=' | '<' if let Some(length) = step_length(text) => (Token::Step, length),
            ':' if rest.starts_with('=') => (Token::Punctuation('='), 2),
            ':' => (Token::Punctuation(':'), 1),
            '=' if rest.starts_with(['=', '?']) => self.name(text, dialect, symbols, words),
            '=' | '≡' | '≔' | '≜' | '≝' => (Token::Punctuation('='), one),
            '@' => directive(rest, symbols),
            '#' => return self.hash(rest, is_first, symbols),
            _ if is_sign(first) => self.name(text, dialect, symbols, words),
            '\u{80}'..='\u{FF}' => {
                return Err(format!(
                    "unexpected character {first:?}; if the file is in a code page such as GBK or \
                     Shift JIS, save it as UTF-8"
                ));
            }
            _ => return Err(format!("unexpected character {first:?}")),
        };
        Ok((Piece::Token(token), length))
    }

    /// What a `#` starts: a template, or a comment.
    fn hash(&self, text: &str, is_first: bool, symbols: &mut Symbols) -> Spelt {
        let (word, rest) = text.split_at(word_length(text));
        let Some(rest) = rest.strip_prefix('{') else {
            // With no parameter declared, a word at the start of a line can be no numeral.
            let is_text = is_first && !self.has_parameters && word.starts_with(char::is_alphabetic);
            return match word {
                "define" | "include" | "if" | "ifdef" | "ifndef" | "undef" if is_text => {
                    Err(format!(
                        "`#{word}` needs a C preprocessor: pipe the file through `cpp -P`, or \
                         write `name = term` and `@import`"
                    ))
                }
                _ if word.is_empty() || is_text && word.len() > 2 => {
                    Ok((Piece::Space, 1 + text.len()))
                }
                _ => Ok((
                    Piece::Token(Token::Template(Template::Church, symbols.intern(word))),
                    1 + word.len(),
                )),
            };
        };
        let inner =
            &rest[..find_unquoted(rest, "}").ok_or("this `{` is not closed on its line")?];
        let template = match word {
            "" | "church" => Template::Church,
            "scott" => Template::Scott,
            "binary" => Template::Binary,
            "int" => Template::Int,
            "chain" => Template::Chain,
            "nest" => Template::Nest,
            "iterate" => Template::Iterate,
            "if" => Template::If,
            "bytes" => Template::List(Io::Bytes),
            "bits" => Template::List(Io::Bits),
            "program" => Template::Program,
            _ => {
                return Err(format!(
                    "unknown `#{word}`: use church, scott, binary, int, chain, nest, iterate, if, \
                     bytes, bits or program"
                ));
            }
        };
        Ok((
            Piece::Token(Token::Template(template, symbols.intern(inner))),
            word.len() + inner.len() + 3,
        ))
    }

    fn name(
        &self,
        text: &str,
        dialect: &Dialect,
        symbols: &mut Symbols,
        words: &Words,
    ) -> (Token, usize) {
        let length = match text.as_bytes()[0] {
            b'0'..=b'9' if dialect.letters && dialect.indices => 1,
            b'=' if text.starts_with("=?") => 2,
            first if dialect.letters && first != b'=' => {
                words.name_length(text, self.latex.is_in_binders)
            }
            _ => name_length(text),
        };
        // Where a letter is a name, `λin.in` binds two of them, so there are no keywords until a
        // line starts with one.
        match &text[..length] {
            "let" => (Token::Let, length),
            "in" => (Token::In, length),
            name => (Token::Name(symbols.intern(name)), length),
        }
    }
}

fn directive(text: &str, symbols: &mut Symbols) -> (Token, usize) {
    let (word, rest) = text.split_at(word_length(text));
    match Directive::NAMES
        .iter()
        .find(|known| known.0 == word)
        .map_or(Directive::Unknown, |known| known.1)
    {
        directive @ (Directive::Def
        | Directive::Expect
        | Directive::Abstraction
        | Directive::Unknown) => (
            Token::Directive(directive, symbols.intern(word)),
            1 + word.len(),
        ),
        directive => {
            let end = ["--", "//", "# "]
                .iter()
                .filter_map(|mark| find_unquoted(rest, mark))
                .min()
                .unwrap_or(rest.len());
            (
                Token::Directive(directive, symbols.intern(&rest[..end])),
                1 + text.len(),
            )
        }
    }
}
