//! Scans LaTeX, by translating its commands into the tokens of the mixed notation.
//!
//! In a `.tex` file these rules always apply, and the prose between formulas is skipped. In a
//! `.lam` file a backslash is a λ, so `\quad x.x` could be an abstraction. There the rules apply
//! only once the text has shown that it is LaTeX, by a formula or by one of the [`MARKS`].
//!
//! `mixed/scanner.rs` calls [`LatexState::begin_line`] for each line, and offers each lexeme to
//! [`LatexState::lexeme`] before it applies its own rules. A result of `None` means "not LaTeX".
//!
//! The constants that list words are separated by spaces, unless they say otherwise.

use rustc_hash::FxHashMap;

use crate::syntax::lam::Dialect;
use crate::syntax::lam::letters::DefinedWords;
use crate::syntax::lam::names::{is_among, is_word_char, letter_length, name_length, word_length};
use crate::syntax::lam::token::{Lexeme, Scanned, Symbols, Token};
use crate::syntax::lines::Lines;

/// Strings that occur in LaTeX and in no ordinary term, separated by `|`.
const MARKS: &str = "{\\displaystyle|{\\textstyle|\\operatorname{|\\operatorname {|\\mathrm{|\
                     \\mathsf{|\\mathbf{|\\mathtt{|\\[|\\]|\\)|\\,|\\;|\\!|\\:|\\right)|\\right]|\
                     _{|\\lambda{|\\lambda~|\\begin{";
/// The ways to write "is defined as".
const DEFINERS: &str = "\\equiv \\coloneqq \\triangleq \\mathrel{:=} \\stackrel{def}{=} \
                        \\stackrel{\\text{def}}{=} \\stackrel{\\mathrm{def}}{=} \
                        \\overset{\\text{def}}{=} \\overset{\\mathrm{def}}{=}";
/// The environments that hold a formula.
const DISPLAYS: &str = "equation displaymath math multline align alignat flalign gather eqnarray";
/// The environments in which each row is a formula of its own.
const ALIGNED: &str = "align aligned alignat alignedat flalign gather gathered eqnarray array";
/// The commands that set the size of a bracket.
const SIZES: &str = "left right big Big bigg Bigg bigl bigr Bigl Bigr biggl biggr Biggl Biggr";
/// The commands without arguments that are skipped like white space.
const SPACES: &str = "quad qquad enspace thinspace displaystyle textstyle nonumber notag";
const FONTS: &str = "mathrm mathit mathsf mathtt mathbf text textit textsf texttt operatorname";
/// Each Greek letter, which takes two bytes, followed by the name of its command.
const GREEK: &str = "αalpha βbeta γgamma δdelta εepsilon ηeta θtheta ιiota κkappa μmu νnu ξxi πpi \
                     ρrho σsigma τtau φphi ψpsi ωomega ΔDelta ΘTheta ΦPhi ΩOmega";
/// What may follow the punctuation that ends the sentence around a formula.
const ENDS: &str = r"\] \) $ \end \label \nonumber \notag \tag";
/// The marks that open and close a formula.
const DELIMITERS: [[&str; 2]; 4] = [["$$", "$$"], ["$", "$"], [r"\[", r"\]"], [r"\(", r"\)"]];

/// What the scanner knows about the LaTeX in a file so far.
#[derive(Default)]
pub(crate) struct LatexState {
    /// Whether the whole file is LaTeX.
    pub(super) is_file: bool,
    /// Whether it is such a file and has delimited formulas, so that the text between them is
    /// prose.
    has_prose: bool,
    /// Whether each letter is a name.
    pub(super) letters: bool,
    /// Whether `--letters` or `--long-names` has decided that.
    has_name_flag: bool,
    /// Whether variables are de Bruijn indices.
    pub(super) indices: bool,
    /// The mark that opened the current formula, and its line.
    pub(crate) formula: Option<(&'static str, u64)>,
    /// The number of the current line.
    line: u64,
    /// Whether the text so far has had a definite mark of LaTeX.
    has_seen_latex: bool,
    /// Whether the current line is LaTeX: it has such a mark or a `\lambda x.`, or is in a formula.
    line_is_latex: bool,
    /// Whether the line has a `\)`, so that a `\(` on it opens a formula and not an abstraction.
    has_inline: bool,
    /// Whether the last token on the line ends an operand.
    is_after_operand: bool,
    /// Whether a formula has just ended.
    is_after_math: bool,
    /// The number of `\left`s that have no `\right` yet.
    lefts: usize,
    /// The number of open braces in a `{\displaystyle …}`, including its own, which does not act as
    /// a parenthesis.
    braces: usize,
    /// The number of further open braces that only wrap an environment, as in `{\begin{…}`.
    wrappers: usize,
    /// Whether the scanner is in one of the [`ALIGNED`] environments.
    is_aligned: bool,
    /// The font in which each name was first set.
    fonts: FxHashMap<String, &'static str>,
    /// Whether the scanner is among the names between a λ and its dot.
    pub(super) is_in_binders: bool,
}

/// Returns the name of the command at the start of `text`, which follows a backslash.
fn command(text: &str) -> &str {
    &text[..text
        .find(|c: char| !c.is_ascii_alphabetic())
        .unwrap_or(text.len())]
}

/// Returns the length of the one of [`DEFINERS`] that `text` starts with, if any. `\equiv x.t` does
/// not count, because it is an ordinary abstraction.
fn definer(text: &str) -> Option<usize> {
    let is_whole = |sign: &str| sign.ends_with('}') || command(&text[1..]).len() + 1 == sign.len();
    DEFINERS
        .split(' ')
        .find(|&sign| text.starts_with(sign) && is_whole(sign) && !has_binders(&text[1..]))
        .map(|sign| sign.len())
}

/// If `text` starts with a group in braces that has no nested group or command, returns its
/// contents and the offset of its end.
fn group(text: &str) -> Option<(&str, usize)> {
    let open = text.trim_start().strip_prefix('{')?;
    let inner = &open[..open.find(['}', '{', '\\'])?];
    open[inner.len()..]
        .starts_with('}')
        .then(|| (inner.trim(), text.len() - open.len() + inner.len() + 1))
}

/// Returns true if `text` starts with names and then a dot.
fn has_binders(text: &str) -> bool {
    let end = text
        .find(|c: char| !is_word_char(c) && c != ' ' && c != ',')
        .unwrap_or(text.len());
    !text[..end].trim().is_empty() && text[end..].starts_with('.')
}

/// Appends the subscripts and primes at byte `at` of `text` to `name`, without their braces.
/// Returns the whole name and the offset of its end.
fn subscripted(name: &str, text: &str, mut at: usize) -> (String, usize) {
    let mut name = name.to_owned();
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

fn refused(cause: impl Into<String>) -> Option<Scanned> {
    Some((Lexeme::Refused(cause.into()), 1))
}

impl LatexState {
    pub(super) fn new(lines: &mut Lines, is_file: bool, dialect: &Dialect) -> Self {
        let has_formula = |line: &str| {
            let code = line.split('%').next().unwrap_or(line);
            ["$", r"\[", r"\(", r"\begin{"]
                .iter()
                .any(|it| code.contains(it))
        };
        Self {
            is_file,
            has_seen_latex: is_file,
            has_prose: is_file && lines.any(has_formula),
            // Spaces mean nothing in a formula, so `xy` is `x y`.
            letters: dialect.letters || is_file && !dialect.long && !dialect.indices,
            has_name_flag: dialect.letters || dialect.long,
            indices: dialect.indices,
            ..Self::default()
        }
    }

    /// Decides whether `line` is LaTeX. `is_outermost` says that no parenthesis is open at its
    /// start.
    pub(super) fn begin_line(&mut self, line: &str, number: u64, is_outermost: bool) {
        (self.line, self.is_after_operand, self.is_after_math) = (number, false, false);
        self.line_is_latex = self.is_file || self.formula.is_some();
        self.has_inline = self.is_file;
        // This is a quick test for the common case of a line that cannot have any mark.
        if self.is_file
            || !line.contains(['{', 'l', 'r', 'q', '[', ']', ',', ';', '!', ':'])
                && !line.contains(r"\)")
        {
            return;
        }
        // Marks within comments and strings do not count.
        let code = ["--", "//", "# ", "\"", "/*", "{-", "(*", "/-"]
            .iter()
            .fold(line, |code, mark| code.split(mark).next().unwrap_or(code));
        let defines = code
            .match_indices(" \\")
            .any(|(at, _)| definer(&code[at + 1..]).is_some());
        let is_marked = (defines || MARKS.split('|').any(|mark| code.contains(mark)))
            && !code.trim_start().starts_with([';', '#']);
        let is_latex_lambda = |(at, _)| {
            code[..at].ends_with('\\')
                && code[at + 6..].starts_with(' ')
                && has_binders(&code[at + 6..])
        };
        // If the term continues on another line, it may still use `lambda` as a variable.
        let is_whole = || is_outermost && code.matches('(').count() == code.matches(')').count();
        self.has_seen_latex |= is_marked;
        self.line_is_latex |= is_marked
            || code.contains("lambda")
                && code.match_indices("lambda").all(is_latex_lambda)
                && is_whole();
        self.has_inline = code.contains(r"\)");
    }

    /// Returns true if LaTeX, `--letters` or `--de-bruijn` affects how names are scanned.
    pub(super) fn is_in_use(&self) -> bool {
        self.has_seen_latex || self.letters || self.indices
    }

    /// Updates the state after any token, whichever scanner found it.
    pub(super) fn note(&mut self, token: Token) {
        let is_name = matches!(token, Token::Name(_));
        self.is_in_binders =
            token == Token::Key("λ") && !self.indices || self.is_in_binders && is_name;
        self.is_after_operand =
            is_name || matches!(token, Token::Key(")" | "]" | "}") | Token::Template(..));
    }

    /// Scans the first lexeme of `text`, if it is LaTeX. `is_first` says that no token precedes it
    /// on its line.
    // This test is inlined and the rest is not, so a token of a file without LaTeX costs no call.
    #[inline]
    pub(super) fn lexeme(
        &mut self,
        text: &str,
        is_first: bool,
        symbols: &mut Symbols,
        words: &DefinedWords,
    ) -> Option<Scanned> {
        if !(self.has_seen_latex
            || self.line_is_latex
            || text.starts_with('$')
            || text.starts_with(r"\lambda"))
        {
            None
        } else if let Some(scanned) = self.delimiter(text, is_first) {
            Some(scanned)
        } else if self.has_prose && self.formula.is_none() {
            prose(text)
        } else if let Some(rest) = text.strip_prefix('\\') {
            self.command(text, rest, symbols)
        } else {
            self.character(text, symbols, words)
        }
    }

    /// Scans a mark that opens or closes a formula or an environment.
    fn delimiter(&mut self, text: &str, is_first: bool) -> Option<Scanned> {
        let word = text.strip_prefix('\\').map_or("", command);
        let open = self.formula.map(|it| it.0);
        let (mark, length) = if let ("begin" | "end", Some((name, more))) =
            (word, group(text.get(1 + word.len()..)?))
        {
            let (name, length) = (name.trim_end_matches('*'), 1 + word.len() + more);
            self.is_aligned = if is_among(ALIGNED, name) {
                word == "begin"
            } else {
                self.is_aligned
            };
            let has_columns = word == "begin" && is_among("alignat alignedat array", name);
            let length = length
                + group(&text[length..])
                    .filter(|_| has_columns)
                    .map_or(0, |it| it.1);
            if !is_among(DISPLAYS, name) || open.is_some_and(|it| it != r"\begin") {
                return Some((
                    if is_among(ALIGNED, name) {
                        Lexeme::Row
                    } else {
                        Lexeme::Space
                    },
                    length,
                ));
            }
            ((word == "begin").then_some(r"\begin"), length)
        } else if let Some([_, end]) = DELIMITERS
            .iter()
            .find(|it| open == Some(it[0]) && text.starts_with(it[1]))
        {
            (None, end.len())
        } else {
            let [start, _] = DELIMITERS
                .iter()
                .find(|it| open.is_none() && text.starts_with(it[0]))?;
            // A `$` with an operand on its left, perhaps on the line before, is Haskell's operator.
            let is_alone = is_first && text.starts_with("$ ") && !text[1..].contains(['$', '\\']);
            let is_operator =
                *start == "$" && (self.is_after_operand && !self.is_after_math || is_alone);
            if !self.is_file && is_operator || *start == r"\(" && !self.has_inline {
                return None;
            }
            (Some(*start), start.len())
        };
        self.formula = mark.map(|mark| (mark, self.line));
        (self.has_seen_latex, self.line_is_latex, self.is_after_math) =
            (true, true, mark.is_none());
        let end = if self.is_file {
            Lexeme::key(";")
        } else {
            Lexeme::Space
        };
        Some((if mark.is_some() { Lexeme::Row } else { end }, length))
    }

    /// Returns the token for a name, given with its length, that the command `font` sets. A `.tex`
    /// file may not set one name in two fonts, because in a paper `x` and a bold `x` may differ.
    fn name(
        &mut self,
        name: (String, usize),
        font: &str,
        symbols: &mut Symbols,
    ) -> Option<Scanned> {
        let token = Token::Name(symbols.intern_foreign(&name.0));
        let font = ["it", "sf", "tt", "bf"]
            .into_iter()
            .find(|it| font.ends_with(it))
            .unwrap_or("rm");
        if self.is_file && *self.fonts.entry(name.0).or_insert(font) != font {
            return refused("this name is set in two fonts, so it may be two names");
        }
        Some((Lexeme::Token(token), name.1))
    }

    /// Scans a lexeme that does not start with a backslash.
    fn character(
        &mut self,
        text: &str,
        symbols: &mut Symbols,
        words: &DefinedWords,
    ) -> Option<Scanned> {
        let space = |length| Some((Lexeme::Space, length));
        let first = text.chars().next()?;
        let rest = text[first.len_utf8()..].trim_start();
        let ends_math = ENDS.split(' ').any(|end| rest.starts_with(end))
            || self.braces == 1 && rest.starts_with('}')
            || self.is_aligned && (rest.is_empty() || rest.starts_with(r"\\"));
        let style = [r"{\displaystyle", r"{\textstyle"]
            .into_iter()
            .find(|it| text.starts_with(it));
        match first {
            '&' if rest.starts_with(r"\q") => Some((Lexeme::Continuation, 1)),
            '&' | '~' => space(1),
            '%' => space(text.len()),
            '{' if text.starts_with("{}") => space(2),
            '{' if let Some(style) = style.filter(|_| self.braces == 0) => {
                (self.braces, self.is_after_math) = (1, false);
                Some((Lexeme::Row, style.len()))
            }
            // This brace wraps a whole environment, so it is not a parenthesis.
            '{' if self.braces == 1 && text.starts_with(r"{\begin") => {
                self.wrappers += 1;
                space(1)
            }
            '}' if self.braces == 1 && self.wrappers > 0 => {
                self.wrappers -= 1;
                space(1)
            }
            '}' if self.braces == 1 => {
                (self.braces, self.is_after_math) = (0, self.formula.is_none());
                space(1)
            }
            '{' if self.is_file && !is_one_name(rest) => {
                refused("braces print nothing, so they may or may not group; write parentheses")
            }
            '{' | '}' => {
                if self.braces > 0 {
                    self.braces = if first == '{' {
                        self.braces + 1
                    } else {
                        self.braces - 1
                    };
                }
                Some((Lexeme::key(if first == '{' { "(" } else { ")" }), 1))
            }
            // This punctuation belongs to the sentence around the formula.
            '.' | ',' if !self.is_in_binders && (self.is_after_math || ends_math) => space(1),
            _ if self.is_after_math && (is_word_char(first) || first == '(') => refused(
                "text follows the formula; for a document with prose, pass --from latex, or for \
                 Haskell's `$`, --from haskell",
            ),
            _ if is_word_char(first) && !(self.indices && first.is_ascii_digit()) => {
                let stem = if self.letters {
                    words.name_length(text, self.is_in_binders)
                } else {
                    word_length(text)
                };
                let (name, length) = subscripted(&text[..stem], text, stem);
                let is_word = self.is_in_binders
                    && letter_length(text) < word_length(text)
                    && text[length..].starts_with(is_word_char);
                if self.is_file && self.letters && !self.has_name_flag && is_word {
                    return refused(
                        "this may be one binder or several; pass --long-names or --letters",
                    );
                }
                let is_special = name.contains(['_', '\'']) || text[length..].starts_with('&');
                (is_special || self.is_file && !is_among("let in", &name)).then_some(())?;
                self.name((name, length), "mathit", symbols)
            }
            'λ' | '(' | ')' | '[' | ']' | '.' | ',' | ';' | ':' | '=' | '≡' => {
                self.is_after_math = false;
                self.is_file
                    .then(|| Lexeme::punctuation(text))
                    .flatten()
                    .map(|it| (Lexeme::key(&it[..1]), 1))
            }
            _ if self.is_file => Some((
                Lexeme::Refused(format!("LaTeX's `{first}` is not read")),
                first.len_utf8(),
            )),
            _ => None,
        }
    }

    /// Scans a lexeme that starts with a backslash. `rest` is `text` without that backslash.
    fn command(&mut self, text: &str, rest: &str, symbols: &mut Symbols) -> Option<Scanned> {
        let key = |key, length| Some((Lexeme::key(key), length));
        let space = |length| Some((Lexeme::Space, length));
        let word = command(rest);
        let (after, length) = (&rest[word.len()..], 1 + word.len());
        self.is_after_math = false;
        if word == "lambda" {
            // Without other evidence, `\lambda` may bind the name `lambda`. The parser then decides
            // from the whole term: see `ParseFrame::LatexLambda`.
            let is_sure = self.has_seen_latex || self.letters || self.indices;
            let is_name = after.starts_with(['.', '_']) && !self.is_file;
            return key("λ", length).filter(|_| is_sure && !is_name);
        } else if let Some(length) = definer(text) {
            return key("=", length);
        }
        let bracket = after
            .trim_start()
            .chars()
            .next()
            .filter(|_| is_among(SIZES, word));
        let with_bracket = text.len() - after.trim_start().len() + 1;
        let is_math = self.formula.is_some() || self.braces > 0 || self.is_file;
        match (word, after.chars().next(), group(after)) {
            _ if matches!(bracket, Some('(' | '[')) => {
                self.lefts += usize::from(word == "left");
                key("(", with_bracket)
            }
            ("right", ..) if self.lefts == 0 => refused(
                r"this `\right` has no `\left` that was read as LaTeX; put the term in `$…$`",
            ),
            _ if matches!(bracket, Some(')' | ']')) => {
                self.lefts -= usize::from(word == "right");
                key(")", with_bracket)
            }
            ("", Some(','), _) => space(2),
            // Outside a formula, `\ x.t` is an ordinary abstraction.
            _ if !is_math
                && has_binders(rest)
                && (word.is_empty() || !self.line_is_latex || !self.has_seen_latex) =>
            {
                None
            }
            ("", Some('\\'), _) if self.is_aligned => {
                let gap = after[1..].strip_prefix('[').and_then(|gap| gap.find(']'));
                Some((Lexeme::Row, 2 + gap.map_or(0, |length| length + 2)))
            }
            ("", Some('\\'), _) if !self.indices => space(2),
            ("", Some(';' | '!' | ':' | ' '), _) => space(2),
            ("", None, _) => space(1),
            ("", Some('{'), _) if !self.is_file => key("(", 2),
            ("", Some('}'), _) if !self.is_file => key(")", 2),
            _ if is_among(SPACES, word) => space(length),
            ("label" | "tag" | "hspace", _, Some((_, more))) => space(length + more),
            ("mapsto", ..) => key("->", length),
            ("to" | "rightarrow" | "Rightarrow", ..) if self.is_in_binders => key("->", length),
            ("to" | "rightarrow" | "Rightarrow", ..) if is_math => {
                refused("a reduction is not read")
            }
            ("leftarrow" | "gets", ..) => key("<-", length),
            ("cdot" | "ldotp", ..) => key(".", length),
            (_, _, Some((inner, more)))
                if is_among(FONTS, word)
                    && !inner.is_empty()
                    && name_length(inner) == inner.len() =>
            {
                match inner {
                    "let" => key("let", length + more),
                    "in" => key("in", length + more),
                    _ => self.name(subscripted(inner, text, length + more), word, symbols),
                }
            }
            _ if let Some(entry) = GREEK.split(' ').find(|entry| &entry[2..] == word) => {
                self.name(subscripted(&entry[..2], text, length), "mathit", symbols)
            }
            _ if !self.is_file && (word.is_empty() || !self.line_is_latex || has_binders(rest)) => {
                None
            }
            _ => refused(format!(
                "the line is LaTeX, and `\\{word}` is no command that can be read; expand your \
                 own macros first"
            )),
        }
    }
}

/// Returns true if the text after a `{` is one letter, or one name in a font, and then a `}`.
fn is_one_name(text: &str) -> bool {
    let font = text
        .strip_prefix('\\')
        .map(|rest| &rest[command(rest).len()..]);
    let rest = font.map_or_else(
        || &text[letter_length(text)..],
        |it| &it[group(it).map_or(0, |it| it.1)..],
    );
    rest.starts_with('}')
}

/// Skips a run of the text outside the formulas of a document.
fn prose(text: &str) -> Option<Scanned> {
    let length = match text.strip_prefix('\\') {
        Some(rest) if command(rest) == "lambda" => {
            return refused(r"this `\lambda` is outside a formula");
        }
        Some(_) => text.ceil_char_boundary(2),
        None if text.starts_with('%') => text.len(),
        None => text.find(['\\', '$', '%']).unwrap_or(text.len()),
    };
    Some((Lexeme::Space, length))
}
