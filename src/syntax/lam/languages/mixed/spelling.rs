//! Spells the tokens of the mixed notation, one piece of a line at a time.

use super::STEP;
use crate::syntax::data::find_unquoted;
use crate::syntax::lam::Dialect;
use crate::syntax::lam::languages::{Language, latex, scheme};
use crate::syntax::lam::letters::Words;
use crate::syntax::lam::names::{is_among, is_sign, is_word_char, name_length, word_length};
use crate::syntax::lam::token::{Directive, Piece, Spelt, Symbols, Template, Token};
use crate::syntax::lines::{Lines, is_fence, undecodable};
use crate::syntax::program::Io;

/// What the text so far has shown of its notation.
#[derive(Default)]
pub(crate) struct Notation {
    pub(crate) latex: latex::Mode,
    pub(crate) is_lisp: bool,
    /// The number of open parentheses.
    depth: usize,
    /// Whether there has been any token, and any name that S-expressions take for a keyword.
    has_begun: bool,
    has_keywords: bool,
    has_parameters: bool,
    /// How far the present line is indented, and the first line of the case that it continues.
    indent: usize,
    case_indent: Option<usize>,
}

const COMMENTS: &[[&str; 2]] = &[
    ["--", ""],
    ["//", ""],
    ["{-", "-}"],
    ["/-", "-/"],
    ["/*", "*/"],
    ["#|", "|#"],
];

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
            || matches!(first, Some("lambda" | "define" | "provide" | "require"))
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
    pub(crate) fn new(lines: &mut Lines, language: Language, dialect: &Dialect) -> Self {
        let latex = latex::Mode::new(lines, language == Language::Latex, dialect);
        Self {
            latex,
            ..Self::default()
        }
    }

    /// Returns true if nothing so far changes the meaning of the recommended notation.
    pub(crate) fn is_plain(&self) -> bool {
        !(self.is_lisp || self.has_parameters || self.latex.is_in_use())
    }

    /// Forgets the parentheses of a line that is read elsewhere.
    pub(crate) fn forget_line(&mut self) {
        self.depth = 0;
    }

    pub(crate) fn begin_line(&mut self, line: &str, number: u64, words: &mut Words) {
        self.indent = line.len() - line.trim_start().len();
        let starts_statement = |it: &mut usize| {
            self.indent <= *it && !line.trim().is_empty() && !line.trim_start().starts_with("--")
        };
        self.case_indent.take_if(starts_statement);
        let is_comment = !self.has_begun && line.trim_start().starts_with(';');
        self.is_lisp = self.is_lisp
            || !(self.has_keywords || self.latex.indices || self.latex.is_file)
                && (is_comment || is_lisp(line));
        self.latex.begin_line(line, number, self.depth == 0);
        if self.latex.letters {
            words.note(line);
        }
    }

    /// The first piece of `text`, which starts with no space. `is_first` says that it starts its
    /// line.
    // It has one caller, which runs it for each token.
    #[inline(always)]
    pub(crate) fn piece(
        &mut self,
        text: &str,
        is_first: bool,
        symbols: &mut Symbols,
        words: &Words,
    ) -> Spelt {
        let (piece, length) = if self.is_lisp
            && let Some(spelt) = lisp(text, symbols)
        {
            spelt
        } else if let Some(spelt) = self.latex.piece(text, is_first, symbols, words) {
            spelt
        } else {
            self.plain(text, is_first, symbols, words)
        };
        if let Piece::Token(token) = piece {
            self.latex.note(token);
            self.has_begun |= !matches!(token, Token::Directive(..));
            match token {
                Token::Key("(") => self.depth += 1,
                Token::Key(")") => self.depth = self.depth.saturating_sub(1),
                Token::Name(_) => {
                    self.has_keywords |=
                        matches!(&text[..length], "lambda" | "define" | "LAMBDA" | "DEFINE")
                }
                Token::Template(_, data)
                    if let Some(cause) = undecodable(symbols.text(data), text) =>
                {
                    return (Piece::Refused(cause), length);
                }
                Token::Template(Template::Case, _) => self.case_indent = Some(self.indent),
                Token::Key(";") if self.depth == 0 => self.case_indent = None,
                Token::Directive(Directive::Param, _) => self.has_parameters = true,
                _ => {}
            }
        }
        (piece, length)
    }

    #[inline(always)]
    fn plain(&self, text: &str, is_first: bool, symbols: &mut Symbols, words: &Words) -> Spelt {
        let first = text.chars().next().unwrap_or_default();
        let (rest, one) = (&text[first.len_utf8()..], first.len_utf8());
        let is_binder = |c| is_word_char(c) || is_sign(c) || c == ' ';
        let (key, length) = match first {
            _ if is_word_char(first) => return self.name(text, symbols, words),
            // This is the prompt of Haskell's interpreter.
            'λ' if is_first
                && rest.starts_with("> ")
                && !rest[1..].trim_start_matches(is_binder).starts_with('.') =>
            {
                return (Piece::Space, one + 1);
            }
            '\\' | 'λ' => ("λ", one),
            '.' => (".", 1),
            ')' => (")", 1),
            '(' if rest.starts_with('*') && !self.is_lisp && is_ml_comment(text, symbols) => {
                return Piece::comment(["(*", "*)"], text);
            }
            _ if let Some(key) = Piece::punctuation(text).filter(|_| !text.starts_with("{-")) => {
                (&key[..1], 1)
            }
            _ if let Some(&marks) = COMMENTS.iter().find(|marks| text.starts_with(marks[0])) => {
                return Piece::comment(marks, text);
            }
            '`' if is_first && is_fence(text) => return (Piece::Space, text.len()),
            '`' if rest.trim_start().starts_with(|c| "`skiSKI".contains(c)) => {
                let cause = "a ` applies in Lazy K and Unlambda, which are not read; define S, K \
                             and I, and apply them with parentheses";
                return (Piece::Refused(cause.into()), 1);
            }
            '$' => ("$", 1),
            '←' => ("<-", one),
            '<' if rest.starts_with('-') => ("<-", 2),
            '→' | '⇒' | '↦' => ("->", one),
            '-' | '=' if rest.starts_with('>') => ("->", 2),
            '=' | '<' if let Some(length) = step_length(text) => (STEP, length),
            ':' if rest.starts_with('=') => ("=", 2),
            ':' if rest.starts_with(':') && !rest.starts_with(":=") => ("::", 2),
            ':' => (":", 1),
            '=' if rest.starts_with(['=', '?']) => return self.name(text, symbols, words),
            '=' | '≡' | '≔' | '≜' | '≝' => ("=", one),
            '@' if !is_first && !rest.starts_with(is_word_char) => {
                let cause = "unexpected `@`; for OCaml's `@@`, pass --from ocaml";
                return (Piece::Refused(cause.into()), 1);
            }
            '@' => return directive(rest, symbols),
            // A line of the C preprocessor is one fault, whatever is on it.
            '#' => {
                let length = if is_first { text.len() } else { 1 };
                return self
                    .hash(rest, is_first, symbols)
                    .unwrap_or_else(|it| (Piece::Refused(it), length));
            }
            _ if is_sign(first) => return self.name(text, symbols, words),
            _ => {
                return (
                    Piece::Refused(format!("unexpected character {first:?}")),
                    one,
                );
            }
        };
        (Piece::key(key), length)
    }

    /// What a `#` starts: a template, or a comment.
    fn hash(&self, text: &str, is_first: bool, symbols: &mut Symbols) -> Result<Spelt, String> {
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
                let (header, after) = text.split_at(word.len() + inner.len() + 2);
                let body = ["=", ":=", "≔"]
                    .iter()
                    .find_map(|it| after.trim_start().strip_prefix(it));
                let (template, rest) = match body.filter(|it| !it.starts_with(['=', '>'])) {
                    Some(body) => (Template::Case, body),
                    None => (Template::Use, after),
                };
                let token = Token::Template(template, symbols.intern(header));
                return Ok((Piece::Token(token), 1 + text.len() - rest.len()));
            }
        };
        Ok((
            Piece::Token(Token::Template(template, symbols.intern(inner))),
            word.len() + inner.len() + 3,
        ))
    }

    fn name(&self, text: &str, symbols: &mut Symbols, words: &Words) -> Spelt {
        let latex::Mode {
            letters,
            indices,
            is_in_binders,
            ..
        } = self.latex;
        let length = match text.as_bytes()[0] {
            b'0'..=b'9' if letters && indices => 1,
            b'=' if text.starts_with("=?") => 2,
            first if letters && first != b'=' => words.name_length(text, is_in_binders),
            _ => name_length(text),
        };
        // Within a case, `x{k + 1}` is one name.
        let length = match self.case_indent {
            Some(_) if text[length..].starts_with('{') => {
                text.find('}').map_or(length, |end| end + 1)
            }
            _ => length,
        };
        // Where a letter is a name, `λin.in` binds two of them, so there are no keywords until a
        // line starts with one.
        let token = match &text[..length] {
            "let" => Token::Key("let"),
            "in" => Token::Key("in"),
            name => Token::Name(symbols.intern(name)),
        };
        (Piece::Token(token), length)
    }
}

/// Spells what differs in S-expressions: comments, brackets, keywords, and the names `=` and `a->b`.
fn lisp(text: &str, symbols: &mut Symbols) -> Option<Spelt> {
    let end = text.find(|c: char| c.is_whitespace() || "()[];".contains(c));
    let atom = &text[..end.unwrap_or(text.len())];
    if text.starts_with(';') {
        Some((Piece::Space, text.len()))
    } else if atom == "let" {
        Some((Piece::key("let"), atom.len()))
    } else if atom == "="
        || atom.len() > 1 && atom != "λ" && is_among(scheme::GRAMMAR.reserved, atom)
        || atom.len() > 2 && atom.contains("->") && !atom.contains(['\\', '='])
    {
        Some((
            Piece::Token(Token::Name(symbols.intern_foreign(atom))),
            atom.len(),
        ))
    } else {
        scheme::brackets(text)
    }
}

/// Spells the directive that follows an `@`.
fn directive(text: &str, symbols: &mut Symbols) -> Spelt {
    use Directive::{Abstraction, Def, Expect, Unknown};
    let (word, rest) = text.split_at(word_length(text));
    let known = Directive::NAMES.iter().find(|known| known.0 == word);
    let directive = known.map_or(Unknown, |known| known.1);
    let (data, length) = if matches!(directive, Def | Expect | Abstraction | Unknown) {
        (word, word.len())
    } else {
        let comments = ["--", "//", "# "].map(|mark| find_unquoted(rest, mark));
        (
            &rest[..comments.into_iter().flatten().min().unwrap_or(rest.len())],
            text.len(),
        )
    };
    (
        Piece::Token(Token::Directive(directive, symbols.intern(data))),
        1 + length,
    )
}
