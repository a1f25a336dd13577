//! Escapes users' text, such as the names of terms and machines, for each output format.
//!
//! A name can hold any character. It must not be able to move a terminal's cursor, add markup to a
//! Markdown comment, or run a LaTeX command. [`visible`] handles the characters that are unsafe in
//! every format, and the other functions apply it first. HTML and SVG need only `visible`, because
//! their templates escape the markup.
//!
//! Escape a text only once for Markdown or LaTeX, as a second pass would escape the escapes.

use super::units::SUPERSCRIPTS;

/// Replaces unsafe characters by Rust escapes such as `\n` and `\u{1b}`. These are the control
/// characters, the controls of bidirectional text, and the two noncharacters that XML forbids.
pub(crate) fn visible(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for c in text.chars() {
        let is_bidi_control = matches!(c, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
        if c.is_control() || is_bidi_control || matches!(c, '\u{FFFE}' | '\u{FFFF}') {
            out.extend(c.escape_default());
        } else {
            out.push(c);
        }
    }
    out
}

/// Escapes text for a paragraph or a table cell of GitHub's Markdown, where `$`, `#` and `@` are
/// special too.
pub(super) fn markdown(text: &str) -> String {
    let mut out = String::new();
    for c in visible(text).chars() {
        match c {
            '<' => out.push_str("&lt;"),
            '>' => out.push_str("&gt;"),
            '&' => out.push_str("&amp;"),
            '\\' | '`' | '*' | '_' | '[' | ']' | '|' | '~' | '$' | '#' | '@' => {
                out.extend(['\\', c])
            }
            _ => out.push(c),
        }
    }
    out
}

/// The LaTeX commands for the letters `α` to `ω`, in the order of their code points. Omicron has no
/// command of its own.
const GREEK: &str = "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi \
                     mathit{o} pi rho varsigma sigma tau upsilon varphi chi psi omega";

/// Escapes text for LaTeX's text mode. Greek letters, subscript and superscript digits and
/// [`SYMBOLS`] are set in math mode, and need only the `amssymb` package. `<-` becomes an arrow.
pub(crate) fn latex(text: &str) -> String {
    let mut out = String::new();
    for c in visible(text).replace("<-", "←").chars() {
        let math = match c {
            'α'..='ω' => GREEK
                .split_whitespace()
                .nth(c as usize - 'α' as usize)
                .map(|name| format!("\\{name}")),
            '₀'..='₉' => Some(format!("_{}", c as u32 - '₀' as u32)),
            _ if let Some(digit) = SUPERSCRIPTS.iter().position(|&it| it == c) => {
                Some(format!("^{digit}"))
            }
            _ => SYMBOLS
                .iter()
                .find(|(symbol, _)| *symbol == c)
                .map(|(_, math)| (*math).into()),
        };
        match (math, c) {
            (Some(math), _) => out += &format!("\\ensuremath{{{math}}}"),
            (_, '#' | '$' | '%' | '&' | '_' | '{' | '}') => out.extend(['\\', c]),
            (_, '\\') => out.push_str("\\textbackslash{}"),
            // LaTeX would join two hyphens into a dash.
            (_, '-') if out.ends_with('-') => out.push_str("{}-"),
            (_, '^') => out.push_str("\\textasciicircum{}"),
            (_, '~') => out.push_str("\\textasciitilde{}"),
            // At the start of a table row, the `\\` before would take these characters for its own
            // options.
            (_, '[' | ']' | '*') => out.extend(['{', c, '}']),
            // pdfLaTeX stops at a character that its fonts lack, so it gets the code point. XeTeX
            // and LuaTeX, which define `\Umathcode`, get the character itself.
            (_, c) if !matches!(c, ' '..='~' | 'À'..='ÿ') || "ÐÞðþ".contains(c) => {
                out += &format!(
                    "{{\\ifdefined\\Umathcode {c}\\else[U+{:04X}]\\fi}}",
                    c as u32
                );
            }
            _ => out.push(c),
        }
    }
    out
}

/// The math-mode LaTeX for each symbol that terms, states and footnote marks use.
#[rustfmt::skip]
const SYMBOLS: &[(char, &str)] = &[
    ('<', "<"), ('>', ">"), ('|', "|"), ('•', "\\bullet"), ('∘', "\\circ"), ('◇', "\\diamond"),
    ('□', "\\square"), ('·', "\\cdot"), ('…', "\\ldots"), ('★', "\\star"), ('→', "\\to"),
    ('←', "\\leftarrow"), ('↓', "\\downarrow"), ('↑', "\\uparrow"), ('⟨', "\\langle"),
    ('⟩', "\\rangle"), ('′', "'"), ('⊗', "\\otimes"), ('⅋', "\\wp"), ('≤', "\\leq"), ('⁻', "^-"),
    ('§', "\\S"), ('¶', "\\P"), ('‖', "\\Vert"), ('≥', "\\geq"), ('≈', "\\approx"),
    ('†', "\\dagger"), ('‡', "\\ddagger"), ('µ', "\\mu"), ('−', "-"), ('Θ', "\\Theta"),
    ('Ω', "\\Omega"),
];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_special_character_gets_through() {
        assert_eq!(markdown("<b>|[a](b)\n"), r"&lt;b&gt;\|\[a\](b)\\n");
        assert_eq!(
            latex(r"\input{a_b}%λω"),
            r"\textbackslash{}input\{a\_b\}\%\ensuremath{\lambda}\ensuremath{\omega}"
        );
        assert_eq!(visible("\u{1b}[2J"), r"\u{1b}[2J");
    }
}
