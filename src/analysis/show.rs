//! Turns the judgments of a tree type derivation into text, for `goibench types`.
//! `report/terminal/derivation.rs` lays them out.

use cranelift_entity::EntityRef;

use super::check::{TypeInterner, verify};
use super::derivation::{Derivation, JudgmentId, Type, TypeId, TypingRule};

/// A derivation with more judgments, or more bytes of text, is not printed.
pub(crate) const MAX_JUDGMENTS: usize = 2000;
pub(crate) const MAX_BYTES: usize = 1 << 20;

/// The text of one judgment, `environment ⊢ subject : ty`.
pub(crate) struct JudgmentText {
    /// The number of rules between this judgment and the conclusion.
    pub(crate) depth: usize,
    /// The number of its premises.
    pub(crate) premises: usize,
    pub(crate) rule: &'static str,
    pub(crate) environment: String,
    pub(crate) weight: String,
    pub(crate) subject: String,
    pub(crate) ty: String,
}

/// Appends the type `root` to `out`, but stops once `out` is longer than `remaining` bytes. Types
/// share their components, so the text can be exponentially larger than their table.
fn write_type(root: TypeId, interner: &TypeInterner, out: &mut String, remaining: usize) {
    // A task is a type to write (`Ok`), or literal text (`Err`).
    let mut tasks = vec![Ok(root)];
    while let Some(task) = tasks.pop().filter(|_| out.len() <= remaining) {
        match task.map(|id| interner.get(id)) {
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

/// Returns the judgments of `derivation` in pre-order, or `None` if there is too much to print. It
/// verifies a derivation before it prints one, and returns an error if that fails.
pub(crate) fn lines(derivation: &Derivation) -> Result<Option<Vec<JudgmentText>>, String> {
    if derivation.judgments.len() > MAX_JUDGMENTS {
        return Ok(None);
    }
    let (term, mut remaining) = (derivation.term, MAX_BYTES);
    let mut lines: Vec<_> = derivation.judgments.iter().map(|_| None).collect();
    verify(derivation, |id, conclusion, interner| {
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
                write_type(part, interner, &mut environment, remaining);
            }
            environment.push(']');
        }
        write_type(conclusion.ty, interner, &mut ty, remaining);
        let subject = term.sketch(judgment.node, None, remaining);
        remaining = remaining.saturating_sub(environment.len() + ty.len() + subject.len());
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
        lines[id.index()] = Some(JudgmentText {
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
        ordered.extend(
            lines[id.index()]
                .take()
                .map(|line| JudgmentText { depth, ..line }),
        );
        tasks.extend(
            derivation
                .premises(id)
                .iter()
                .rev()
                .map(|&premise| (premise, depth + 1)),
        );
    }
    Ok((remaining > 0).then_some(ordered))
}
