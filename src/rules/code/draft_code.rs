//! Lowers the patterns and expressions of the sort `code`, for a machine that copies or builds
//! terms.
//!
//! # Model
//!
//! A node of code is an ordinary record, with a tag and the fields of [`CodeField`]. So matching
//! and building code need only the ordinary operations, except for [`Op::Size`] and [`Op::Rename`].
//! Whether a variable is a constant is an attribute of its *origin*, the node of the input term
//! that it is a copy of. The origin of a node that a rule builds is a stand-in; see
//! [`Op::StandIn`].
//!
//! # Invariants
//!
//! - The nodes that are built here must have the same form as those of `run/code.rs`, which
//!   converts the term to code and renames it.
//! - An application or an abstraction stores its size as a tree. Sharing can make that exponential,
//!   so it saturates, and is an overflow only if a rule asks for it.

use super::draft::{CaseDraft, MisfitSource, RegisterValue, UNRESOLVED};
use super::layout::{NOTHING, SlotKind};
use super::op::{Attribute, FIRST_CONSTANT, Op, Register};
use crate::rules::check::typed::{
    ArithmeticOperator, CodeConstructors, CodeField, ConstantId, ConstructorId, Operation, Pattern,
    PatternShape, SortId, TypedExpr,
};

impl<'a> CaseDraft<'a> {
    /// Loads a field of a node of code.
    pub(super) fn part(&mut self, code: Register, part: CodeField) -> Register {
        self.load(code, SortId::TERM, [1 + part as usize])[0]
    }

    /// Returns a register that holds 1 if `variable` is a numeral and else 0, or `None` if the
    /// machine has no numerals in code.
    pub(super) fn is_numeral(&mut self, variable: Register) -> Option<Register> {
        (self.machine.grammar.code.is_some() && self.machine.constants.has_numerals).then(|| {
            let origin = self.part(variable, CodeField::Origin);
            self.number_attribute(origin, Attribute::IsNumeral)
        })
    }

    /// Tests that a node of code has the constructor `id`.
    fn require_tag(&mut self, code: Register, id: ConstructorId, misfit: MisfitSource<'a>) {
        let word = self.load(code, SortId::TERM, [0])[0];
        let value = self.machine.grammar[id].tag as i64;
        self.test(
            Op::Is {
                word,
                value,
                is_only_constant: false,
                otherwise: UNRESOLVED,
            },
            misfit,
        );
    }

    /// Lowers `pattern` and returns true if it inspects code. Otherwise it emits nothing.
    pub(super) fn code_pattern(
        &mut self,
        kinds: CodeConstructors,
        pattern: &'a Pattern,
        value: &[Register],
    ) -> bool {
        let misfit = MisfitSource::Pattern(&pattern.text);
        match &pattern.shape {
            PatternShape::Occurrence => self.require_tag(value[0], kinds.variable, misfit),
            PatternShape::Constant(set) => {
                let origin = self.part(value[0], CodeField::Origin);
                self.require_constant(origin, set, misfit);
            }
            PatternShape::Numeral(number) => {
                let origin = self.part(value[0], CodeField::Origin);
                self.require_constant(origin, &[ConstantId::NUMERAL], misfit);
                let identity = self.part(value[0], CodeField::Number);
                self.pattern(number, &[identity]);
            }
            PatternShape::Application(parts) | PatternShape::Abstraction(parts) => {
                let is_application = matches!(pattern.shape, PatternShape::Application(_));
                let kind = if is_application {
                    kinds.application
                } else {
                    kinds.abstraction
                };
                let fields = self.boxed_fields(kind, value[0], misfit);
                parts
                    .iter()
                    .zip(fields)
                    .for_each(|(part, field)| self.pattern(part, &[field]));
            }
            _ => return false,
        }
        true
    }

    fn stand_in(&mut self, constant: ConstantId) -> Register {
        self.set(SlotKind::Node, |to| Op::StandIn { to, constant })
    }

    /// Builds a variable node, whose origin is the stand-in for `constant`.
    fn make_variable(
        &mut self,
        kinds: CodeConstructors,
        constant: ConstantId,
        identity: Register,
    ) -> RegisterValue {
        let nothing = self.constant(SlotKind::Pointer(SortId::TERM), NOTHING.into());
        self.uncounted.insert(nothing);
        let fields = vec![nothing, nothing, self.stand_in(constant), identity];
        self.make(kinds.variable, fields)
    }

    fn size(&mut self, code: Register) -> Register {
        self.set(SlotKind::Number, |to| Op::Size { to, code })
    }

    pub(super) fn compute(
        &mut self,
        left: Register,
        arithmetic: ArithmeticOperator,
        right: Register,
    ) -> Register {
        self.set(SlotKind::Number, |to| Op::Compute {
            to,
            arithmetic,
            left,
            right,
        })
    }

    /// Builds an application or an abstraction from its two `parts`. Its size is 1 plus the sizes
    /// of the parts in `counted`.
    fn make_node(
        &mut self,
        kind: ConstructorId,
        parts: &[Register],
        counted: &[Register],
    ) -> RegisterValue {
        let mut size = self.constant(SlotKind::Number, 1);
        for &part in counted {
            let more = self.size(part);
            size = self.compute(size, ArithmeticOperator::SaturatingAdd, more);
        }
        let origin = self.stand_in(ConstantId::NONE);
        self.make(kind, vec![parts[0], parts[1], origin, size])
    }

    /// Lowers `expr` if it is an operation on code, and otherwise returns `None`. `words` hold its
    /// arguments.
    pub(super) fn code_value(
        &mut self,
        kinds: CodeConstructors,
        expr: &'a TypedExpr,
        words: &[Register],
    ) -> Option<RegisterValue> {
        Some(match expr.operation {
            // A variable of code is always an occurrence.
            Operation::Occurrence => words.into(),
            Operation::Apply => self.make_node(kinds.application, words, words),
            Operation::Abstract => self.make_node(kinds.abstraction, words, &words[1..]),
            Operation::Numeral => self.make_variable(kinds, ConstantId::NUMERAL, words[0]),
            Operation::FreshVariable => {
                let identity = self.set(SlotKind::Number, |to| Op::Fresh { to });
                self.make_variable(kinds, ConstantId::NONE, identity)
            }
            Operation::Constant(constant) => {
                let identity =
                    self.constant(SlotKind::Number, FIRST_CONSTANT + i64::from(constant.0));
                self.make_variable(kinds, constant, identity)
            }
            Operation::WhichConstant => {
                let origin = self.part(words[0], CodeField::Origin);
                vec![self.number_attribute(origin, Attribute::Constant)]
            }
            Operation::Size => {
                // Adding 1 turns a saturated size into an overflow. The sum is not used.
                let (size, one) = (self.size(words[0]), self.constant(SlotKind::Number, 1));
                self.compute(size, ArithmeticOperator::Add, one);
                vec![size]
            }
            Operation::Rename => {
                vec![self.set(SlotKind::Pointer(SortId::TERM), |to| Op::Rename {
                    to,
                    code: words[0],
                })]
            }
            Operation::Stem => {
                self.require_tag(words[0], kinds.abstraction, MisfitSource::Value(&expr.text));
                let variable = self.part(words[0], CodeField::First);
                let node = self.part(variable, CodeField::Origin);
                let binder = |to| Op::Attribute {
                    to,
                    node,
                    attribute: Attribute::Binder,
                    otherwise: UNRESOLVED,
                };
                vec![self.try_set(SlotKind::Node, expr, binder)]
            }
            _ => return None,
        })
    }
}
