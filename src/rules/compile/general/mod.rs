//! Emits the general code, which takes a step at any place by executing the operations one by one.
//!
//! # Model
//!
//! The code is a set of small functions, one for each [`Fragment`], which are emitted on demand and
//! reach each other by tail calls. This file has the fragments that choose a rule and that return
//! from a call. `ops.rs` translates each operation, with the help of the other files.
//!
//! The code keeps its registers and its call frames in the interpreter's vector, in the same layout
//! (see `run/interpret.rs`). So wherever something rare happens, such as an empty free list, it
//! *exits*: it stores the label of the operation in the frame and returns, and the interpreter
//! finishes the rule.
//!
//! # Invariants
//!
//! - The interpreter executes the whole operation again after an exit. So an operation must make
//!   all its checks before it changes the state.
//! - Every write to a register is stored to memory at once, and `known` only saves loads. Only
//!   `fire` departs from that.
//! - An operand in `known` must be defined on every path to the current block. So a register must
//!   not be read for the first time inside a branch that rejoins.
//! - The code is shared between terms, and may depend only on what the `Key` of `compile/shared.rs`
//!   covers.

mod control;
mod lists;
mod ops;
mod rename;
mod stores;

pub(super) use ops::SAFE_ADDEND;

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

/// The most rules that one function tests for. A further fragment tests for the rest.
const MAX_TESTS: usize = 8;

/// Identifies a function of the general code. `Step` has the signature of a tree. Each other one
/// takes the frame, the heap, and the address of the current call frame.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Fragment {
    /// Starts a step. This is the fallback of the trees.
    Step,
    /// Jumps to the first rule, from index `from` on, that the state may fit. `tag` is the state's
    /// constructor, if that is known.
    Rules { from: usize, tag: Option<usize> },
    /// Executes the operations from this label on.
    Ops(Label),
    /// Returns to the caller of a function whose result has this sort.
    Return { sort: SortId, has_value: bool },
    /// Continues after the call at this label has returned a value.
    Returned(Label),
}

/// The builder of one fragment's function.
struct FragmentBuilder<'a> {
    unit: &'a CompilationUnit<'a>,
    layout: &'a FrameLayout,
    /// All fragments that have been referred to so far, in the order of their functions.
    fragments: &'a mut IndexSet<Fragment>,
    function: Function,
    bases: Bases,
    /// The address of the current call frame, which is that of register 0.
    call: Operand,
    /// The registers whose values are available without a load.
    known: FxHashMap<Register, Operand>,
    /// The block for each label that a failed test jumps to. [`Self::finish`] emits them.
    blocks: Vec<(Label, Block)>,
    /// The blocks that exit to the interpreter. [`Self::finish`] emits them too.
    exits: Vec<FragmentExit>,
}

struct FragmentExit {
    block: Block,
    /// The value for [`Slot::Resume`].
    resume: i64,
    /// The sort whose free list must be refilled, if that is the reason for the exit.
    refill_sort: Option<SortId>,
}

impl FragmentBuilder<'_> {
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

    /// Returns the block that continues at the operation `label`.
    fn block_for(&mut self, label: Label) -> Block {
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

    /// Returns a cold block that exits to the interpreter. `resume` is [`BETWEEN_STEPS`], or the
    /// label of an operation that has not yet had any effect.
    fn exit_block(&mut self, resume: i64, refill_sort: Option<SortId>) -> Block {
        let block = self.function.label(0);
        self.function.set_cold(block);
        self.exits.push(FragmentExit {
            block,
            resume,
            refill_sort,
        });
        block
    }

    fn exit_to_interpreter(&mut self, resume: i64) {
        let exit = self.exit_block(resume, None);
        self.function.jump(exit, &[]);
    }

    /// Emits a tail call of `fragment`, with `call` as its call frame.
    fn jump_to(&mut self, fragment: Fragment, call: Operand) {
        let callee = Callee::Function(FALLBACK + self.fragments.insert_full(fragment).0);
        self.function
            .tail_call(callee, &[self.bases.frame, self.bases.heap, call]);
    }

    /// Emits a binary search that jumps to the case that equals `word`. The `cases` must be sorted,
    /// and one of them must match.
    fn switch(&mut self, word: Operand, cases: &[(i64, Fragment)], call: Operand) {
        match cases {
            [] => self.function.ret(),
            [(_, only)] => self.jump_to(*only, call),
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

    /// Emits a test that jumps to `otherwise` unless `class` is one of `classes`.
    fn require_class(&mut self, class: Operand, classes: Classes, otherwise: Block) {
        let shifted = self
            .function
            .binary(BinOp::Shr, Operand::Const(classes.bits()), class);
        let bit = self.function.binary(BinOp::And, shifted, Operand::Const(1));
        self.function.require(Cond::Ne, bit, ZERO, otherwise);
    }

    /// Emits [`Fragment::Step`]. It exits if the fuel is used up or a free list needs a refill.
    /// Otherwise it copies the state from the frame and from `passed` to the registers, and
    /// dispatches on the state's constructor.
    fn step(&mut self, passed: &[Operand]) {
        let (unit, between) = (self.unit, self.exit_block(BETWEEN_STEPS, None));
        for (slot, &value) in unit.passed().zip(passed) {
            self.store(slot, value);
        }
        let refill_sort = self.load(Slot::RefillSort);
        let place = self.load(Slot::Place);
        self.function.require(Cond::Ne, passed[0], ZERO, between);
        self.function.require(Cond::Eq, refill_sort, ZERO, between);
        for register in unit.non_key_registers() {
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
                        Fragment::Rules {
                            from: 0,
                            tag: Some(tag),
                        },
                    )
                })
                .collect::<Vec<_>>(),
            self.call,
        );
    }

    /// Emits [`Fragment::Rules`], for a state whose node is known to be in `classes`. If no rule is
    /// left, the code exits, and the interpreter finds that the state is stuck.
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
                return self.jump_to(Fragment::Rules { from: index, tag }, self.call);
            }
            let tag_test = own_tag.zip(entry.head.tag);
            let class_test = class.filter(|_| !classes.without(entry.head.classes).is_empty());
            if tag_test.is_none() && class_test.is_none() {
                return self.jump_to(Fragment::Ops(entry.start), self.call);
            }
            let other = self.function.label(0);
            if let Some((word, tag)) = tag_test {
                self.function
                    .require(Cond::Eq, word, Operand::Const(tag as i64), other);
            }
            if let Some(class) = class_test {
                self.require_class(class, entry.head.classes, other);
            }
            self.jump_to(Fragment::Ops(entry.start), self.call);
            self.function.begin(other);
            classes = if tag_test.is_none() {
                classes.without(entry.head.classes)
            } else {
                classes
            };
            tests += 1;
        }
        self.exit_to_interpreter(BETWEEN_STEPS);
    }

    /// Returns the distance between consecutive call frames, in registers. The extra one holds the
    /// label of the call.
    fn stride(&self) -> i64 {
        self.unit.code().frame as i64 + 1
    }

    /// Returns false for the operations of `start` rules and of probes, which are always
    /// interpreted.
    fn is_compiled(&self, at: Label) -> bool {
        let code = self.unit.code();
        if at.0 < code.entries[0].start.0 {
            return true;
        }
        let rule = &self.unit.rules.machine.rules[code.rule_at(at)];
        let entry = &code.entries[code.rule_at(at)];
        rule.action != Action::Start && (entry.probe == entry.start || at.0 < entry.probe.0)
    }

    /// Emits [`Fragment::Return`], which dispatches on the label of the call that made this frame.
    fn return_to_caller(&mut self, sort: SortId, has_value: bool) {
        let code = self.unit.code();
        let functions = &self.unit.rules.machine.functions;
        let site = self.function.load(Width::I64, cell(self.call, ZERO, -1));
        let caller = self.function.add(self.call, -8 * self.stride());
        // A tail call keeps the sort of the result, so the caller is one of the calls with that
        // sort.
        let sites = code.ops.iter().zip(0..).filter_map(|(op, at)| {
            let Op::Call { call, otherwise } = op else {
                return None;
            };
            let next = if has_value {
                Fragment::Returned(Label(at))
            } else {
                Fragment::Ops(*otherwise)
            };
            let may_be_caller =
                functions[call.function.index()].result == sort && self.is_compiled(Label(at));
            may_be_caller.then_some((at.into(), next))
        });
        self.switch(site, &sites.collect::<Vec<_>>(), caller);
    }

    /// Emits [`Fragment::Returned`]. The callee has left its results in its first registers.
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

    /// Emits the pending blocks and exits, and returns the finished function.
    fn finish(mut self) -> Function {
        let mut written = 0;
        while let Some(&(label, block)) = self.blocks.get(written) {
            written += 1;
            self.function.begin(block);
            self.known.clear();
            self.ops(label);
        }
        for FragmentExit {
            block,
            resume,
            refill_sort,
        } in std::mem::take(&mut self.exits)
        {
            self.function.begin(block);
            self.store(Slot::Resume, Operand::Const(resume));
            self.store(Slot::Call, self.call);
            if let Some(sort) = refill_sort {
                self.store(Slot::RefillSort, Operand::Const(sort.0 as i64 + 1));
            }
            self.function.ret();
        }
        self.function
    }
}

/// Emits all fragments that [`Fragment::Step`] can reach. That one becomes the engine's
/// [`FALLBACK`].
pub(super) fn emit(unit: &CompilationUnit, layout: &FrameLayout) -> Runtime {
    let mut fragments = IndexSet::from([Fragment::Step]);
    let mut general = Runtime::new(layout);
    while let Some(&fragment) = fragments.get_index(general.functions.len() - FALLBACK) {
        let (mut function, args) = Function::new(if fragment == Fragment::Step {
            2 + unit.passed().count()
        } else {
            3
        });
        let bases = Bases {
            frame: args[0],
            heap: args[1],
        };
        let call = if fragment == Fragment::Step {
            unit.load(&mut function, bases.frame, Slot::Registers)
        } else {
            args[2]
        };
        let (known, blocks, exits) = Default::default();
        let mut builder = FragmentBuilder {
            unit,
            layout,
            fragments: &mut fragments,
            function,
            bases,
            call,
            known,
            blocks,
            exits,
        };
        let title = match fragment {
            Fragment::Step => "which takes a step at any place".into(),
            Fragment::Rules { .. } => "which chooses a rule".into(),
            Fragment::Ops(Label(at)) => format!("for the operations from {at}"),
            Fragment::Return { .. } => "which finds the caller".into(),
            Fragment::Returned(Label(at)) => format!("for what follows the call at {at}"),
        };
        match fragment {
            Fragment::Step => builder.step(&args[2..]),
            Fragment::Rules { from, tag } => builder.rules(from, tag, Classes::ALL),
            Fragment::Ops(label) => builder.ops(label),
            Fragment::Return { sort, has_value } => builder.return_to_caller(sort, has_value),
            Fragment::Returned(site) => builder.returned(site),
        }
        general.add(builder.finish(), title);
    }
    general
}
