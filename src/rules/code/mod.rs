//! Lowers a checked machine to operations on words, which no longer depend on how its file says
//! things.

mod describe;
mod draft;
mod draft_code;
mod draft_stores;
mod finish;
pub(super) mod layout;
mod moves;
pub(super) mod op;
pub(super) mod stacks;

use std::sync::atomic::{AtomicU64, Ordering};

use cranelift_entity::{EntityRef, entity_impl};
use rustc_hash::{FxHashMap, FxHashSet};

use super::check::typed::{Action, Case, Function, Machine, Operation, Rule, Shape, SortId};
pub(super) use draft::Keys;
use draft::{Draft, Head, Misfit};
use finish::{Body, End};
use layout::{Choices, Layout, Slot, StackId};
use op::{Attribute, Classes, Label, Op, Register};

/// A table by the state's constructor lists the rules for any constructor under each. Past this
/// many of those entries, each rule tests the constructor itself.
const MAX_REPEATS: usize = 100_000;

/// The analyses that choose how sorts are stored. No figure depends on them, so tests turn each
/// off.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Analyses {
    /// A value that costs nothing and is never written lies within its holder.
    pub(crate) inline: bool,
    /// See [`stacks`].
    pub(crate) stacks: bool,
    /// See [`moves`].
    pub(crate) moves: bool,
    /// A trace may take it that a record which rules take apart has no other holder, and use it
    /// again.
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

/// The place of a rule in [`Code::candidates`].
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Cursor(pub(super) u32);
entity_impl!(Cursor, "cursor");

/// Where a rule's code is, and what a state must be for it to be tried.
pub(super) struct Entry {
    pub(super) start: Label,
    /// The same rule, if it is only to find out whether it fits.
    pub(super) probe: Label,
    pub(super) head: Head,
}

/// Tells apart all the lowered machines of a process.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct CodeId(u64);

impl CodeId {
    fn fresh() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

pub(super) struct Code {
    pub(super) id: CodeId,
    pub(super) layout: Layout,
    pub(super) ops: Vec<Op>,
    /// One for each rule of the machine.
    pub(super) entries: Vec<Entry>,
    /// One for each rule of its claims. They are in no list of candidates.
    pub(super) claims: Vec<Entry>,
    pub(super) functions: Vec<Label>,
    /// The slots of the state, which are the first registers.
    pub(super) state: Vec<Slot>,
    pub(super) keys: Keys,
    /// Whether the state's first node is one that no rule takes apart.
    pub(super) has_idle_key: bool,
    /// Lists of rules to try in turn. Each ends in [`Op::Stuck`].
    pub(super) candidates: Vec<Label>,
    /// The same lists, of the rules' probes.
    pub(super) probes: Vec<Label>,
    /// For each stack, the most words that one rule pushes.
    pub(super) most_pushed: Vec<usize>,
    /// For each sort, whether the analysis `reuse` holds of it.
    pub(super) reused: Vec<bool>,
    /// Whether a rule writes to a location that might then reach itself.
    pub(super) may_cycle: bool,
    /// For each free list that rules take records from, one of its sorts.
    pub(super) made: Vec<SortId>,
    /// Whether any constructor costs marks.
    pub(super) has_marks: bool,
    /// Whether a rule reads [`Attribute::Size`] or a later attribute.
    pub(super) reads_rare_attributes: bool,
    /// Whether a rule asks if a variable occurs in a subterm.
    pub(super) reads_occurrences: bool,
    /// The list for each constructor of the state and each class of its node, and that of the
    /// `start` rules.
    pub(super) table: Vec<Cursor>,
    pub(super) starts: Cursor,
    /// The most registers that a rule or an equation takes, and the most operations.
    pub(super) frame: usize,
    pub(super) longest: usize,
    /// What did not fit if an operation of a rule fails, in words.
    pub(super) misfits: FxHashMap<Label, String>,
}

const STUCK: Label = Label(0);

fn keys(machine: &Machine, layout: &Layout) -> Keys {
    let storage = &layout[machine.state];
    let constructors = machine.grammar[machine.state].constructors.len();
    if storage.is_boxed {
        return Keys::default();
    }
    let general = machine
        .rules
        .iter()
        .filter(|rule| !matches!(rule.case.patterns[0].shape, Shape::Record(..)));
    let node = storage.slots.iter().position(|&slot| slot == Slot::Node);
    Keys {
        tag: (storage.has_tag && general.count() * constructors <= MAX_REPEATS)
            .then_some(Register(0)),
        node: node.map(Register::new),
    }
}

impl Code {
    pub(super) fn of(machine: &Machine, analyses: Analyses) -> Self {
        let mut choices = Choices::default();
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

    /// The rules that a state may fit, by its keys.
    #[inline(always)]
    pub(super) fn cursor(&self, tag: Option<i64>, class: Option<u32>) -> Cursor {
        self.table[tag.unwrap_or(0) as usize * Classes::COUNT + class.unwrap_or(0) as usize]
    }

    /// The register of the state that has a stack's top.
    pub(super) fn top(&self, stack: StackId) -> Register {
        let top = Slot::Top(self.layout.stacks[stack.index()]);
        Register::new(
            self.state
                .iter()
                .position(|&slot| slot == top)
                .expect("the state holds each stack"),
        )
    }

    /// The rule that an operation is part of. It must be in no function.
    pub(super) fn rule_at(&self, Label(op): Label) -> usize {
        self.entries.partition_point(|entry| entry.start.0 <= op) - 1
    }

    /// The code for one layout. An analysis reads the code of a plainer layout, so this runs up to
    /// three times.
    fn lowered(machine: &Machine, analyses: Analyses, choices: &Choices) -> Self {
        let layout = Layout::of(machine, analyses, choices);
        let keys = keys(machine, &layout);
        let state = layout.held(machine.state);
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
        let entries: Vec<Entry> = machine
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
        let is_rare = |op: &Op| match op {
            Op::Known { attribute, .. } => *attribute as u32 >= Attribute::Size as u32,
            _ => false,
        };
        let mut lists = FxHashSet::default();
        let made = ops.iter().filter_map(|op| match op {
            Op::Make { record, .. } => Some(record.sort),
            _ => None,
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

    /// Lists, for each constructor of the state and each class of node, the rules that could fit,
    /// in the order of the file.
    fn fill_table(&mut self, machine: &Machine) {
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
        let mut list = |entries: &[&Entry]| {
            let cursor = Cursor::new(self.candidates.len());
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

    /// Lowers a rule. A step gets a second copy that changes nothing, which tells a final state at
    /// the limit on steps.
    fn rule(
        &mut self,
        machine: &Machine,
        layout: &Layout,
        Rule { action, case }: &Rule,
        keys: Keys,
    ) -> Entry {
        let old = layout.held(machine.state).len();
        let (parameter, keys, end) = match *action {
            Action::Start => (
                SortId::TERM,
                Keys::default(),
                End::Fire {
                    name: None,
                    old: 1,
                    node: None,
                },
            ),
            Action::Step(name) => (
                machine.state,
                keys,
                End::Fire {
                    name: Some(name as u32),
                    old,
                    node: keys.node,
                },
            ),
            Action::Stop(ending) => (machine.state, keys, End::Stop(ending)),
        };
        let lower = |end| {
            let mut draft = Draft::new(machine, layout, case, &[parameter], keys);
            let (head, results) = (draft.head, draft.values(&case.results));
            if let Action::Step(_) = action {
                draft.drop_other_stores(case);
            }
            (head, draft.finish(results, end))
        };
        let (head, body) = lower(end);
        let mut entry = Entry {
            start: self.here(),
            probe: self.here(),
            head,
        };
        for &(Label(at), misfit) in &body.misfits {
            let words = match misfit {
                Misfit::Pattern(text) => format!("`{text}` does not match"),
                Misfit::Value(text) => format!("`{text}` has no value"),
                Misfit::Clause(text) => format!("`{text}` does not hold"),
            };
            self.misfits.insert(Label(entry.start.0 + at), words);
        }
        self.add(body);
        self.ops.push(Op::Next);
        if let Action::Step(_) = action {
            entry.probe = self.here();
            self.add(lower(End::Probe).1);
            self.ops.push(Op::Next);
        }
        entry
    }

    fn function(&mut self, machine: &Machine, layout: &Layout, function: &Function) -> Label {
        let start = self.here();
        for (place, equation) in function.equations.iter().enumerate() {
            let draft = || {
                Draft::new(
                    machine,
                    layout,
                    equation,
                    &function.parameters,
                    Keys::default(),
                )
            };
            // If a call in any other equation has no value, the next one must be tried.
            let tail_call = (place + 1 == function.equations.len())
                .then(|| tail_call(draft(), function, equation))
                .flatten();
            self.add(tail_call.unwrap_or_else(|| {
                let mut draft = draft();
                let mut results = draft.values(&equation.results);
                results.extend(draft.amounts(&function.counters));
                draft.finish(results, End::Return)
            }));
        }
        self.frame = self.frame.max(
            function
                .parameters
                .iter()
                .map(|&sort| layout.held(sort).len())
                .sum(),
        );
        self.ops.push(Op::ReturnNothing);
        start
    }
}

/// An equation as a jump, if its value is that of a call and it has nothing to give up or to count
/// afterwards.
fn tail_call<'a>(mut draft: Draft<'a>, own: &Function, equation: &'a Case) -> Option<Body<'a>> {
    let Operation::Call(function) = equation.results[0].operation else {
        return None;
    };
    let arguments = draft.values(&equation.results[0].arguments);
    let counts_nothing = draft.added.is_empty()
        && draft.machine.functions[function.index()].counters == own.counters;
    (draft.owns_nothing() && counts_nothing)
        .then(|| draft.finish(arguments, End::TailCall(function)))
}
