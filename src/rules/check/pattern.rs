//! Checks patterns.

use super::Checked;
use super::code::no_places;
use super::scope::Scope;
use super::typed::{ConstructorId, Kind, Pattern, Shape, Side, SortId};
use crate::rules::read::syntax::{Form, Operator, Phrase};

fn anything() -> Pattern {
    Pattern::unwritten(Shape::All(Vec::new()))
}

fn written(phrase: &Phrase, shape: Shape) -> Pattern {
    Pattern {
        shape,
        text: phrase.to_string(),
    }
}

fn all<const N: usize>(phrase: &Phrase, shapes: [Shape; N]) -> Shape {
    Shape::All(shapes.map(|shape| written(phrase, shape)).into())
}

fn has_brackets(phrase: &Phrase) -> bool {
    matches!(phrase.form, Form::Focus(_)) || phrase.form.parts().into_iter().any(has_brackets)
}

impl Scope<'_> {
    pub(super) fn pattern(&mut self, phrase: &Phrase, sort: SortId) -> Checked<Pattern> {
        let (kind, grammar) = (self.kind(sort), &self.sorts.grammar);
        let shape = match (&phrase.form, kind) {
            (Form::Wildcard, _) => return Ok(anything()),
            (Form::Name(name), _) if self.sorts.parameters.contains_key(name) => {
                return Err(phrase.place.fault(format!(
                    "`{name}` is a parameter, so it cannot be bound; put a metavariable here, and \
                     compare the two after `where`"
                )));
            }
            (Form::Name(name), _) => match self.bare_constructor(name) {
                Some(constructor) => self.record(phrase, constructor, sort)?,
                None => self.bind(phrase, name, sort)?,
            },
            (Form::Call(name, _), _) => match self.sorts.constructor(name, Some(sort)) {
                Some(constructor) => self.record(phrase, constructor, sort)?,
                None if self.sorts.of_metavariable(name).is_some()
                    || self.infer(phrase).is_some() =>
                {
                    return Err(no_pattern(phrase));
                }
                None => return Err(self.unknown(phrase, name)),
            },
            (&Form::Number(number), Kind::Number) => Shape::Number(number),
            (&Form::Number(number), Kind::Term | Kind::Variable) => {
                self.numeral(phrase, Shape::Number(number))?
            }
            (Form::Quoted(_), Kind::Constant) => {
                Shape::Constant(vec![self.sorts.member(phrase, sort)?])
            }
            (Form::Quoted(_), Kind::Term | Kind::Variable) => {
                self.occurrence(phrase, Shape::Constant(vec![self.sorts.constant(phrase)?]))
            }
            (Form::Tuple(_), Kind::Tuple) | (Form::Binary(Operator::Cons, ..), Kind::List) => {
                self.record(phrase, grammar.entry(sort), sort)?
            }
            (Form::List(entries), Kind::List) => {
                let mut list = Shape::Record(grammar[sort].constructors[0], Vec::new());
                for entry in entries.iter().rev() {
                    let fields = vec![
                        self.pattern(entry, grammar.content(sort))?,
                        written(phrase, list),
                    ];
                    list = Shape::Record(grammar.entry(sort), fields);
                }
                list
            }
            _ if self.sorts.has_code() && has_brackets(phrase) => return Err(no_places(phrase)),
            (Form::Store(_) | Form::Update(_) | Form::Substitute(_), _) => {
                return Err(no_pattern(phrase));
            }
            (Form::Apply(..) | Form::Lambda(..) | Form::Focus(_), Kind::Term) => {
                return self.code(phrase, anything());
            }
            (Form::Apply(..) | Form::Lambda(..) | Form::Focus(_), Kind::Variable) => {
                Shape::All(vec![
                    written(phrase, Shape::Occurrence),
                    self.code(phrase, anything())?,
                ])
            }
            (Form::Read(_) | Form::Binary(Operator::Append | Operator::Arithmetic(_), ..), _) => {
                return Err(no_pattern(phrase));
            }
            _ => return Err(self.misplaced(phrase, super::expression::looks(phrase), sort)),
        };
        Ok(written(phrase, shape))
    }

    fn record(
        &mut self,
        phrase: &Phrase,
        constructor: ConstructorId,
        sort: SortId,
    ) -> Checked<Shape> {
        let parts = phrase.form.parts();
        let sorts = self.fields(phrase, constructor, parts.len(), sort)?;
        let fields = parts
            .into_iter()
            .zip(sorts)
            .map(|(part, &sort)| self.pattern(part, sort));
        Ok(Shape::Record(constructor, fields.collect::<Checked<_>>()?))
    }

    /// An occurrence that has a shape. An expression can name it by the same words.
    fn occurrence(&mut self, phrase: &Phrase, shape: Shape) -> Shape {
        let node = self.name_node(phrase);
        all(phrase, [Shape::Occurrence, shape, node])
    }

    fn numeral(&mut self, phrase: &Phrase, number: Shape) -> Checked<Shape> {
        if !self.sorts.constants.has_numerals {
            return Err(phrase.place.fault(format!(
                "`{phrase}` is a number, but what stands here must be a term; to match numerals, \
                 add the line `constants number`"
            )));
        }
        Ok(self.occurrence(phrase, Shape::Numeral(written(phrase, number).into())))
    }

    /// Binds a node to the words of its pattern.
    fn name_node(&mut self, phrase: &Phrase) -> Shape {
        let variable = self.fresh_variable();
        self.nodes
            .entry(phrase.words())
            .and_modify(|twin| *twin = None)
            .or_insert(Some(variable));
        Shape::Bind(variable)
    }

    fn bind(&mut self, phrase: &Phrase, name: &str, sort: SortId) -> Checked<Shape> {
        let own = self
            .sorts
            .of_metavariable(name)
            .ok_or_else(|| self.unknown(phrase, name))?;
        let variable = self.fresh_variable();
        let shape = match (own, sort) {
            _ if own == sort => Shape::Bind(variable),
            (SortId::NUMBER, SortId::TERM | SortId::VARIABLE) => {
                self.numeral(phrase, Shape::Bind(variable))?
            }
            (SortId::TERM | SortId::VARIABLE, _) if self.sorts.is_of_nodes(sort) => {
                all(phrase, [Shape::Occurrence, Shape::Bind(variable)])
            }
            _ if self.sorts.is_of_nodes(own) && self.sorts.is_of_nodes(sort) => {
                let constant = Shape::Constant(self.sorts.members[&own].clone());
                let shape = all(phrase, [constant, Shape::Bind(variable)]);
                if self.kind(sort) == Kind::Constant {
                    shape
                } else {
                    all(phrase, [Shape::Occurrence, shape])
                }
            }
            _ => return Err(self.misplaced(phrase, &self.sorts.described(own), sort)),
        };
        if self.bound.insert(name.into(), variable).is_some() {
            let test = if self.sorts.grammar[own].constructors.is_empty() && own != SortId::TERM {
                format!(", and to ask that they be the same, add `where {name} == {name}'`")
            } else {
                String::new()
            };
            return Err(phrase.place.fault(format!(
                "`{name}` is bound twice; call this one `{name}'`{test}"
            )));
        }
        Ok(shape)
    }

    /// A pattern of code, whose node also matches `around`. If it has brackets, the result is for
    /// the node in them.
    fn code(&mut self, phrase: &Phrase, around: Pattern) -> Checked<Pattern> {
        let (left, right, is_application) = match &phrase.form {
            Form::Apply(left, right) => (left, right, true),
            Form::Lambda(left, right) => (left, right, false),
            Form::Focus(inner) if has_brackets(inner) => return Err(second_brackets(inner)),
            Form::Focus(inner) => {
                return Ok(written(
                    phrase,
                    Shape::All(vec![around, self.pattern(inner, SortId::TERM)?]),
                ));
            }
            _ => {
                return Err(self.misplaced(phrase, super::expression::looks(phrase), SortId::TERM));
            }
        };
        let inner = match (has_brackets(left), has_brackets(right)) {
            (true, true) => return Err(second_brackets(right)),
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
        let mut part = |part: &Phrase, sort| {
            if has_brackets(part) {
                Ok(anything())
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
            Shape::Application(parts)
        } else {
            Shape::Abstraction(parts)
        };
        let node = Shape::All(vec![
            around,
            written(phrase, shape),
            written(phrase, self.name_node(phrase)),
        ]);
        let node = written(phrase, node);
        match inner {
            Some((side, inner)) => {
                self.code(inner, written(phrase, Shape::Within(side, node.into())))
            }
            None => Ok(node),
        }
    }
}

fn no_pattern(phrase: &Phrase) -> crate::rules::read::Fault {
    phrase.place.fault(format!(
        "`{phrase}` computes a value, so it is no pattern; put a metavariable here, and test it \
         after `where`"
    ))
}

fn second_brackets(phrase: &Phrase) -> crate::rules::read::Fault {
    phrase
        .place
        .fault("a pattern of code may have only one node in `<` and `>`")
}
