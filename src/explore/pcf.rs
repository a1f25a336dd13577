//! Makes and tells well-typed programs of PCF, the λ-calculus with numbers, a conditional and a
//! fixed point.
//!
//! A program has the type of numbers. Each constant in it has all its arguments, and each fixed
//! point is `fix (\f x.…)`, so that machines by name, by value and by need can all run it.

use cranelift_entity::{PrimaryMap, entity_impl};
use rand::RngExt;
use rand_pcg::Pcg64;

use super::draft::{Draft, Node};

pub(super) const NUMERALS: [&str; 10] = ["0", "1", "2", "3", "4", "5", "6", "7", "8", "9"];
pub(super) const OPERATORS: [&str; 7] = ["+", "-", "*", "/", "%", "==", "<"];

/// The types that are drawn: a number, or a function of one or two numbers or of a function.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Type {
    Number,
    Unary,
    Binary,
    Functional,
}

impl Type {
    const ALL: [Self; 4] = [Self::Number, Self::Unary, Self::Binary, Self::Functional];

    /// The types of its argument and of its result.
    fn parts(self) -> Option<[Self; 2]> {
        match self {
            Self::Number => None,
            Self::Unary => Some([Self::Number, Self::Number]),
            Self::Binary => Some([Self::Number, Self::Unary]),
            Self::Functional => Some([Self::Unary, Self::Unary]),
        }
    }
}

#[derive(Clone, Copy)]
enum Binder {
    Plain(Type),
    /// The function of a fixed point. The next binder is its argument.
    Recursive(Type),
    /// The same, where it may not be called.
    Hidden,
}

pub(super) struct Programmer<'a> {
    random: &'a mut Pcg64,
    operators: &'a [&'static str],
    scope: Vec<Binder>,
}

fn call(constant: &'static str, arguments: impl IntoIterator<Item = Draft>) -> Draft {
    arguments
        .into_iter()
        .fold(Node::Free(constant).into(), Draft::applied_to)
}

impl<'a> Programmer<'a> {
    /// A program of about `size` nodes, which uses some of the `operators`.
    pub(super) fn program(
        random: &'a mut Pcg64,
        operators: &'a [&'static str],
        size: usize,
    ) -> Draft {
        Self {
            random,
            operators,
            scope: Vec::new(),
        }
        .term(Type::Number, size)
    }

    fn numeral(&mut self, least: usize) -> Draft {
        let most = if self.random.random() {
            least + 3
        } else {
            NUMERALS.len()
        };
        Node::Free(NUMERALS[self.random.random_range(least..most)]).into()
    }

    fn under(&mut self, binders: &[Binder], body: impl FnOnce(&mut Self) -> Draft) -> Draft {
        self.scope.extend(binders);
        let body = body(self);
        self.scope.truncate(self.scope.len() - binders.len());
        binders.iter().fold(body, |body, _| body.abstracted())
    }

    /// A variable of a type, or a recursive call on a smaller number.
    fn variable(&mut self, wanted: Type) -> Option<Draft> {
        let uses = self
            .scope
            .iter()
            .rev()
            .zip(0..)
            .filter_map(|(&binder, index)| match binder {
                Binder::Plain(its) if its == wanted => Some(Node::Var(index).into()),
                Binder::Recursive(result) if result == wanted && self.operators.contains(&"-") => {
                    let less = call("-", [Node::Var(index - 1).into(), Node::Free("1").into()]);
                    Some(Draft::from(Node::Var(index)).applied_to(less))
                }
                _ => None,
            });
        let mut uses: Vec<Draft> = uses.collect();
        (!uses.is_empty()).then(|| uses.swap_remove(self.random.random_range(..uses.len())))
    }

    /// A function on numbers that counts down to zero.
    fn fixed_point(&mut self, result: Type, size: usize) -> Draft {
        let function = self.under(
            &[Binder::Recursive(result), Binder::Plain(Type::Number)],
            |this| {
                let step = this.term(result, size);
                // The base calls nothing.
                let own = this.scope.len() - 2;
                this.scope[own] = Binder::Hidden;
                call(
                    "if",
                    [Node::Var(0).into(), step, this.term(result, size / 4)],
                )
            },
        );
        call("fix", [function])
    }

    fn term(&mut self, wanted: Type, size: usize) -> Draft {
        if size <= 2
            && self.random.random_ratio(3, 4)
            && let Some(variable) = self.variable(wanted)
        {
            return variable;
        }
        let half = size / 2;
        match (self.random.random_range(0..10), wanted.parts()) {
            (_, None) if size <= 2 => self.numeral(0),
            (0..2, _) if size > 2 => {
                let bound = Type::ALL[self.random.random_range(..Type::ALL.len())];
                self.under(&[Binder::Plain(bound)], |this| this.term(wanted, half))
                    .applied_to(self.term(bound, half))
            }
            (2, _) if size > 2 && wanted != Type::Binary && wanted != Type::Functional => call(
                "if",
                [
                    self.term(Type::Number, size / 3),
                    self.term(wanted, size / 3),
                    self.term(wanted, size / 3),
                ],
            ),
            (3..6, None) => self
                .term(Type::Unary, half)
                .applied_to(self.term(Type::Number, half / 2)),
            (_, None) => {
                let operator = self.operators[self.random.random_range(..self.operators.len())];
                let left = self.term(Type::Number, half);
                let right = if matches!(operator, "/" | "%") {
                    self.numeral(1)
                } else {
                    self.term(Type::Number, half)
                };
                call(operator, [left, right])
            }
            (3 | 4, Some([Type::Number, result])) if size > 2 => self.fixed_point(result, size - 1),
            (5 | 6, _) if size > 2 && wanted == Type::Unary => {
                let function = if self.random.random() {
                    Type::Binary
                } else {
                    Type::Functional
                };
                let argument = if function == Type::Binary {
                    Type::Number
                } else {
                    Type::Unary
                };
                self.term(function, half)
                    .applied_to(self.term(argument, half))
            }
            (_, Some([argument, result])) => self.under(&[Binder::Plain(argument)], |this| {
                this.term(result, size.saturating_sub(1))
            }),
        }
    }
}

/// A type that is being inferred, by its place in a list.
#[derive(Clone, Copy, PartialEq, Eq)]
struct TypeId(u32);
entity_impl!(TypeId, "type");

#[derive(Clone, Copy)]
enum Inferred {
    Unknown,
    Same(TypeId),
    Number,
    Function([TypeId; 2]),
}

struct Inference<'a> {
    draft: &'a Draft,
    types: PrimaryMap<TypeId, Inferred>,
    scope: Vec<TypeId>,
}

impl Inference<'_> {
    const NUMBER: TypeId = TypeId(0);

    fn add(&mut self, inferred: Inferred) -> TypeId {
        self.types.push(inferred)
    }

    fn resolved(&self, id: TypeId) -> TypeId {
        if let Inferred::Same(other) = self.types[id] {
            self.resolved(other)
        } else {
            id
        }
    }

    fn occurs(&self, variable: TypeId, within: TypeId) -> bool {
        let within = self.resolved(within);
        within == variable
            || matches!(self.types[within], Inferred::Function(parts) if parts.iter().any(|&it| self.occurs(variable, it)))
    }

    fn unify(&mut self, a: TypeId, b: TypeId) -> Option<()> {
        let [a, b] = [a, b].map(|it| self.resolved(it));
        match (self.types[a], self.types[b]) {
            _ if a == b => Some(()),
            (Inferred::Unknown, _) => {
                (!self.occurs(a, b)).then(|| self.types[a] = Inferred::Same(b))
            }
            (_, Inferred::Unknown) => self.unify(b, a),
            (Inferred::Function(ours), Inferred::Function(theirs)) => ours
                .into_iter()
                .zip(theirs)
                .try_for_each(|(ours, theirs)| self.unify(ours, theirs)),
            _ => None,
        }
    }

    fn function(&mut self, arguments: &[TypeId], result: TypeId) -> TypeId {
        arguments.iter().rfold(result, |result, &argument| {
            self.add(Inferred::Function([argument, result]))
        })
    }

    /// The type of the subterm at `root`, which is applied to `arguments` arguments.
    fn infer(&mut self, root: usize, arguments: usize) -> Option<TypeId> {
        let any = self.add(Inferred::Unknown);
        match self.draft.0[root] {
            Node::Var(index) => Some(self.scope[self.scope.len() - 1 - index as usize]),
            Node::Lam => {
                self.scope.push(any);
                let body = self.infer(root + 1, 0)?;
                self.scope.pop();
                Some(self.function(&[any], body))
            }
            Node::App => {
                let function = self.infer(root + 1, arguments + 1)?;
                let argument = self.infer(self.draft.end(root + 1), 0)?;
                let wanted = self.function(&[argument], any);
                self.unify(function, wanted).map(|()| any)
            }
            Node::Free("if") => {
                (arguments >= 3).then(|| self.function(&[Self::NUMBER, any, any], any))
            }
            Node::Free("fix") => {
                let step = self.function(&[any], any);
                let has_form =
                    arguments >= 1 && self.draft.0[root + 1..].starts_with(&[Node::Lam; 2]);
                has_form.then(|| self.function(&[step], any))
            }
            Node::Free(name) if OPERATORS.contains(&name) => {
                let is_nonzero =
                    |it| matches!(it, Node::Free(name) if NUMERALS[1..].contains(&name));
                let divides_safely = || {
                    !matches!(name, "/" | "%") || is_nonzero(self.draft.0[self.draft.end(root + 1)])
                };
                (arguments == 2 && divides_safely())
                    .then(|| self.function(&[Self::NUMBER; 2], Self::NUMBER))
            }
            Node::Free(name) => NUMERALS.contains(&name).then_some(Self::NUMBER),
        }
    }
}

pub(super) fn is_program(draft: &Draft) -> bool {
    let mut inference = Inference {
        draft,
        types: vec![Inferred::Number].into(),
        scope: Vec::new(),
    };
    inference
        .infer(0, 0)
        .and_then(|whole| inference.unify(whole, Inference::NUMBER))
        .is_some()
}

#[cfg(test)]
mod tests {
    use super::Node::*;
    use super::*;
    use crate::explore::generate::random_for;

    #[test]
    fn what_is_drawn_is_a_program_and_has_every_constant() {
        let drafts: Vec<_> = (0..500)
            .map(|it| Programmer::program(&mut random_for(0, it), &OPERATORS, 30))
            .collect();
        for draft in &drafts {
            assert!(is_program(draft), "{}", draft.term());
        }
        for constant in OPERATORS.into_iter().chain(["if", "fix"]) {
            assert!(
                drafts
                    .iter()
                    .filter(|it| it.0.contains(&Free(constant)))
                    .count()
                    > 50,
                "{constant}"
            );
        }
    }

    #[test]
    fn refuses_what_some_machine_could_not_run() {
        let (zero, one) = (Free("0"), Free("1"));
        for nodes in [
            vec![Lam, zero],
            vec![App, App, Free("/"), one, zero],
            vec![App, Lam, App, Var(0), one, App, Free("+"), one],
            vec![App, Free("fix"), Lam, one],
            vec![App, Lam, one, Lam, App, Var(0), Var(0)],
        ] {
            assert!(!is_program(&Draft(nodes.clone())), "{nodes:?}");
        }
    }
}
