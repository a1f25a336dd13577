//! Checks a pattern against a known sort, and binds its metavariables in the [`Scope`].
//!
//! # Model
//!
//! A pattern of a term may have a *focus*: the one subpattern in `<` and `>`. The value is matched
//! against the focus, and the rest of the pattern against its ancestors. Such a pattern is turned
//! inside out, so `<t> u` becomes "`t`, and [`PatternShape::Within`] a parent that matches `_ u`".
//!
//! Each application, abstraction and constant in a pattern is also bound to an unnamed variable, so
//! that an expression can refer to the matched node by repeating its text.
//!
//! # Invariants
//!
//! - The parts of a [`PatternShape::All`] are tested in order, so a test that a node is an
//!   occurrence comes before the tests that assume it.
//! - `find_occurrences` in `hidden.rs` recognises the exact shape `All([Occurrence, Bind(_)])` that
//!   [`Scope::bind`] builds.

use super::CheckedFile;
use super::code::unsupported_on_code;
use super::scope::Scope;
use super::typed::{ConstructorId, Pattern, PatternShape, Side, SortId, SortKind};
use crate::rules::read::syntax::{Operator, Phrase, PhraseForm};

fn wildcard() -> Pattern {
    Pattern::unwritten(PatternShape::All(Vec::new()))
}

fn new_pattern(phrase: &Phrase, shape: PatternShape) -> Pattern {
    Pattern {
        shape,
        text: phrase.to_string(),
    }
}

/// Returns the shape that matches what all of `shapes` match.
fn all<const N: usize>(phrase: &Phrase, shapes: [PatternShape; N]) -> PatternShape {
    PatternShape::All(shapes.map(|shape| new_pattern(phrase, shape)).into())
}

fn has_focus(phrase: &Phrase) -> bool {
    matches!(phrase.form, PhraseForm::Focus(_)) || phrase.form.parts().into_iter().any(has_focus)
}

impl Scope<'_> {
    /// Checks `phrase` as a pattern for values of `sort`.
    pub(super) fn pattern(&mut self, phrase: &Phrase, sort: SortId) -> CheckedFile<Pattern> {
        let (kind, grammar) = (self.kind(sort), &self.sorts.grammar);
        let shape = match (&phrase.form, kind) {
            (PhraseForm::Wildcard, _) => return Ok(wildcard()),
            (PhraseForm::Name(name), _) if self.sorts.parameters.contains_key(name) => {
                return Err(phrase.pos.fault(format!(
                    "`{name}` is a parameter, so it cannot be bound; put a metavariable here, and \
                     compare the two after `where`"
                )));
            }
            (PhraseForm::Name(name), _) => match self.bare_constructor(name) {
                Some(constructor) => self.record(phrase, constructor, sort)?,
                None => self.bind(phrase, name, sort)?,
            },
            (PhraseForm::Call(name, _), _) => match self.sorts.constructor(name, Some(sort)) {
                Some(constructor) => self.record(phrase, constructor, sort)?,
                None if self.sorts.of_metavariable(name).is_some()
                    || self.infer(phrase).is_some() =>
                {
                    return Err(not_a_pattern(phrase));
                }
                None => return Err(self.unknown_name(phrase, name)),
            },
            (&PhraseForm::Number(number), SortKind::Number) => PatternShape::Number(number),
            (&PhraseForm::Number(number), SortKind::Term | SortKind::Variable) => {
                self.numeral(phrase, PatternShape::Number(number))?
            }
            (PhraseForm::Quoted(_), SortKind::Constant) => {
                PatternShape::Constant(vec![self.sorts.member(phrase, sort)?])
            }
            (PhraseForm::Quoted(_), SortKind::Term | SortKind::Variable) => self.occurrence(
                phrase,
                PatternShape::Constant(vec![self.sorts.constant(phrase)?]),
            ),
            (PhraseForm::Tuple(_), SortKind::Tuple)
            | (PhraseForm::Binary(Operator::Cons, ..), SortKind::List) => {
                self.record(phrase, grammar.entry(sort), sort)?
            }
            (PhraseForm::List(entries), SortKind::List) => {
                let mut list = PatternShape::Record(grammar[sort].constructors[0], Vec::new());
                for entry in entries.iter().rev() {
                    let fields = vec![
                        self.pattern(entry, grammar.content(sort))?,
                        new_pattern(phrase, list),
                    ];
                    list = PatternShape::Record(grammar.entry(sort), fields);
                }
                list
            }
            _ if self.sorts.has_code() && has_focus(phrase) => {
                return Err(unsupported_on_code(phrase));
            }
            (PhraseForm::Store(_) | PhraseForm::Update(_) | PhraseForm::Substitute(_), _) => {
                return Err(not_a_pattern(phrase));
            }
            (
                PhraseForm::Apply(..) | PhraseForm::Lambda(..) | PhraseForm::Focus(_),
                SortKind::Term,
            ) => {
                return self.term_pattern(phrase, wildcard());
            }
            (
                PhraseForm::Apply(..) | PhraseForm::Lambda(..) | PhraseForm::Focus(_),
                SortKind::Variable,
            ) => PatternShape::All(vec![
                new_pattern(phrase, PatternShape::Occurrence),
                self.term_pattern(phrase, wildcard())?,
            ]),
            (
                PhraseForm::Read(_)
                | PhraseForm::Binary(Operator::Append | Operator::Arithmetic(_), ..),
                _,
            ) => {
                return Err(not_a_pattern(phrase));
            }
            _ => {
                return Err(self.sort_mismatch(
                    phrase,
                    super::expression::describe_form(phrase),
                    sort,
                ));
            }
        };
        Ok(new_pattern(phrase, shape))
    }

    /// Checks a pattern of `constructor`, whose fields are the parts of `phrase`.
    fn record(
        &mut self,
        phrase: &Phrase,
        constructor: ConstructorId,
        sort: SortId,
    ) -> CheckedFile<PatternShape> {
        let parts = phrase.form.parts();
        let sorts = self.fields(phrase, constructor, parts.len(), sort)?;
        let fields = parts
            .into_iter()
            .zip(sorts)
            .map(|(part, &sort)| self.pattern(part, sort));
        Ok(PatternShape::Record(
            constructor,
            fields.collect::<CheckedFile<_>>()?,
        ))
    }

    /// Returns a shape for an occurrence that also matches `shape`, and binds the node to the text
    /// of `phrase`.
    fn occurrence(&mut self, phrase: &Phrase, shape: PatternShape) -> PatternShape {
        let node = self.name_node(phrase);
        all(phrase, [PatternShape::Occurrence, shape, node])
    }

    /// Returns a shape for a numeral whose value matches `number`.
    fn numeral(&mut self, phrase: &Phrase, number: PatternShape) -> CheckedFile<PatternShape> {
        if !self.sorts.constants.has_numerals {
            return Err(phrase.pos.fault(format!(
                "`{phrase}` is a number, but what stands here must be a term; to match numerals, \
                 add the line `constants number`"
            )));
        }
        Ok(self.occurrence(
            phrase,
            PatternShape::Numeral(new_pattern(phrase, number).into()),
        ))
    }

    /// Returns a shape that binds a node to a new variable, which expressions find by the text of
    /// `phrase`.
    fn name_node(&mut self, phrase: &Phrase) -> PatternShape {
        let variable = self.fresh_variable();
        let text = phrase.node_text();
        if self.matched_nodes.contains_key(&text) {
            self.matched_twice.insert(text);
        } else {
            self.matched_nodes.insert(text, variable);
        }
        PatternShape::Bind(variable)
    }

    /// Binds the metavariable `name` to a value of `sort`. Where a term stands, a metavariable of a
    /// narrower sort also tests that the node is a variable, a numeral or one of some constants.
    fn bind(&mut self, phrase: &Phrase, name: &str, sort: SortId) -> CheckedFile<PatternShape> {
        let own = self
            .sorts
            .of_metavariable(name)
            .ok_or_else(|| self.unknown_name(phrase, name))?;
        let variable = self.fresh_variable();
        let shape = match (own, sort) {
            _ if own == sort => PatternShape::Bind(variable),
            (SortId::NUMBER, SortId::TERM | SortId::VARIABLE) => {
                self.numeral(phrase, PatternShape::Bind(variable))?
            }
            (SortId::TERM | SortId::VARIABLE, _) if self.sorts.is_node_sort(sort) => all(
                phrase,
                [PatternShape::Occurrence, PatternShape::Bind(variable)],
            ),
            _ if self.sorts.is_node_sort(own) && self.sorts.is_node_sort(sort) => {
                let constant = PatternShape::Constant(self.sorts.members[&own].clone());
                let shape = all(phrase, [constant, PatternShape::Bind(variable)]);
                if self.kind(sort) == SortKind::Constant {
                    shape
                } else {
                    all(phrase, [PatternShape::Occurrence, shape])
                }
            }
            _ => return Err(self.sort_mismatch(phrase, &self.sorts.describe(own), sort)),
        };
        if self.bound.insert(name.into(), variable).is_some() {
            let test = if self.sorts.grammar[own].constructors.is_empty() && own != SortId::TERM {
                format!(", and to ask that they be the same, add `where {name} == {name}'`")
            } else {
                String::new()
            };
            return Err(phrase.pos.fault(format!(
                "`{name}` is bound twice; call this one `{name}'`{test}"
            )));
        }
        Ok(shape)
    }

    /// Checks an application, an abstraction or a focus, whose node must also match `around`. If
    /// `phrase` contains a focus, the returned pattern is for the node in focus.
    fn term_pattern(&mut self, phrase: &Phrase, around: Pattern) -> CheckedFile<Pattern> {
        let (left, right, is_application) = match &phrase.form {
            PhraseForm::Apply(left, right) => (left, right, true),
            PhraseForm::Lambda(left, right) => (left, right, false),
            PhraseForm::Focus(inner) if has_focus(inner) => return Err(second_focus(inner)),
            PhraseForm::Focus(inner) => {
                return Ok(new_pattern(
                    phrase,
                    PatternShape::All(vec![around, self.pattern(inner, SortId::TERM)?]),
                ));
            }
            _ => {
                return Err(self.sort_mismatch(
                    phrase,
                    super::expression::describe_form(phrase),
                    SortId::TERM,
                ));
            }
        };
        let inner = match (has_focus(left), has_focus(right)) {
            (true, true) => return Err(second_focus(right)),
            (true, false) => Some((Side::Function, left)),
            (false, true) => Some((
                if is_application {
                    Side::Argument
                } else {
                    Side::Body
                },
                right,
            )),
            (false, false) => None,
        };
        // The part that contains the focus is checked last, with this node as its parent.
        let mut part = |part: &Phrase, sort| {
            if has_focus(part) {
                Ok(wildcard())
            } else {
                self.pattern(part, sort)
            }
        };
        let first = part(
            left,
            if is_application {
                SortId::TERM
            } else {
                SortId::VARIABLE
            },
        )?;
        let parts = Box::new([first, part(right, SortId::TERM)?]);
        let shape = if is_application {
            PatternShape::Application(parts)
        } else {
            PatternShape::Abstraction(parts)
        };
        let node = PatternShape::All(vec![
            around,
            new_pattern(phrase, shape),
            new_pattern(phrase, self.name_node(phrase)),
        ]);
        let node = new_pattern(phrase, node);
        match inner {
            Some((side, inner)) => self.term_pattern(
                inner,
                new_pattern(phrase, PatternShape::Within(side, node.into())),
            ),
            None => Ok(node),
        }
    }
}

fn not_a_pattern(phrase: &Phrase) -> crate::rules::read::Fault {
    phrase.pos.fault(format!(
        "`{phrase}` computes a value, so it is no pattern; put a metavariable here, and test it \
         after `where`"
    ))
}

fn second_focus(phrase: &Phrase) -> crate::rules::read::Fault {
    phrase
        .pos
        .fault("a pattern of code may have only one node in `<` and `>`")
}
