//! The lines of a derivation, as text.

use cranelift_entity::EntityRef;

use super::check::{Canon, verify};
use super::derivation::{Derivation, JudgmentId, Type, TypeId, TypingRule};

/// The most judgments, and the most bytes, that are printed.
pub(crate) const MAX_JUDGMENTS: usize = 2000;
pub(crate) const MAX_BYTES: usize = 1 << 20;

pub(crate) struct Line {
    /// How many rules stand between it and the conclusion.
    pub(crate) depth: usize,
    pub(crate) premises: usize,
    pub(crate) rule: &'static str,
    pub(crate) environment: String,
    pub(crate) weight: String,
    pub(crate) subject: String,
    pub(crate) ty: String,
}

/// Writes a type unless that would pass `left` bytes. A type can be exponential in its table.
fn write(root: TypeId, canon: &Canon, out: &mut String, left: usize) {
    let mut tasks = vec![Ok(root)];
    while let Some(task) = tasks.pop().filter(|_| out.len() <= left) {
        match task.map(|id| canon.get(id)) {
            Err(text) => out.push_str(text),
            Ok(Type::Star) => out.push('★'),
            Ok(&Type::Arrow(tree, result)) => tasks.extend([Ok(result), Err(" → "), Ok(tree)]),
            Ok(Type::Tree(parts)) => {
                out.push('[');
                tasks.push(Err("]"));
                tasks.extend(
                    parts
                        .iter()
                        .rev()
                        .flat_map(|&part| [Err(", "), Ok(part)])
                        .skip(1),
                );
            }
        }
    }
}

/// Each judgment before its premises, or `None` if there is too much to print.
pub(crate) fn lines(derivation: &Derivation) -> Result<Option<Vec<Line>>, String> {
    if derivation.judgments.len() > MAX_JUDGMENTS {
        return Ok(None);
    }
    let (term, mut left) = (derivation.term, MAX_BYTES);
    let mut lines: Vec<_> = derivation.judgments.iter().map(|_| None).collect();
    verify(derivation, |id, conclusion, canon| {
        let judgment = &derivation[id];
        let mut environment = String::new();
        let mut ty = String::new();
        for (&binder, parts) in &conclusion.environment {
            environment += &format!(
                "{}{} : [",
                if environment.is_empty() { "" } else { ", " },
                term.label(binder)
            );
            for (index, &part) in parts.iter().enumerate() {
                environment += if index == 0 { "" } else { ", " };
                write(part, canon, &mut environment, left);
            }
            environment.push(']');
        }
        write(conclusion.ty, canon, &mut ty, left);
        let subject = term.sketch(judgment.node, None, left);
        left = left.saturating_sub(environment.len() + ty.len() + subject.len());
        let rule = match judgment.rule {
            TypingRule::Var => "T-var",
            TypingRule::Lam => "T-λ",
            TypingRule::LamStar => "T-λ★",
            TypingRule::App => "T-@",
            TypingRule::Many => "T-many",
            TypingRule::None => "T-none",
        };
        let premises = derivation.premises(id).len();
        let weight = judgment.weight.to_string();
        lines[id.index()] = Some(Line {
            depth: 0,
            premises,
            rule,
            environment,
            weight,
            subject,
            ty,
        });
    })?;
    let mut ordered = Vec::new();
    let mut tasks = vec![(JudgmentId::ROOT, 0)];
    while let Some((id, depth)) = tasks.pop() {
        ordered.extend(lines[id.index()].take().map(|line| Line { depth, ..line }));
        tasks.extend(
            derivation
                .premises(id)
                .iter()
                .rev()
                .map(|&premise| (premise, depth + 1)),
        );
    }
    Ok((left > 0).then_some(ordered))
}
