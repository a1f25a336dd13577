//! The scanner of the mixed notation, which the lexer asks for one lexeme at a time.
//!
//! It tries three sets of rules in order: those of S-expressions once a file has had one, those of
//! LaTeX (`../latex.rs`), and the ordinary ones. Different spellings become the same token, so that
//! `\` and `λ` are both the key `λ`, and `=>`, `→` and `->` are all `->`.

use super::STEP;
use crate::syntax::data::find_unquoted;
use crate::syntax::lam::Dialect;
use crate::syntax::lam::languages::{Language, latex, scheme};
use crate::syntax::lam::letters::DefinedWords;
use crate::syntax::lam::names::{is_among, is_sign, is_word_char, name_length, word_length};
use crate::syntax::lam::token::{Directive, Lexeme, Scanned, Symbols, Template, Token};
use crate::syntax::lines::{Lines, is_fence, undecodable};
use crate::syntax::program::Io;

/// What the text so far has shown about its notation.
#[derive(Default)]
pub(crate) struct Scanner {
    pub(crate) latex: latex::LatexState,
    /// Whether the file has switched to S-expressions. It never switches back.
    pub(crate) is_lisp: bool,
    /// The number of open parentheses.
    depth: usize,
    /// Whether there has been any token other than a directive.
    has_begun: bool,
    /// Whether `lambda` or `define` has occurred as a name. If so, the file cannot switch to
    /// S-expressions.
    has_keywords: bool,
    /// Whether there has been a `@param`.
    has_parameters: bool,
    /// The indentation of the current line.
    indent: usize,
    /// Within a case of a definition by cases, the indentation of the case's first line.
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

/// Guesses whether `text`, which starts with `(*`, is an ML comment. Otherwise `*` is a name, as in
/// `(* m n)`. The evidence is how the parentheses close, and whether the file has used `*` as a
/// name.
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
        // Balanced parentheses, as in `(* m n) (fold *)`, are those of a term.
        Some(_) => {
            let is_unmatched = |part: &str| part.matches('(').count() != part.matches(')').count();
            let end = text.match_indices("*)").find(|&(at, _)| at > 2);
            !symbols.has("*") && end.is_some_and(|(at, _)| is_unmatched(&text[..at + 2]))
        }
        None => !symbols.has("*"),
    }
}

/// Returns the length of the Elsa step at the start of `text`, such as `=b>`, `=~:w>` or `<n*=`.
fn step_length(text: &str) -> Option<usize> {
    let end = if text.starts_with('=') { '>' } else { '=' };
    let inner = text[1..]
        .find(|c| !"abdehnpsw*~:".contains(c))
        .filter(|length| (1..=4).contains(length))?;
    text[1 + inner..].starts_with(end).then_some(inner + 2)
}

/// Returns true if `line` starts an S-expression. This must hold for no line that the ordinary
/// rules read as a closed term.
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

impl Scanner {
    pub(crate) fn new(lines: &mut Lines, language: Language, dialect: &Dialect) -> Self {
        let latex = latex::LatexState::new(lines, language == Language::Latex, dialect);
        Self {
            latex,
            ..Self::default()
        }
    }

    /// Returns true if nothing so far changes the meaning of the recommended notation, so that
    /// plain lines may bypass the scanner.
    pub(crate) fn is_plain(&self) -> bool {
        !(self.is_lisp || self.has_parameters || self.latex.is_in_use())
    }

    /// Resets the count of parentheses, after the current line has been taken as a plain line.
    pub(crate) fn forget_line(&mut self) {
        self.depth = 0;
    }

    /// Updates the state at the start of a line, before any of it is scanned.
    pub(crate) fn begin_line(&mut self, line: &str, number: u64, words: &mut DefinedWords) {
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

    /// Scans the first lexeme of `text`, which does not start with white space. `is_first` says
    /// that no token precedes it on its line.
    // This is inlined because its only caller runs it for each token.
    #[inline(always)]
    pub(crate) fn lexeme(
        &mut self,
        text: &str,
        is_first: bool,
        symbols: &mut Symbols,
        words: &DefinedWords,
    ) -> Scanned {
        let (lexeme, length) = if self.is_lisp
            && let Some(scanned) = lisp(text, symbols)
        {
            scanned
        } else if let Some(scanned) = self.latex.lexeme(text, is_first, symbols, words) {
            scanned
        } else {
            self.ordinary(text, is_first, symbols, words)
        };
        if let Lexeme::Token(token) = lexeme {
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
                    return (Lexeme::Refused(cause), length);
                }
                Token::Template(Template::Case, _) => self.case_indent = Some(self.indent),
                Token::Key(";") if self.depth == 0 => self.case_indent = None,
                Token::Directive(Directive::Param, _) => self.has_parameters = true,
                _ => {}
            }
        }
        (lexeme, length)
    }

    /// Scans a lexeme by the ordinary rules.
    #[inline(always)]
    fn ordinary(
        &self,
        text: &str,
        is_first: bool,
        symbols: &mut Symbols,
        words: &DefinedWords,
    ) -> Scanned {
        let first = text.chars().next().unwrap_or_default();
        let (rest, one) = (&text[first.len_utf8()..], first.len_utf8());
        let is_binder = |c| is_word_char(c) || is_sign(c) || c == ' ';
        let (key, length) = match first {
            _ if is_word_char(first) => return self.name(text, symbols, words),
            // `λ> ` is a common prompt of Haskell's interpreter.
            'λ' if is_first
                && rest.starts_with("> ")
                && !rest[1..].trim_start_matches(is_binder).starts_with('.') =>
            {
                return (Lexeme::Space, one + 1);
            }
            '\\' | 'λ' => ("λ", one),
            '.' => (".", 1),
            ')' => (")", 1),
            '(' if rest.starts_with('*') && !self.is_lisp && is_ml_comment(text, symbols) => {
                return Lexeme::comment(["(*", "*)"], text);
            }
            _ if let Some(key) = Lexeme::punctuation(text).filter(|_| !text.starts_with("{-")) => {
                (&key[..1], 1)
            }
            _ if let Some(&marks) = COMMENTS.iter().find(|marks| text.starts_with(marks[0])) => {
                return Lexeme::comment(marks, text);
            }
            '`' if is_first && is_fence(text) => return (Lexeme::Space, text.len()),
            '`' if rest.trim_start().starts_with(|c| "`skiSKI".contains(c)) => {
                let cause = "a ` applies in Lazy K and Unlambda, which are not read; define S, K \
                             and I, and apply them with parentheses";
                return (Lexeme::Refused(cause.into()), 1);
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
                return (Lexeme::Refused(cause.into()), 1);
            }
            '@' => return directive(rest, symbols),
            // A C preprocessor line gives a single error, whatever is on it.
            '#' => {
                let length = if is_first { text.len() } else { 1 };
                return self
                    .hash(rest, is_first, symbols)
                    .unwrap_or_else(|it| (Lexeme::Refused(it), length));
            }
            _ if is_sign(first) => return self.name(text, symbols, words),
            _ => {
                return (
                    Lexeme::Refused(format!("unexpected character {first:?}")),
                    one,
                );
            }
        };
        (Lexeme::key(key), length)
    }

    /// Scans a template or a comment. `text` is what follows the `#`.
    fn hash(&self, text: &str, is_first: bool, symbols: &mut Symbols) -> Result<Scanned, String> {
        let (word, rest) = text.split_at(word_length(text));
        let Some(rest) = rest.strip_prefix('{') else {
            // Without a parameter, a word at the start of a line cannot be a numeral such as `#n`.
            let is_text = is_first && !self.has_parameters && word.starts_with(char::is_alphabetic);
            return match word {
                "define" | "include" | "if" | "ifdef" | "ifndef" | "undef" if is_text => {
                    Err(format!(
                        "`#{word}` needs a C preprocessor: pipe the file through `cpp -P`, or \
                         write `name = term` and `@import`"
                    ))
                }
                _ if word.is_empty() || is_text && word.len() > 2 => {
                    Ok((Lexeme::Space, 1 + text.len()))
                }
                _ => Ok((
                    Lexeme::Token(Token::Template(Template::Church, symbols.intern(word))),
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
                return Ok((Lexeme::Token(token), 1 + text.len() - rest.len()));
            }
        };
        Ok((
            Lexeme::Token(Token::Template(template, symbols.intern(inner))),
            word.len() + inner.len() + 3,
        ))
    }

    /// Scans a name, or the keyword `let` or `in`.
    fn name(&self, text: &str, symbols: &mut Symbols, words: &DefinedWords) -> Scanned {
        let latex::LatexState {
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
        // With `--letters`, `λin.in` binds two letters. So these are keywords only once a line has
        // started with `let`, which makes both of them defined words.
        let token = match &text[..length] {
            "let" => Token::Key("let"),
            "in" => Token::Key("in"),
            name => Token::Name(symbols.intern(name)),
        };
        (Lexeme::Token(token), length)
    }
}

/// Scans the lexemes that differ in S-expressions: comments, brackets, keywords, and names such as
/// `=` and `a->b`.
fn lisp(text: &str, symbols: &mut Symbols) -> Option<Scanned> {
    let end = text.find(|c: char| c.is_whitespace() || "()[];".contains(c));
    let atom = &text[..end.unwrap_or(text.len())];
    if text.starts_with(';') {
        Some((Lexeme::Space, text.len()))
    } else if atom == "let" {
        Some((Lexeme::key("let"), atom.len()))
    } else if atom == "="
        || atom.len() > 1 && atom != "λ" && is_among(scheme::GRAMMAR.reserved, atom)
        || atom.len() > 2 && atom.contains("->") && !atom.contains(['\\', '='])
    {
        Some((
            Lexeme::Token(Token::Name(symbols.intern_foreign(atom))),
            atom.len(),
        ))
    } else {
        scheme::brackets(text)
    }
}

/// Scans a directive. `text` is what follows the `@`.
fn directive(text: &str, symbols: &mut Symbols) -> Scanned {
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
        Lexeme::Token(Token::Directive(directive, symbols.intern(data))),
        1 + length,
    )
}
