//! Native code for a step at any place: each operation as it stands, one after the other.
//!
//! It keeps its registers and its calls where the interpreter does. So wherever something rare
//! happens, such as a full heap, it only notes the operation and returns, and the interpreter
//! finishes the rule.

mod lists;
mod ops;
mod rename;
mod stores;

pub(super) use ops::SMALL;

use cranelift_entity::EntityRef;
use goibench_jit::{BinOp, Callee, Cond, Function, Label as Block, Operand, Width};
use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::frame::{BETWEEN_STEPS, CompilationUnit, Slot};
use super::release::Bases;
use crate::engine::compile::emit::{FALLBACK, Runtime};
use crate::engine::compile::frame::{FrameLayout, ZERO, cell};
use crate::rules::check::typed::{Action, SortId};
use crate::rules::code::op::{Attribute, Classes, Label, Op, Register};

/// This many rules are told apart by tests in one function.
const MAX_TESTS: usize = 8;

/// What a function of the general code does. But for the first, each takes the frame, the heap, and
/// the address of the registers of a call.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Piece {
    /// Takes a step from where a tree could start.
    Step,
    /// Tries the rules from this one on that the state may fit. Its constructor may be known.
    Rules {
        from: usize,
        tag: Option<usize>,
    },
    Ops(Label),
    /// Goes back to the caller of a function with values of this sort.
    Return {
        sort: SortId,
        has_value: bool,
    },
    /// Goes on after the call at this label has given a value.
    Returned(Label),
}

struct Writer<'a> {
    unit: &'a CompilationUnit<'a>,
    layout: &'a FrameLayout,
    /// All that are called so far.
    pieces: &'a mut IndexSet<Piece>,
    function: Function,
    bases: Bases,
    /// The address of the registers.
    call: Operand,
    /// The registers whose values are at hand.
    known: FxHashMap<Register, Operand>,
    /// The blocks for the operations that tests fail to.
    blocks: Vec<(Label, Block)>,
    /// The blocks that leave an operation to the interpreter.
    exits: Vec<Exit>,
}

struct Exit {
    block: Block,
    resume: i64,
    wanted: Option<SortId>,
}

impl Writer<'_> {
    fn get(&mut self, register: Register) -> Operand {
        let address = cell(self.call, ZERO, register.0.into());
        *self
            .known
            .entry(register)
            .or_insert_with(|| self.function.load(Width::I64, address))
    }

    fn set(&mut self, register: Register, value: Operand) {
        self.function
            .store(Width::I64, cell(self.call, ZERO, register.0.into()), value);
        self.known.insert(register, value);
    }

    fn load(&mut self, slot: Slot) -> Operand {
        self.unit.load(&mut self.function, self.bases.frame, slot)
    }

    fn store(&mut self, slot: Slot, value: Operand) {
        self.unit
            .store(&mut self.function, self.bases.frame, slot, value);
    }

    fn bump(&mut self, slot: Slot, by: Operand) {
        self.unit
            .bump(&mut self.function, self.bases.frame, slot, by);
    }

    /// The block that goes on at an operation.
    fn at(&mut self, label: Label) -> Block {
        self.blocks
            .iter()
            .find(|(known, _)| *known == label)
            .map(|&(_, block)| block)
            .unwrap_or_else(|| {
                let block = self.function.label(0);
                self.blocks.push((label, block));
                block
            })
    }

    /// A block that has the interpreter go on at an operation, which must have changed nothing yet.
    fn exit(&mut self, resume: i64, wanted: Option<SortId>) -> Block {
        let block = self.function.label(0);
        self.function.set_cold(block);
        self.exits.push(Exit {
            block,
            resume,
            wanted,
        });
        block
    }

    fn leave(&mut self, resume: i64) {
        let exit = self.exit(resume, None);
        self.function.jump(exit, &[]);
    }

    fn go(&mut self, piece: Piece, call: Operand) {
        let callee = Callee::Function(FALLBACK + self.pieces.insert_full(piece).0);
        self.function
            .tail_call(callee, &[self.bases.frame, self.bases.heap, call]);
    }

    /// Goes to the one of some `cases` that a word is. They are sorted, and it is known to be one
    /// of them.
    fn switch(&mut self, word: Operand, cases: &[(i64, Piece)], call: Operand) {
        match cases {
            [] => self.function.ret(),
            [(_, only)] => self.go(*only, call),
            _ => {
                let ((low, high), other) =
                    (cases.split_at(cases.len() / 2), self.function.label(0));
                self.function
                    .require(Cond::Lt, word, Operand::Const(high[0].0), other);
                self.switch(word, low, call);
                self.function.begin(other);
                self.switch(word, high, call);
            }
        }
    }

    /// Goes to `otherwise` unless a node is of some classes.
    fn require_class(&mut self, class: Operand, classes: Classes, otherwise: Block) {
        let shifted = self
            .function
            .binary(BinOp::Shr, Operand::Const(classes.bits()), class);
        let bit = self.function.binary(BinOp::And, shifted, Operand::Const(1));
        self.function.require(Cond::Ne, bit, ZERO, otherwise);
    }

    /// The start of a step. It leaves for the interpreter if the fuel is used up or a free list is
    /// short. Else it takes the place apart into its tag and its node, and goes to the rules for
    /// that tag.
    fn step(&mut self, passed: &[Operand]) {
        let (unit, between) = (self.unit, self.exit(BETWEEN_STEPS, None));
        for (slot, &value) in unit.passed().zip(passed) {
            self.store(slot, value);
        }
        let wanted = self.load(Slot::Wanted);
        let place = self.load(Slot::Place);
        self.function.require(Cond::Ne, passed[0], ZERO, between);
        self.function.require(Cond::Eq, wanted, ZERO, between);
        for register in unit.others() {
            let at = unit.passed().position(|slot| slot == Slot::State(register));
            let value = at.map_or_else(|| self.load(Slot::State(register)), |at| passed[at]);
            self.set(register, value);
        }
        let parts = [
            (unit.keys.tag, BinOp::And, (1 << unit.tag_bits) - 1),
            (unit.keys.node, BinOp::Shr, unit.tag_bits.into()),
        ];
        for (register, op, constant) in parts
            .into_iter()
            .filter_map(|(key, op, constant)| Some((key?, op, constant)))
        {
            let value = self.function.binary(op, place, Operand::Const(constant));
            self.set(register, value);
        }
        let Some(tag) = unit.code().keys.tag else {
            return self.rules(0, None, Classes::ALL);
        };
        let (machine, tag) = (&unit.rules.machine, self.get(tag));
        let tags = 0..machine.grammar[machine.state].constructors.len();
        self.switch(
            tag,
            &tags
                .map(|tag| {
                    (
                        tag as i64,
                        Piece::Rules {
                            from: 0,
                            tag: Some(tag),
                        },
                    )
                })
                .collect::<Vec<_>>(),
            self.call,
        );
    }

    /// The state's node is known to be of these `classes`.
    fn rules(&mut self, from: usize, tag: Option<usize>, mut classes: Classes) {
        let code = self.unit.code();
        let machine = &self.unit.rules.machine;
        let mut tests = 0;
        let class = code.keys.node.map(|node| self.get(node)).map(|node| {
            self.unit
                .attribute(&mut self.function, self.bases.frame, node, Attribute::Class)
        });
        let own_tag = code
            .keys
            .tag
            .filter(|_| tag.is_none())
            .map(|tag| self.get(tag));
        for (index, entry) in code.entries.iter().enumerate().skip(from) {
            let is_other = entry.head.tag.zip(tag).is_some_and(|(own, tag)| own != tag)
                || entry.head.classes.and(classes).is_empty();
            if machine.rules[index].action == Action::Start || is_other {
                continue;
            }
            if tests == MAX_TESTS {
                return self.go(Piece::Rules { from: index, tag }, self.call);
            }
            let tag_test = own_tag.zip(entry.head.tag);
            let class_test = class.filter(|_| !classes.without(entry.head.classes).is_empty());
            if tag_test.is_none() && class_test.is_none() {
                return self.go(Piece::Ops(entry.start), self.call);
            }
            let other = self.function.label(0);
            if let Some((word, tag)) = tag_test {
                self.function
                    .require(Cond::Eq, word, Operand::Const(tag as i64), other);
            }
            if let Some(class) = class_test {
                self.require_class(class, entry.head.classes, other);
            }
            self.go(Piece::Ops(entry.start), self.call);
            self.function.begin(other);
            classes = if tag_test.is_none() {
                classes.without(entry.head.classes)
            } else {
                classes
            };
            tests += 1;
        }
        self.leave(BETWEEN_STEPS);
    }

    /// The distance from the registers of a call to those of the next, in words.
    fn stride(&self) -> i64 {
        self.unit.code().frame as i64 + 1
    }

    /// Whether an operation is not of `start` or of a probe, which are always interpreted.
    fn is_compiled(&self, at: Label) -> bool {
        let code = self.unit.code();
        if at.0 < code.entries[0].start.0 {
            return true;
        }
        let rule = &self.unit.rules.machine.rules[code.rule_at(at)];
        let entry = &code.entries[code.rule_at(at)];
        rule.action != Action::Start && (entry.probe == entry.start || at.0 < entry.probe.0)
    }

    fn return_to_caller(&mut self, sort: SortId, has_value: bool) {
        let code = self.unit.code();
        let functions = &self.unit.rules.machine.functions;
        let site = self.function.load(Width::I64, cell(self.call, ZERO, -1));
        let caller = self.function.add(self.call, -8 * self.stride());
        // A call in tail position keeps the sort of the value, so these are all that can wait for
        // it.
        let sites = code.ops.iter().zip(0..).filter_map(|(op, at)| match op {
            Op::Call { call, otherwise }
                if functions[call.function.index()].result == sort
                    && self.is_compiled(Label(at)) =>
            {
                Some((
                    at.into(),
                    if has_value {
                        Piece::Returned(Label(at))
                    } else {
                        Piece::Ops(*otherwise)
                    },
                ))
            }
            _ => None,
        });
        self.switch(site, &sites.collect::<Vec<_>>(), caller);
    }

    fn returned(&mut self, site: Label) {
        let Op::Call { call, .. } = &self.unit.code().ops[site.index()] else {
            unreachable!("a call returns to a call")
        };
        for (&to, place) in call.results.iter().zip(self.stride()..) {
            let value = self.function.load(Width::I64, cell(self.call, ZERO, place));
            self.set(to, value);
        }
        self.ops(Label(site.0 + 1));
    }

    /// Writes the blocks that the others have asked for.
    fn finish(mut self) -> Function {
        let mut written = 0;
        while let Some(&(label, block)) = self.blocks.get(written) {
            written += 1;
            self.function.begin(block);
            self.known.clear();
            self.ops(label);
        }
        for Exit {
            block,
            resume,
            wanted,
        } in std::mem::take(&mut self.exits)
        {
            self.function.begin(block);
            self.store(Slot::Resume, Operand::Const(resume));
            self.store(Slot::Call, self.call);
            if let Some(sort) = wanted {
                self.store(Slot::Wanted, Operand::Const(sort.0 as i64 + 1));
            }
            self.function.ret();
        }
        self.function
    }
}

/// The engine's [`FALLBACK`] is the first piece.
pub(super) fn emit(unit: &CompilationUnit, layout: &FrameLayout) -> Runtime {
    let mut pieces = IndexSet::from([Piece::Step]);
    let mut general = Runtime::new(layout);
    while let Some(&piece) = pieces.get_index(general.functions.len() - FALLBACK) {
        let (mut function, args) = Function::new(if piece == Piece::Step {
            2 + unit.passed().count()
        } else {
            3
        });
        let bases = Bases {
            frame: args[0],
            heap: args[1],
        };
        let call = if piece == Piece::Step {
            unit.load(&mut function, bases.frame, Slot::Registers)
        } else {
            args[2]
        };
        let (known, blocks, exits) = Default::default();
        let mut writer = Writer {
            unit,
            layout,
            pieces: &mut pieces,
            function,
            bases,
            call,
            known,
            blocks,
            exits,
        };
        let title = match piece {
            Piece::Step => "which takes a step at any place".into(),
            Piece::Rules { .. } => "which chooses a rule".into(),
            Piece::Ops(Label(at)) => format!("for the operations from {at}"),
            Piece::Return { .. } => "which finds the caller".into(),
            Piece::Returned(Label(at)) => format!("for what follows the call at {at}"),
        };
        match piece {
            Piece::Step => writer.step(&args[2..]),
            Piece::Rules { from, tag } => writer.rules(from, tag, Classes::ALL),
            Piece::Ops(label) => writer.ops(label),
            Piece::Return { sort, has_value } => writer.return_to_caller(sort, has_value),
            Piece::Returned(site) => writer.returned(site),
        }
        general.add(writer.finish(), title);
    }
    general
}
