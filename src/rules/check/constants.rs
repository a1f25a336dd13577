//! Declares a machine's constants, and the sorts that consist of them, such as `o ::= "+" | "-"`.
//!
//! A *constant* is a free variable that the machine has rules for. Only the line `constants`
//! declares one, by its name or by its sort, so any other name in quotes is an error.

use cranelift_entity::EntityRef;

use super::sorts::{PendingSort, Sorts};
use super::typed::{ConstantId, SortId, SortKind};
use super::{CheckedFile, suggestion};
use crate::rules::read::syntax::{Phrase, PhraseForm};
use crate::term::numeral;

/// Returns the name in a phrase `"name"`. Fails if the phrase is not the valid name of a constant.
fn name(phrase: &Phrase) -> CheckedFile<&str> {
    let cause = match &phrase.form {
        PhraseForm::Quoted(name) if numeral(name).is_some() => {
            "a numeral is written with no quotes"
        }
        PhraseForm::Quoted(name) if name.is_empty() || name.contains(char::is_whitespace) => {
            "a constant is the name of a free variable, which is not empty and has no space"
        }
        PhraseForm::Quoted(name) => return Ok(name),
        _ => "a sort of constants has only names in quotes; give the others a sort of their own",
    };
    Err(phrase.pos.fault(cause))
}

impl Sorts {
    /// Declares the constants that are `listed` after the word `constants`, and then defines the
    /// `sorts` that consist of constants.
    pub(super) fn declare_constants(
        &mut self,
        listed: &[Phrase],
        sorts: &[PendingSort],
    ) -> CheckedFile<()> {
        for phrase in listed {
            let sort = if let PhraseForm::Name(_) = phrase.form {
                Some(self.resolve(phrase)?)
            } else {
                None
            };
            let quoted = match sorts.iter().find(|it| Some(it.sort) == sort) {
                Some(definition) => definition.alternatives,
                None if sort == Some(SortId::NUMBER) => &[],
                None if matches!(phrase.form, PhraseForm::Quoted(_)) => {
                    std::slice::from_ref(phrase)
                }
                None => {
                    return Err(phrase.pos.fault(format!(
                        "`{phrase}` is no constant; list a name in quotes, a sort of such names, \
                         or a sort of numbers"
                    )));
                }
            };
            self.constants.has_numerals |= sort == Some(SortId::NUMBER);
            for phrase in quoted {
                self.constants.names.insert(name(phrase)?.into());
            }
        }
        for &PendingSort { sort, alternatives } in sorts {
            let mut members = alternatives
                .iter()
                .map(|it| self.constant(it))
                .collect::<CheckedFile<Vec<_>>>()?;
            members.sort_unstable();
            members.dedup();
            self.grammar.sorts[sort.index()].kind = SortKind::Constant;
            self.members.insert(sort, members);
        }
        Ok(())
    }

    /// Returns the constant that a name in quotes stands for.
    pub(super) fn constant(&self, phrase: &Phrase) -> CheckedFile<ConstantId> {
        let name = name(phrase)?;
        self.constants.find(name).ok_or_else(|| {
            let nearest = suggestion(name, self.constants.names.iter().map(String::as_str));
            let fix = nearest
                .unwrap_or("list it, or its sort, on a line that starts with `constants`".into());
            phrase.pos.fault(format!(
                "`{phrase}` is not among the machine's constants; {fix}"
            ))
        })
    }

    /// Like [`Self::constant`], but also requires the constant to be a member of `sort`.
    pub(super) fn member(&self, phrase: &Phrase, sort: SortId) -> CheckedFile<ConstantId> {
        let constant = self.constant(phrase)?;
        if self.members[&sort].contains(&constant) {
            return Ok(constant);
        }
        Err(phrase
            .pos
            .fault(format!("`{phrase}` is not {}", self.describe(sort))))
    }

    /// Returns true if the values of `sort` are nodes: terms, variables or constants.
    pub(super) fn is_node_sort(&self, sort: SortId) -> bool {
        matches!(
            self.grammar[sort].kind,
            SortKind::Term | SortKind::Variable | SortKind::Constant
        )
    }
}
