//! The third stage of the rule compiler: lowers a typed [`TypedMachine`] to [`LoweredCode`], which
//! is a memory layout and a flat list of operations on registers. `run` interprets the operations,
//! and `compile` turns them into native code. ([`LoweredCode`] is unrelated to the rule language's
//! sort `code`.)
//!
//! # Model
//!
//! [`layout`] decides how each sort is stored. Each *case*, that is, each rule or equation, is then
//! lowered on its own: [`draft`] emits its tests and values, and [`finish`] adds the reference
//! counting and the control flow. The analyses [`stacks`] and [`moves`] read those operations and
//! may choose a better layout, for which everything is lowered again.
//!
//! To take a step, the interpreter looks up the *candidates* for the state's [`Keys`] in
//! [`LoweredCode::table`], and tries them in order until one fits. Each transition is lowered a
//! second time as a *probe*, which only tests whether it fits. At the limit on steps, the probes
//! tell whether the state is final without changing it.
//!
//! # Invariants
//!
//! - [`LoweredCode::ops`] has [`Op::Stuck`] at index 0, then the functions, then the rules in the
//!   order of the file, and then the claims. [`LoweredCode::rule_at`] and [`moves`] rely on this
//!   order.
//! - A case that does not fit runs off its end. So the equations of a function are consecutive and
//!   are followed by [`Op::ReturnNothing`], and each rule and probe is followed by [`Op::Next`].
//! - A rule does not repeat the tests in its [`KeyTests`]. It may only be entered in a state that
//!   passes them.
//! - The choice of layout changes no count of steps and no figure of space.

mod describe;
mod draft;
mod draft_clause;
mod draft_code;
mod draft_expression;
mod draft_pattern;
mod draft_stores;
mod finish;
pub(super) mod layout;
mod moves;
pub(super) mod op;
pub(super) mod stacks;

use std::sync::atomic::{AtomicU64, Ordering};

use cranelift_entity::{EntityRef, entity_impl};
use rustc_hash::{FxHashMap, FxHashSet};

use super::check::typed::{
    Action, Case, Function, Operation, PatternShape, Rule, SortId, TypedMachine,
};
pub(super) use draft::Keys;
use draft::{CaseDraft, KeyTests, MisfitSource};
use finish::{Body, CaseEnd};
use layout::{Layout, SlotKind, StackId, StorageChoices};
use op::{Attribute, Classes, Label, Op, Register};

/// A rule that matches any constructor of the state is repeated in the candidates of every
/// constructor. If that would take more than this many entries, the table is not indexed by the
/// constructor, and each rule tests that itself.
const MAX_REPEATS: usize = 100_000;

/// Which of the analyses that optimise storage are enabled. No figure depends on them, which the
/// tests check by turning each one off.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Analyses {
    /// Stores a value that costs nothing and is never overwritten inside its holder.
    pub(crate) inline: bool,
    /// See [`stacks`].
    pub(crate) stacks: bool,
    /// See [`moves`].
    pub(crate) moves: bool,
    /// Lets a trace assume that a record which a rule takes apart has no other holder, and reuse
    /// its memory.
    pub(crate) reuse: bool,
}

impl Analyses {
    pub(crate) const ALL: Self = Self {
        inline: true,
        stacks: true,
        moves: true,
        reuse: true,
    };
    pub(crate) const NONE: Self = Self {
        inline: false,
        stacks: false,
        moves: false,
        reuse: false,
    };
}

/// An index into [`LoweredCode::candidates`] and [`LoweredCode::probes`]: the rule that is being
/// tried.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct CandidateCursor(pub(super) u32);
entity_impl!(CandidateCursor, "cursor");

/// The entry points of a rule, and the condition under which it may be tried.
pub(super) struct RuleEntry {
    pub(super) start: Label,
    /// The start of the rule's probe. It equals `start` for `start` and `stop` rules.
    pub(super) probe: Label,
    pub(super) head: KeyTests,
}

/// Identifies a lowered machine uniquely within the process.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct CodeId(u64);

impl CodeId {
    fn fresh() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

/// A lowered machine.
pub(super) struct LoweredCode {
    pub(super) id: CodeId,
    pub(super) layout: Layout,
    pub(super) ops: Vec<Op>,
    /// The entry of each of [`TypedMachine::rules`].
    pub(super) entries: Vec<RuleEntry>,
    /// The entry of each of [`TypedMachine::claims`]. These are in no list of candidates.
    pub(super) claims: Vec<RuleEntry>,
    /// The first operation of each of [`TypedMachine::functions`].
    pub(super) functions: Vec<Label>,
    /// The slots of the state, which occupy the first registers.
    pub(super) state: Vec<SlotKind>,
    pub(super) keys: Keys,
    /// Whether [`Keys::node`] exists but no rule's pattern tests it, so that it says nothing about
    /// where in the term the machine is.
    pub(super) has_idle_key: bool,
    /// The concatenated lists of rules to try. Each list ends with the label of [`Op::Stuck`].
    pub(super) candidates: Vec<Label>,
    /// The same lists as `candidates`, with the probe of each rule in place of its start.
    pub(super) probes: Vec<Label>,
    /// For each stack, the greatest number of words that one rule pushes.
    pub(super) most_pushed: Vec<usize>,
    /// For each sort, whether [`Analyses::reuse`] applies to it.
    pub(super) reused: Vec<bool>,
    /// Whether a rule writes to a location that could then reach itself.
    pub(super) may_cycle: bool,
    /// One sort for each free list from which an [`Op::Make`] allocates.
    pub(super) made: Vec<SortId>,
    /// Whether any constructor costs marks.
    pub(super) has_marks: bool,
    /// Whether an [`Op::Known`] reads [`Attribute::Size`] or a later attribute.
    pub(super) reads_rare_attributes: bool,
    /// Whether there is an [`Op::Occurs`], which needs an index of the term's occurrences.
    pub(super) reads_occurrences: bool,
    /// The list of candidates for each constructor of the state and each class of its node.
    /// [`Self::cursor`] computes the index.
    pub(super) table: Vec<CandidateCursor>,
    /// The list of the `start` rules.
    pub(super) starts: CandidateCursor,
    /// The size of every call frame: the greatest number of registers that a case uses.
    pub(super) frame: usize,
    /// The greatest number of operations in a case.
    pub(super) longest: usize,
    /// For each operation of a rule that can fail, a message that says what did not fit.
    pub(super) misfits: FxHashMap<Label, String>,
}

/// The label of [`Op::Stuck`].
const STUCK: Label = Label(0);

/// Chooses the registers of the state by which the table of candidates is indexed.
fn keys(machine: &TypedMachine, layout: &Layout) -> Keys {
    let storage = &layout[machine.state];
    let constructors = machine.grammar[machine.state].constructors.len();
    if storage.is_boxed {
        return Keys::default();
    }
    let general = machine
        .rules
        .iter()
        .filter(|rule| !matches!(rule.case.patterns[0].shape, PatternShape::Record(..)));
    let node = storage
        .slots
        .iter()
        .position(|&slot| slot == SlotKind::Node);
    Keys {
        tag: (storage.has_tag && general.count() * constructors <= MAX_REPEATS)
            .then_some(Register(0)),
        node: node.map(Register::new),
    }
}

impl LoweredCode {
    /// Lowers a machine, with the layout that `analyses` find.
    pub(super) fn of(machine: &TypedMachine, analyses: Analyses) -> Self {
        let mut choices = StorageChoices::default();
        let mut code = Self::lowered(machine, analyses, &choices);
        if analyses.stacks {
            choices.stacks = stacks::find(machine, &code);
        }
        if !choices.stacks.is_empty() {
            code = Self::lowered(machine, analyses, &choices);
        }
        if analyses.moves {
            choices.moved = moves::find(machine, analyses, &code);
        }
        if choices.moved.is_empty() {
            code
        } else {
            Self::lowered(machine, analyses, &choices)
        }
    }

    /// Returns the first candidate for a state whose [`Keys`] have this tag and this class of node.
    #[inline(always)]
    pub(super) fn cursor(&self, tag: Option<i64>, class: Option<u32>) -> CandidateCursor {
        self.table[tag.unwrap_or(0) as usize * Classes::COUNT + class.unwrap_or(0) as usize]
    }

    /// Returns the register of the state that holds the top of `stack`.
    pub(super) fn top(&self, stack: StackId) -> Register {
        let top = SlotKind::Top(self.layout.stacks[stack.index()]);
        Register::new(
            self.state
                .iter()
                .position(|&slot| slot == top)
                .expect("the state holds each stack"),
        )
    }

    /// Returns the index of the rule that contains an operation, which must be part of a rule.
    pub(super) fn rule_at(&self, Label(op): Label) -> usize {
        self.entries.partition_point(|entry| entry.start.0 <= op) - 1
    }

    /// Lowers the machine for one choice of layout. Each analysis reads the code for a simpler
    /// layout, so this runs up to three times.
    fn lowered(machine: &TypedMachine, analyses: Analyses, choices: &StorageChoices) -> Self {
        let layout = Layout::of(machine, analyses, choices);
        let keys = keys(machine, &layout);
        let state = layout.value_slots(machine.state);
        let mut ops = Assembler {
            ops: vec![Op::Stuck],
            frame: state.len().max(1),
            ..Assembler::default()
        };
        let functions = machine
            .functions
            .iter()
            .map(|function| ops.function(machine, &layout, function))
            .collect();
        let entries: Vec<RuleEntry> = machine
            .rules
            .iter()
            .map(|rule| ops.rule(machine, &layout, rule, keys))
            .collect();
        let claims = (machine.claims.iter())
            .map(|rule| ops.rule(machine, &layout, rule, Keys::default()))
            .collect();
        let Assembler {
            ops,
            frame,
            longest,
            misfits,
        } = ops;
        let mut reused = vec![false; layout.sort_count()];
        for op in &ops {
            if let Op::Open { opened, .. } = op {
                reused[opened.sort.index()] = analyses.reuse;
            }
        }
        let pushed = |ops: &[Op], sort| {
            ops.iter()
                .filter(|op| matches!(op, Op::Push { record, .. } if record.sort == sort))
                .count()
        };
        let most = |sort| {
            ops.split(|op| matches!(op, Op::Next))
                .map(|rule| pushed(rule, sort))
                .max()
                .unwrap_or(0)
        };
        let most_pushed = choices
            .stacks
            .iter()
            .map(|&sort| most(sort) * layout[sort].words as usize)
            .collect();
        let (candidates, probes, table, starts) = Default::default();
        let written: FxHashSet<_> = ops
            .iter()
            .filter_map(|op| {
                if let Op::Store { sort, .. } = op {
                    Some(*sort)
                } else {
                    None
                }
            })
            .collect();
        let is_rare = |op: &Op| matches!(*op, Op::Known { attribute, .. } if attribute as u32 >= Attribute::Size as u32);
        let mut lists = FxHashSet::default();
        let made = ops.iter().filter_map(|op| {
            if let Op::Make { record, .. } = op {
                Some(record.sort)
            } else {
                None
            }
        });
        let constructors = &machine.grammar.constructors;
        let mut code = Self {
            id: CodeId::fresh(),
            has_idle_key: keys.node.is_some()
                && entries.iter().all(|it| it.head.classes == Classes::ALL),
            made: made
                .filter(|&sort| lists.insert(layout[sort].free_list.index()))
                .collect(),
            has_marks: constructors.iter().any(|it| it.cost.marks > 0),
            reads_rare_attributes: ops.iter().any(is_rare),
            reads_occurrences: ops.iter().any(|op| matches!(op, Op::Occurs { .. })),
            may_cycle: written.into_iter().any(|sort| layout.reaches_itself(sort)),
            layout,
            ops,
            entries,
            claims,
            functions,
            state,
            keys,
            candidates,
            probes,
            most_pushed,
            reused,
            table,
            starts,
            frame,
            longest,
            misfits,
        };
        code.fill_table(machine);
        code
    }

    /// Builds the lists of candidates: for each constructor of the state and each class of node,
    /// the rules that could fit, in the order of the file.
    fn fill_table(&mut self, machine: &TypedMachine) {
        let tags = if self.keys.tag.is_some() {
            machine.grammar[machine.state].constructors.len()
        } else {
            1
        };
        let (mut starts, mut by_tag) = (Vec::new(), vec![Vec::new(); tags]);
        for (rule, entry) in machine.rules.iter().zip(&self.entries) {
            match (rule.action, entry.head.tag) {
                (Action::Start, _) => starts.push(entry),
                (_, Some(tag)) => by_tag[tag].push(entry),
                (_, None) => by_tag.iter_mut().for_each(|entries| entries.push(entry)),
            }
        }
        let mut list = |entries: &[&RuleEntry]| {
            let cursor = CandidateCursor::new(self.candidates.len());
            self.candidates
                .extend(entries.iter().map(|entry| entry.start).chain([STUCK]));
            self.probes
                .extend(entries.iter().map(|entry| entry.probe).chain([STUCK]));
            cursor
        };
        self.starts = list(&starts);
        for entries in by_tag {
            for class in 0..Classes::COUNT as u32 {
                self.table.push(list(
                    &entries
                        .iter()
                        .copied()
                        .filter(|it| it.head.classes.has(class))
                        .collect::<Vec<_>>(),
                ));
            }
        }
    }
}

/// Concatenates the lowered cases. Its fields become those of the same names in [`LoweredCode`].
#[derive(Default)]
struct Assembler {
    ops: Vec<Op>,
    frame: usize,
    longest: usize,
    misfits: FxHashMap<Label, String>,
}

impl Assembler {
    fn here(&self) -> Label {
        Label::new(self.ops.len())
    }

    /// Appends a case, and relocates its labels.
    fn add(
        &mut self,
        Body {
            mut ops, registers, ..
        }: Body,
    ) {
        let Label(start) = self.here();
        ops.iter_mut()
            .filter_map(Op::otherwise)
            .for_each(|label| label.0 += start);
        self.frame = self.frame.max(registers);
        self.longest = self.longest.max(ops.len());
        self.ops.append(&mut ops);
    }

    /// Lowers a rule, followed by its probe if it is a transition.
    fn rule(
        &mut self,
        machine: &TypedMachine,
        layout: &Layout,
        Rule { action, case }: &Rule,
        keys: Keys,
    ) -> RuleEntry {
        let old = layout.value_slots(machine.state).len();
        let (parameter, keys, end) = match *action {
            Action::Start => (
                SortId::TERM,
                Keys::default(),
                CaseEnd::Fire {
                    name: None,
                    old: 1,
                    node: None,
                },
            ),
            Action::Step(name) => (
                machine.state,
                keys,
                CaseEnd::Fire {
                    name: Some(name as u32),
                    old,
                    node: keys.node,
                },
            ),
            Action::Stop(ending) => (machine.state, keys, CaseEnd::Stop(ending)),
        };
        let lower = |end| {
            let mut draft = CaseDraft::new(machine, layout, case, &[parameter], keys);
            let (head, results) = (draft.head, draft.values(&case.results));
            if let Action::Step(_) = action {
                draft.drop_other_stores(case);
            }
            (head, draft.finish(results, end))
        };
        let (head, body) = lower(end);
        let mut entry = RuleEntry {
            start: self.here(),
            probe: self.here(),
            head,
        };
        for &(Label(at), misfit) in &body.misfits {
            let words = match misfit {
                MisfitSource::Pattern(text) => format!("`{text}` does not match"),
                MisfitSource::Value(text) => format!("`{text}` has no value"),
                MisfitSource::Clause(text) => format!("`{text}` does not hold"),
            };
            self.misfits.insert(Label(entry.start.0 + at), words);
        }
        self.add(body);
        self.ops.push(Op::Next);
        if let Action::Step(_) = action {
            entry.probe = self.here();
            self.add(lower(CaseEnd::Probe).1);
            self.ops.push(Op::Next);
        }
        entry
    }

    /// Lowers the equations of a function, and returns the label of the first.
    fn function(&mut self, machine: &TypedMachine, layout: &Layout, function: &Function) -> Label {
        let start = self.here();
        for (place, equation) in function.equations.iter().enumerate() {
            let draft = || {
                CaseDraft::new(
                    machine,
                    layout,
                    equation,
                    &function.parameters,
                    Keys::default(),
                )
            };
            // Only the last equation can end in a tail call. In any other, the next equation must
            // be tried if the call has no value.
            let tail_call = (place + 1 == function.equations.len())
                .then(|| tail_call(draft(), function, equation))
                .flatten();
            self.add(tail_call.unwrap_or_else(|| {
                let mut draft = draft();
                let mut results = draft.values(&equation.results);
                results.extend(draft.amounts(&function.counters));
                draft.finish(results, CaseEnd::Return)
            }));
        }
        self.frame = self.frame.max(
            function
                .parameters
                .iter()
                .map(|&sort| layout.value_slots(sort).len())
                .sum(),
        );
        self.ops.push(Op::ReturnNothing);
        start
    }
}

/// Lowers an equation of the function `own` to a tail call. Returns `None` unless its value is a
/// call, after which it would have no reference to release and nothing to add to a counter.
fn tail_call<'a>(mut draft: CaseDraft<'a>, own: &Function, equation: &'a Case) -> Option<Body<'a>> {
    let Operation::Call(function) = equation.results[0].operation else {
        return None;
    };
    let arguments = draft.values(&equation.results[0].arguments);
    let counts_nothing = draft.added.is_empty()
        && draft.machine.functions[function.index()].counters == own.counters;
    (draft.owns_nothing() && counts_nothing)
        .then(|| draft.finish(arguments, CaseEnd::TailCall(function)))
}
