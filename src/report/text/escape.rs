//! Keeps users' text as text, in each format that it goes into.

use super::units::RAISED;

/// Spells out the characters that would move a terminal's cursor, or that XML forbids.
pub(crate) fn visible(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control()
            || matches!(c, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}' | '\u{FFFE}' | '\u{FFFF}')
        {
            out.extend(c.escape_default());
        } else {
            out.push(c);
        }
    }
    out
}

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

const GREEK: &str = "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi \
                     mathit{o} pi rho varsigma sigma tau upsilon varphi chi psi omega";

/// For text mode. The symbols of terms and states need only the `amssymb` package.
pub(crate) fn latex(text: &str) -> String {
    let mut out = String::new();
    for c in visible(text).replace("<-", "←").chars() {
        let math = match c {
            'α'..='ω' => GREEK
                .split_whitespace()
                .nth(c as usize - 'α' as usize)
                .map(|name| format!("\\{name}")),
            '₀'..='₉' => Some(format!("_{}", c as u32 - '₀' as u32)),
            _ if let Some(digit) = RAISED.iter().position(|&it| it == c) => {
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
            // Two would be joined into a dash.
            (_, '-') if out.ends_with('-') => out.push_str("{}-"),
            (_, '^') => out.push_str("\\textasciicircum{}"),
            (_, '~') => out.push_str("\\textasciitilde{}"),
            // The `\\` that ends a row would take these for its own options.
            (_, '[' | ']' | '*') => out.extend(['{', c, '}']),
            // pdfLaTeX stops at a character that its fonts lack.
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

#[rustfmt::skip]
const SYMBOLS: &[(char, &str)] = &[
    ('<', "<"), ('>', ">"), ('|', "|"), ('•', "\\bullet"), ('∘', "\\circ"), ('◇', "\\diamond"), ('□', "\\square"),
    ('·', "\\cdot"), ('…', "\\ldots"), ('★', "\\star"), ('→', "\\to"), ('←', "\\leftarrow"), ('↓', "\\downarrow"),
    ('↑', "\\uparrow"), ('⟨', "\\langle"), ('⟩', "\\rangle"), ('′', "'"), ('⊗', "\\otimes"), ('⅋', "\\wp"),
    ('≤', "\\leq"), ('⁻', "^-"), ('§', "\\S"), ('¶', "\\P"), ('‖', "\\Vert"),
    ('≥', "\\geq"), ('≈', "\\approx"), ('†', "\\dagger"), ('‡', "\\ddagger"), ('µ', "\\mu"), ('−', "-"), ('Θ', "\\Theta"), ('Ω', "\\Omega"),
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
