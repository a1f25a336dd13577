//! Generates and recognises well-typed programs of PCF, the λ-calculus with numbers, a conditional
//! and a fixed-point operator. `check` tests machines that have these constants on such programs.
//!
//! # Model
//!
//! A constant is a free variable of a [`Draft`]: a numeral, an operator, `if` or `fix`. `if n t u`
//! is `t` if `n` is not 0, and otherwise `u`. A *program* is a term that machines by name, by value
//! and by need can all run:
//!
//! - It is simply typed, and its type is that of numbers.
//! - Each constant has all its arguments.
//! - Each fixed point has the form `fix (\f x.…)`.
//! - Each divisor is a numeral other than 0.
//!
//! A program need not terminate.
//!
//! # Invariants
//!
//! Every term from [`ProgramGenerator`] must satisfy [`is_program`]. `check` skips the terms that
//! do not, which is also how it keeps a program well typed while shrinking it.

use cranelift_entity::{PrimaryMap, entity_impl};
use rand::RngExt;
use rand_pcg::Pcg64;

use super::draft::{Draft, DraftNode};

pub(super) const NUMERALS: [&str; 10] = ["0", "1", "2", "3", "4", "5", "6", "7", "8", "9"];
pub(super) const OPERATORS: [&str; 7] = ["+", "-", "*", "/", "%", "==", "<"];

/// The types of the subterms that are generated.
#[derive(Clone, Copy, PartialEq, Eq)]
enum ProgramType {
    Number,
    /// `Number -> Number`
    Unary,
    /// `Number -> Number -> Number`
    Binary,
    /// `(Number -> Number) -> Number -> Number`
    Functional,
}

impl ProgramType {
    const ALL: [Self; 4] = [Self::Number, Self::Unary, Self::Binary, Self::Functional];

    /// Returns the types of a function's argument and result, or `None` for a number.
    fn parts(self) -> Option<[Self; 2]> {
        match self {
            Self::Number => None,
            Self::Unary => Some([Self::Number, Self::Number]),
            Self::Binary => Some([Self::Number, Self::Unary]),
            Self::Functional => Some([Self::Unary, Self::Unary]),
        }
    }
}

/// A binder that encloses the subterm being generated.
#[derive(Clone, Copy)]
enum ScopeEntry {
    /// An ordinary variable of this type.
    Plain(ProgramType),
    /// The `f` of `fix (\f x.…)`, with the type of its result. The next entry is its `x`.
    Recursive(ProgramType),
    /// The `f` of a fixed point within its base case, where it may not be called.
    Hidden,
}

/// Generates a random program from the top down, directed by the type that each subterm must have.
pub(super) struct ProgramGenerator<'a> {
    random: &'a mut Pcg64,
    operators: &'a [&'static str],
    /// The enclosing binders, the innermost last.
    scope: Vec<ScopeEntry>,
}

/// Returns `constant` applied to `arguments`.
fn call(constant: &'static str, arguments: impl IntoIterator<Item = Draft>) -> Draft {
    arguments
        .into_iter()
        .fold(DraftNode::Free(constant).into(), Draft::applied_to)
}

impl<'a> ProgramGenerator<'a> {
    /// Returns a random program whose size grows with `size`. It uses only the given `operators`,
    /// of which there must be at least one.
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
        .term(ProgramType::Number, size)
    }

    /// Returns a numeral of at least `least`. Small values are more likely.
    fn numeral(&mut self, least: usize) -> Draft {
        let most = if self.random.random() {
            least + 3
        } else {
            NUMERALS.len()
        };
        DraftNode::Free(NUMERALS[self.random.random_range(least..most)]).into()
    }

    /// Returns an abstraction for each of `binders`, around the term that `body` generates in their
    /// scope.
    fn under(&mut self, binders: &[ScopeEntry], body: impl FnOnce(&mut Self) -> Draft) -> Draft {
        self.scope.extend(binders);
        let body = body(self);
        self.scope.truncate(self.scope.len() - binders.len());
        binders.iter().fold(body, |body, _| body.abstracted())
    }

    /// Returns a variable or a recursive call `f (- x 1)` of the `wanted` type, or `None` if the
    /// scope offers neither.
    fn variable(&mut self, wanted: ProgramType) -> Option<Draft> {
        let uses = self
            .scope
            .iter()
            .rev()
            .zip(0..)
            .filter_map(|(&binder, index)| match binder {
                ScopeEntry::Plain(its) if its == wanted => Some(DraftNode::Var(index).into()),
                ScopeEntry::Recursive(result)
                    if result == wanted && self.operators.contains(&"-") =>
                {
                    let less = call(
                        "-",
                        [
                            DraftNode::Var(index - 1).into(),
                            DraftNode::Free("1").into(),
                        ],
                    );
                    Some(Draft::from(DraftNode::Var(index)).applied_to(less))
                }
                _ => None,
            });
        let mut uses: Vec<Draft> = uses.collect();
        (!uses.is_empty()).then(|| uses.swap_remove(self.random.random_range(..uses.len())))
    }

    /// Returns `fix (\f x.if x STEP BASE)`, a function from a number to `result` that counts down
    /// to zero.
    fn fixed_point(&mut self, result: ProgramType, size: usize) -> Draft {
        let function = self.under(
            &[
                ScopeEntry::Recursive(result),
                ScopeEntry::Plain(ProgramType::Number),
            ],
            |this| {
                let step = this.term(result, size);
                // The base case must not call `f`.
                let own = this.scope.len() - 2;
                this.scope[own] = ScopeEntry::Hidden;
                call(
                    "if",
                    [DraftNode::Var(0).into(), step, this.term(result, size / 4)],
                )
            },
        );
        call("fix", [function])
    }

    /// Returns a term of the `wanted` type. `size` is a rough budget, which is divided among the
    /// subterms.
    fn term(&mut self, wanted: ProgramType, size: usize) -> Draft {
        if size <= 2
            && self.random.random_ratio(3, 4)
            && let Some(variable) = self.variable(wanted)
        {
            return variable;
        }
        let half = size / 2;
        // The arms give, in order: a numeral, a redex, a conditional, a call that returns a number,
        // an arithmetic operation, a fixed point, a partial application, and an abstraction.
        match (self.random.random_range(0..10), wanted.parts()) {
            (_, None) if size <= 2 => self.numeral(0),
            (0..2, _) if size > 2 => {
                let bound = ProgramType::ALL[self.random.random_range(..ProgramType::ALL.len())];
                self.under(&[ScopeEntry::Plain(bound)], |this| this.term(wanted, half))
                    .applied_to(self.term(bound, half))
            }
            (2, _)
                if size > 2
                    && wanted != ProgramType::Binary
                    && wanted != ProgramType::Functional =>
            {
                call(
                    "if",
                    [
                        self.term(ProgramType::Number, size / 3),
                        self.term(wanted, size / 3),
                        self.term(wanted, size / 3),
                    ],
                )
            }
            (3..6, None) => self
                .term(ProgramType::Unary, half)
                .applied_to(self.term(ProgramType::Number, half / 2)),
            (_, None) => {
                let operator = self.operators[self.random.random_range(..self.operators.len())];
                let left = self.term(ProgramType::Number, half);
                let right = if matches!(operator, "/" | "%") {
                    self.numeral(1)
                } else {
                    self.term(ProgramType::Number, half)
                };
                call(operator, [left, right])
            }
            (3 | 4, Some([ProgramType::Number, result])) if size > 2 => {
                self.fixed_point(result, size - 1)
            }
            (5 | 6, _) if size > 2 && wanted == ProgramType::Unary => {
                let function = if self.random.random() {
                    ProgramType::Binary
                } else {
                    ProgramType::Functional
                };
                let argument = if function == ProgramType::Binary {
                    ProgramType::Number
                } else {
                    ProgramType::Unary
                };
                self.term(function, half)
                    .applied_to(self.term(argument, half))
            }
            (_, Some([argument, result])) => self.under(&[ScopeEntry::Plain(argument)], |this| {
                this.term(result, size.saturating_sub(1))
            }),
        }
    }
}

/// An index into [`TypeInference::types`].
#[derive(Clone, Copy, PartialEq, Eq)]
struct TypeId(u32);
entity_impl!(TypeId, "type");

/// A node in the union-find structure of types.
#[derive(Clone, Copy)]
enum TypeNode {
    /// A type variable that has not been bound.
    Unknown,
    /// A type variable that has been unified with another type.
    Link(TypeId),
    Number,
    /// The types of the argument and of the result.
    Function([TypeId; 2]),
}

/// Infers simple types by unification. It recurses on the term, so the term must be small.
struct TypeInference<'a> {
    draft: &'a Draft,
    types: PrimaryMap<TypeId, TypeNode>,
    /// The types of the enclosing binders, the innermost last.
    scope: Vec<TypeId>,
}

impl TypeInference<'_> {
    /// The first entry of `types`. It is the only [`TypeNode::Number`], so `unify` can compare
    /// numbers by their identifiers.
    const NUMBER: TypeId = TypeId(0);

    fn add(&mut self, node: TypeNode) -> TypeId {
        self.types.push(node)
    }

    /// Follows the links from `id` to the representative of its type.
    fn resolved(&self, id: TypeId) -> TypeId {
        if let TypeNode::Link(other) = self.types[id] {
            self.resolved(other)
        } else {
            id
        }
    }

    /// Returns true if the type variable `variable` occurs in the type `within`.
    fn occurs(&self, variable: TypeId, within: TypeId) -> bool {
        let within = self.resolved(within);
        within == variable
            || matches!(self.types[within], TypeNode::Function(parts) if parts.iter().any(|&it| self.occurs(variable, it)))
    }

    /// Makes two types equal, or returns `None` if they cannot be.
    fn unify(&mut self, a: TypeId, b: TypeId) -> Option<()> {
        let [a, b] = [a, b].map(|it| self.resolved(it));
        match (self.types[a], self.types[b]) {
            _ if a == b => Some(()),
            (TypeNode::Unknown, _) => {
                (!self.occurs(a, b)).then(|| self.types[a] = TypeNode::Link(b))
            }
            (_, TypeNode::Unknown) => self.unify(b, a),
            (TypeNode::Function(ours), TypeNode::Function(theirs)) => ours
                .into_iter()
                .zip(theirs)
                .try_for_each(|(ours, theirs)| self.unify(ours, theirs)),
            _ => None,
        }
    }

    /// Returns the curried function type from `arguments` to `result`.
    fn function(&mut self, arguments: &[TypeId], result: TypeId) -> TypeId {
        arguments.iter().rfold(result, |result, &argument| {
            self.add(TypeNode::Function([argument, result]))
        })
    }

    /// Returns the type of the subterm at `root`, which is applied to `arguments` arguments.
    /// Returns `None` if the subterm has no type, or breaks another condition on programs.
    fn infer(&mut self, root: usize, arguments: usize) -> Option<TypeId> {
        let any = self.add(TypeNode::Unknown);
        match self.draft.0[root] {
            DraftNode::Var(index) => Some(self.scope[self.scope.len() - 1 - index as usize]),
            DraftNode::Lam => {
                self.scope.push(any);
                let body = self.infer(root + 1, 0)?;
                self.scope.pop();
                Some(self.function(&[any], body))
            }
            DraftNode::App => {
                let function = self.infer(root + 1, arguments + 1)?;
                let argument = self.infer(self.draft.end(root + 1), 0)?;
                let wanted = self.function(&[argument], any);
                self.unify(function, wanted).map(|()| any)
            }
            DraftNode::Free("if") => {
                (arguments >= 3).then(|| self.function(&[Self::NUMBER, any, any], any))
            }
            DraftNode::Free("fix") => {
                let step = self.function(&[any], any);
                let has_form =
                    arguments >= 1 && self.draft.0[root + 1..].starts_with(&[DraftNode::Lam; 2]);
                has_form.then(|| self.function(&[step], any))
            }
            DraftNode::Free(name) if OPERATORS.contains(&name) => {
                let is_nonzero =
                    |it| matches!(it, DraftNode::Free(name) if NUMERALS[1..].contains(&name));
                // The operator's first argument starts at `root + 1`, and the second follows it.
                let divides_safely = || {
                    !matches!(name, "/" | "%") || is_nonzero(self.draft.0[self.draft.end(root + 1)])
                };
                (arguments == 2 && divides_safely())
                    .then(|| self.function(&[Self::NUMBER; 2], Self::NUMBER))
            }
            DraftNode::Free(name) => NUMERALS.contains(&name).then_some(Self::NUMBER),
        }
    }
}

/// Returns true if `draft` is a program, as the module's documentation defines it.
pub(super) fn is_program(draft: &Draft) -> bool {
    let mut inference = TypeInference {
        draft,
        types: vec![TypeNode::Number].into(),
        scope: Vec::new(),
    };
    inference
        .infer(0, 0)
        .and_then(|whole| inference.unify(whole, TypeInference::NUMBER))
        .is_some()
}

#[cfg(test)]
mod tests {
    use super::DraftNode::*;
    use super::*;
    use crate::explore::generate::random_for;

    #[test]
    fn what_is_drawn_is_a_program_and_has_every_constant() {
        let drafts: Vec<_> = (0..500)
            .map(|it| ProgramGenerator::program(&mut random_for(0, it), &OPERATORS, 30))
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
