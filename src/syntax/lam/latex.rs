//! The spellings of LaTeX. A backslash is a λ in the plain notation, so they apply only where a
//! line shows that it is LaTeX.

use super::Dialect;
use super::names::{is_word_char, letter_length, name_length, word_length};
use super::token::{Piece, Spelt, Symbols, Token};

/// What no plain term has.
const MARKS: &[&str] = &[
    r"{\displaystyle",
    r"{\textstyle",
    r"\operatorname{",
    r"\operatorname {",
    r"\mathrm{",
    r"\mathsf{",
    r"\mathbf{",
    r"\mathtt{",
    "$",
    r"\[",
    r"\]",
    r"\)",
    r"\,",
    r"\;",
    r"\!",
    r"\:",
    r"\right)",
    r"\right]",
    "_{",
    r"\lambda{",
    r"\lambda~",
    r"\begin{",
];
/// The ways to write "is defined as".
const DEFINERS: &[&str] = &[
    r"\equiv",
    r"\coloneqq",
    r"\triangleq",
    r"\mathrel{:=}",
    r"\stackrel{def}{=}",
    r"\stackrel{\text{def}}{=}",
    r"\stackrel{\mathrm{def}}{=}",
    r"\overset{\text{def}}{=}",
    r"\overset{\mathrm{def}}{=}",
];
/// The environments in which each row is a formula of its own.
const ALIGNED: [&str; 9] = [
    "align",
    "aligned",
    "alignat",
    "alignedat",
    "flalign",
    "gather",
    "gathered",
    "eqnarray",
    "array",
];
const SIZES: [&str; 14] = [
    "left", "right", "big", "Big", "bigg", "Bigg", "bigl", "bigr", "Bigl", "Bigr", "biggl",
    "biggr", "Biggl", "Biggr",
];
const FONTS: [&str; 10] = [
    "mathrm",
    "mathit",
    "mathsf",
    "mathtt",
    "mathbf",
    "text",
    "textit",
    "textsf",
    "texttt",
    "operatorname",
];
const GREEK: &str = "αalpha βbeta γgamma δdelta εepsilon ηeta θtheta ιiota κkappa μmu νnu ξxi πpi \
                     ρrho σsigma τtau φphi ψpsi ωomega ΔDelta ΘTheta ΦPhi ΩOmega";

#[derive(Default)]
pub(super) struct Mode {
    /// Whether the text so far has had a mark of LaTeX, and whether this line has one or has a
    /// `\lambda x.`.
    is_sure: bool,
    is_on_line: bool,
    /// Whether the line has a `\)`, and so a `\(` on it is no abstraction.
    has_inline: bool,
    is_after_math: bool,
    /// The parentheses that a `\left` has opened.
    lefts: usize,
    /// How many braces are open within a `{\displaystyle`, with its own, which is no parenthesis.
    braces: usize,
    /// How many of those hold a whole environment.
    wrappers: usize,
    is_aligned: bool,
    /// Whether a λ has had no dot yet.
    pub(super) is_in_binders: bool,
}

fn command(text: &str) -> &str {
    &text[..text
        .find(|c: char| !c.is_ascii_alphabetic())
        .unwrap_or(text.len())]
}

/// The length of a sign that defines, if the text starts with one. `\equiv x.t` is a plain
/// abstraction.
fn definer(text: &str) -> Option<usize> {
    let is_whole = |sign: &str| sign.ends_with('}') || command(&text[1..]).len() + 1 == sign.len();
    DEFINERS
        .iter()
        .find(|&&sign| text.starts_with(sign) && is_whole(sign) && !has_binders(&text[1..]))
        .map(|sign| sign.len())
}

/// The text in the braces that follow, if it has no others and no command, and the length up to
/// their end.
fn group(text: &str) -> Option<(&str, usize)> {
    let open = text.trim_start().strip_prefix('{')?;
    let inner = &open[..open.find(['}', '{', '\\'])?];
    open[inner.len()..]
        .starts_with('}')
        .then(|| (inner.trim(), text.len() - open.len() + inner.len() + 1))
}

/// Whether the text starts with names and then a dot.
fn has_binders(text: &str) -> bool {
    let end = text
        .find(|c: char| !is_word_char(c) && c != ' ' && c != ',')
        .unwrap_or(text.len());
    !text[..end].trim().is_empty() && text[end..].starts_with('.')
}

/// A name with its subscripts and primes, without their braces, and the length of its text.
fn subscripted(text: &str, by_letter: bool) -> (String, usize) {
    let mut at = if by_letter {
        letter_length(text)
    } else {
        word_length(text)
    };
    let mut name = text[..at].to_owned();
    loop {
        let rest = &text[at..];
        let group = rest.strip_prefix('{').filter(|_| name.ends_with('_'));
        let group =
            group.map(|group| &group[..group.find(|c| !is_word_char(c) && c != ',').unwrap_or(0)]);
        let (more, length) = match (group, rest.chars().next()) {
            (Some(inner), _) if rest[1 + inner.len()..].starts_with('}') => {
                (inner.replace(',', "_"), inner.len() + 2)
            }
            _ if let Some(prime) = [r"^\prime", r"^{\prime}"]
                .iter()
                .find(|it| rest.starts_with(**it)) =>
            {
                ("'".into(), prime.len())
            }
            (_, Some(c)) if c == '\'' || c == '_' || name.ends_with('_') && is_word_char(c) => {
                (c.into(), c.len_utf8())
            }
            _ => return (name, at),
        };
        (name, at) = (name + &more, at + length);
    }
}

impl Mode {
    pub(super) fn begin_line(&mut self, line: &str, is_outermost: bool) {
        self.is_on_line = false;
        self.has_inline = false;
        self.is_after_math = false;
        // Most lines have no sign of it.
        if !line.contains(['$', '{', 'l', 'r', 'q', '[', ']', ',', ';', '!', ':'])
            && !line.contains(r"\)")
        {
            return;
        }
        let code = ["--", "//", "# ", "\"", "/*", "{-", "(*", "/-"]
            .iter()
            .fold(line, |code, mark| code.split(mark).next().unwrap_or(code));
        let defines = code
            .match_indices(" \\")
            .any(|(at, _)| definer(&code[at + 1..]).is_some());
        let is_marked = (defines || MARKS.iter().any(|mark| code.contains(mark)))
            && !code.trim_start().starts_with([';', '#']);
        let mut uses = code
            .match_indices("lambda")
            .map(|(at, _)| (&code[..at], &code[at + 6..]));
        let is_pasted = |(before, after): (&str, &str)| {
            before.ends_with('\\') && after.starts_with(' ') && has_binders(after)
        };
        // A term that goes on past its line may yet use the name.
        let is_whole = || is_outermost && code.matches('(').count() == code.matches(')').count();
        self.is_sure |= is_marked;
        self.is_on_line = is_marked || code.contains("lambda") && uses.all(is_pasted) && is_whole();
        self.has_inline = code.contains(r"\)");
    }

    fn is_on(&self) -> bool {
        self.is_sure || self.is_on_line
    }

    /// The first piece of `text`, if it is one of LaTeX.
    // This test is inlined and the rest is not, so a token of a plain file costs no call.
    #[inline]
    pub(super) fn piece(
        &mut self,
        text: &str,
        dialect: &Dialect,
        symbols: &mut Symbols,
    ) -> Option<Spelt> {
        if self.is_on() || text.starts_with(r"\lambda") {
            self.spelling(text, dialect, symbols)
        } else {
            None
        }
    }

    fn spelling(&mut self, text: &str, dialect: &Dialect, symbols: &mut Symbols) -> Option<Spelt> {
        let token = |token, length| Some(Ok((Piece::Token(token), length)));
        let space = |length| Some(Ok((Piece::Space, length)));
        let Some(rest) = text.strip_prefix('\\') else {
            let was_after_math = std::mem::replace(&mut self.is_after_math, text.starts_with('$'));
            let is_shut = self.braces == 1;
            let ends_math = || {
                let rest = text[1..].trim_start();
                [
                    r"\]",
                    r"\)",
                    "$",
                    r"\end",
                    r"\label",
                    r"\nonumber",
                    r"\notag",
                    r"\tag",
                ]
                .iter()
                .any(|end| rest.starts_with(end))
                    || is_shut && rest.starts_with('}')
                    || self.is_aligned && (rest.is_empty() || rest.starts_with(r"\\"))
            };
            return match text.chars().next()? {
                '$' => Some(Ok((Piece::Break, 1))),
                '&' if text[1..].trim_start().starts_with(r"\q") => Some(Ok((Piece::Indent, 1))),
                '&' => space(1),
                '%' => space(text.len()),
                '{' if text.starts_with("{}") => space(2),
                '{' if let Some(style) = [r"{\displaystyle", r"{\textstyle"]
                    .iter()
                    .find(|it| self.braces == 0 && text.starts_with(**it)) =>
                {
                    self.braces = 1;
                    Some(Ok((Piece::Break, style.len())))
                }
                // It holds a whole environment, and so is no parenthesis either.
                '{' if self.braces == 1 && text.starts_with(r"{\begin") => {
                    self.wrappers += 1;
                    space(1)
                }
                '}' if self.braces == 1 && self.wrappers > 0 => {
                    self.wrappers -= 1;
                    space(1)
                }
                brace @ ('{' | '}') if self.braces > 0 => {
                    self.braces = if brace == '{' {
                        self.braces + 1
                    } else {
                        self.braces - 1
                    };
                    self.is_after_math = self.braces == 0;
                    space(1).filter(|_| self.braces == 0)
                }
                // It ends the sentence around the term.
                '.' | ',' if !self.is_in_binders && (was_after_math || ends_math()) => space(1),
                c if is_word_char(c) && !(dialect.indices && c.is_ascii_digit()) => {
                    let (name, length) = subscripted(text, dialect.letters);
                    if !name.contains(['_', '\'']) && !text[length..].starts_with('&') {
                        None
                    } else {
                        token(Token::Name(symbols.intern(&name)), length)
                    }
                }
                _ => None,
            };
        };
        let word = command(rest);
        let (after, length) = (&rest[word.len()..], 1 + word.len());
        if word == "lambda" {
            // Elsewhere it may bind the name `lambda`, which only the whole term tells.
            let is_sure =
                self.is_sure || dialect.letters || dialect.indices && !after.starts_with('_');
            return (is_sure && !after.starts_with(['.', '_']))
                .then_some(Ok((Piece::Token(Token::Lambda), length)));
        }
        if !self.is_on() {
            return None;
        }
        self.is_after_math = after.starts_with([']', ')']) && word.is_empty();
        if let Some(length) = definer(text) {
            return token(Token::Punctuation('='), length);
        }
        let bracket = after
            .trim_start()
            .chars()
            .next()
            .filter(|_| SIZES.contains(&word));
        let with_bracket = text.len() - after.trim_start().len() + 1;
        match (word, after.chars().next(), group(after)) {
            _ if matches!(bracket, Some('(' | '[')) => {
                self.lefts += usize::from(word == "left");
                token(Token::Punctuation('('), with_bracket)
            }
            ("right", ..) if self.lefts == 0 => Some(Err(
                r"this `\right` has no `\left` that was read as LaTeX; put the term between `$` signs".into(),
            )),
            _ if matches!(bracket, Some(')' | ']')) => {
                self.lefts -= usize::from(word == "right");
                token(Token::Punctuation(')'), with_bracket)
            }
            ("", Some(','), _) => space(2),
            // Where all is mathematics, the dot of `f\ x.` ends a sentence.
            ("", Some(' '), _)
                if self.is_aligned
                    || self.braces > 0
                    || after.split_once('.').is_some_and(|(_, end)| end.starts_with('$')) =>
            {
                space(2)
            }
            _ if has_binders(rest) && (word.is_empty() || !self.is_on_line || !self.is_sure) => None,
            ("", Some('['), _) => Some(Ok((Piece::Break, 2))),
            ("", Some('('), _) if self.has_inline => Some(Ok((Piece::Break, 2))),
            ("", Some('\\'), _) if self.is_aligned => {
                let gap =
                    after[1..].strip_prefix('[').and_then(|gap| gap.find(']')).map_or(0, |length| length + 2);
                Some(Ok((Piece::Row, 2 + gap)))
            }
            ("", Some('\\'), _) if !dialect.indices => space(2),
            ("", Some(']' | ')' | ';' | '!' | ':' | ' '), _) => space(2),
            ("", None, _) => space(1),
            ("", Some('{'), _) => token(Token::Punctuation('('), 2),
            ("", Some('}'), _) => token(Token::Punctuation(')'), 2),
            (
                "quad" | "qquad" | "enspace" | "thinspace" | "displaystyle" | "textstyle" | "nonumber"
                | "notag",
                ..,
            ) => space(length),
            ("label" | "tag" | "hspace", _, Some((_, more))) => space(length + more),
            ("begin" | "end", _, Some((name, more))) => {
                let is_aligned = ALIGNED.contains(&name.trim_end_matches('*'));
                self.is_aligned = if is_aligned { word == "begin" } else { self.is_aligned };
                let has_columns = word == "begin"
                    && (name.starts_with("alignat") || ["array", "alignedat"].contains(&name));
                let columns = group(&after[more..]).filter(|_| has_columns).map_or(0, |columns| columns.1);
                Some(Ok((if is_aligned { Piece::Row } else { Piece::Break }, length + more + columns)))
            }
            ("to" | "mapsto" | "rightarrow" | "Rightarrow", ..) => token(Token::To, length),
            ("cdot" | "ldotp", ..) => token(Token::Punctuation('.'), length),
            (_, _, Some(("let", more))) if FONTS.contains(&word) => token(Token::Let, length + more),
            (_, _, Some(("in", more))) if FONTS.contains(&word) => token(Token::In, length + more),
            (_, _, Some((name, more)))
                if FONTS.contains(&word) && !name.is_empty() && name_length(name) == name.len() =>
            {
                token(Token::Name(symbols.intern(name)), length + more)
            }
            _ if let Some(entry) = GREEK.split(' ').find(|entry| &entry[2..] == word) => {
                token(Token::Name(symbols.intern(&entry[..2])), length)
            }
            _ if word.is_empty() || !self.is_on_line || has_binders(rest) => None,
            _ => Some(Err(format!(
                "the line is LaTeX, and `\\{word}` is no command that can be read; expand your own macros first"
            ))),
        }
    }
}
