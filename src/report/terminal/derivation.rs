//! Lays out a tree type derivation for `goibench types`, as indented text or as LaTeX.
//!
//! `analysis/show.rs` turns the derivation into [`JudgmentText`]s, one for each judgment. Both
//! functions here rely on the lines being in pre-order: the conclusion comes first, and each
//! judgment is followed by the derivations of its premises, whose `depth` is one greater. Neither
//! function recurses, so a deep derivation cannot overflow the stack.

use crate::analysis::show::JudgmentText;
use crate::report::text::escape::latex;

/// Returns a line for each judgment, with the premises indented below the judgment that they
/// support.
pub(crate) fn text(lines: &[JudgmentText]) -> String {
    let line = |JudgmentText {
                    depth,
                    rule,
                    environment,
                    weight,
                    subject,
                    ty,
                    ..
                }: &JudgmentText| {
        let gap = if environment.is_empty() { "" } else { " " };
        format!(
            "{}{environment}{gap}⊢ {subject} : {ty}    ({rule}, weight {weight})\n",
            "│ ".repeat(*depth)
        )
    };
    lines.iter().map(line).collect()
}

/// Returns a `prooftree` for the LaTeX package `ebproof`. That package takes the premises before
/// their conclusion, so the lines are emitted in post-order.
pub(crate) fn ebproof(lines: &[JudgmentText]) -> String {
    let mut out = String::from("{\\sbox0{\\begin{prooftree}\n");
    // The judgments whose premises have not all been emitted. A judgment is complete when the next
    // line is no deeper than it, and the final `None` completes all that remain.
    let mut open = Vec::<&JudgmentText>::new();
    for next in lines.iter().map(Some).chain([None]) {
        while let Some(line) = open.pop_if(|line| next.is_none_or(|next| next.depth <= line.depth))
        {
            let [rule, environment, subject, ty] =
                [line.rule, &line.environment, &line.subject, &line.ty].map(latex);
            let premises = line.premises;
            // `X` in a weight stands for the size of a pointer.
            let weight = line.weight.replace('X', "\\mathsf{X}");
            out += &format!(
                "\\infer{premises}[{rule}]{{\\mbox{{{environment}}} \\vdash^{{{weight}}} \
                 \\mbox{{{subject} : {ty}}}}}\n"
            );
        }
        open.extend(next);
    }
    // The tree is set in a box. If `graphicx` is loaded, a box that is wider than the text is
    // scaled down to fit.
    out + "\\end{prooftree}}\\ifdim\\wd0>\\linewidth\\ifdefined\\resizebox\\sbox0{\\resizebox{\\\
           linewidth}{!}{\\usebox0}}\\fi\\fi\\usebox0}%\n"
}
