//! Prints a tree type derivation.

use crate::analysis::show::Line;
use crate::report::text::escape::latex;

/// The conclusion first, and each premise indented under what it supports.
pub(crate) fn text(lines: &[Line]) -> String {
    let line = |Line {
                    depth,
                    rule,
                    environment,
                    weight,
                    subject,
                    ty,
                    ..
                }: &Line| {
        let gap = if environment.is_empty() { "" } else { " " };
        format!(
            "{}{environment}{gap}⊢ {subject} : {ty}    ({rule}, weight {weight})\n",
            "│ ".repeat(*depth)
        )
    };
    lines.iter().map(line).collect()
}

/// A `prooftree` of the `ebproof` package, which takes premises before their conclusion.
pub(crate) fn ebproof(lines: &[Line]) -> String {
    let mut out = String::from("{\\sbox0{\\begin{prooftree}\n");
    let mut open = Vec::<&Line>::new();
    for next in lines.iter().map(Some).chain([None]) {
        while let Some(line) = open.pop_if(|line| next.is_none_or(|next| next.depth <= line.depth))
        {
            let [rule, environment, subject, ty] =
                [line.rule, &line.environment, &line.subject, &line.ty].map(latex);
            let premises = line.premises;
            let weight = line.weight.replace('X', "\\mathsf{X}");
            out += &format!(
                "\\infer{premises}[{rule}]{{\\mbox{{{environment}}} \\vdash^{{{weight}}} \
                 \\mbox{{{subject} : {ty}}}}}\n"
            );
        }
        open.extend(next);
    }
    // With `graphicx`, a tree that is wider than the text shrinks to fit.
    out + "\\end{prooftree}}\\ifdim\\wd0>\\linewidth\\ifdefined\\resizebox\\sbox0{\\resizebox{\\\
           linewidth}{!}{\\usebox0}}\\fi\\fi\\usebox0}%\n"
}
