//! Turns a plan into one function.
//!
//! Nothing is written until a path commits. So a test that fails deep in a tree has nothing to undo:
//! it falls back on the tree's base.

use goibench_jit::{Address, BinOp, Cond, Function, Label, Operand, Width};
use rustc_hash::FxHashMap;

use super::expr::Form;
use super::plan::{NodeIndex, Plan};
use super::tally::Peaks;
use super::{Expr, Exprs, Guard, Path, Place, Slot, Tally};
use crate::machine::packed::{Pc, Weighed};

/// Emits the code of one tree.
pub(crate) struct Emitter {
    pub(super) function: Function,
    pub(super) exprs: Exprs,
    pub(super) frame: Operand,
    pub(super) heap: Operand,
    /// The slots that are in registers: at the start of the path, and as the commit has set them.
    first: Vec<(Slot, Operand)>,
    now: Vec<(Slot, Operand)>,
    /// The expressions already computed on the way here.
    computed: Vec<(Expr, Operand)>,
}

pub(super) fn word(base: Operand, record: Operand, word: i32) -> Address {
    Address { base, word: record, bytes: 4 * word }
}

pub(super) fn slot(frame: Operand, slot: Slot) -> Address {
    Address { base: frame, word: Operand::Const(0), bytes: 8 * slot as i32 }
}

fn register(registers: &[(Slot, Operand)], slot: Slot) -> Option<Operand> {
    registers.iter().find(|(known, _)| *known == slot).map(|&(_, value)| value)
}

impl Emitter {
    /// An expression reads the state as it was, so a commit asks for all before it writes anything.
    pub(super) fn value(&mut self, expr: Expr) -> Operand {
        if let Some(&(_, value)) = self.computed.iter().rfind(|(known, _)| *known == expr) {
            return value;
        }
        let value = match self.exprs.form(expr) {
            Form::Const(constant) => return Operand::Const(constant),
            Form::Slot(name) => register(&self.first, name)
                .unwrap_or_else(|| self.function.load(Width::I64, slot(self.frame, name))),
            Form::Heap(record, index) => {
                let record = self.value(record);
                self.function.load(Width::U32, word(self.heap, record, index as i32))
            }
            Form::Stack(distance) => {
                let address = self.stack(distance);
                self.function.load(Width::U32, address)
            }
            Form::Binary(op, expr, constant) => {
                let value = self.value(expr);
                self.function.binary(op, value, Operand::Const(constant))
            }
        };
        self.computed.push((expr, value));
        value
    }

    /// The address at a distance from where [`Slot::Top`] pointed at the start of the path.
    pub(super) fn stack(&mut self, distance: i32) -> Address {
        let top = self.exprs.slot(Slot::Top);
        word(self.value(top), Operand::Const(0), distance)
    }

    /// The slot's value now.
    pub(super) fn get(&mut self, name: Slot) -> Operand {
        register(&self.now, name).unwrap_or_else(|| self.function.load(Width::I64, slot(self.frame, name)))
    }

    pub(super) fn set(&mut self, name: Slot, value: Operand) {
        match self.now.iter_mut().find(|(known, _)| *known == name) {
            Some((_, register)) => *register = value,
            None => self.function.store(Width::I64, slot(self.frame, name), value),
        }
    }

    pub(super) fn assign(&mut self, name: Slot, expr: Expr) {
        if self.exprs.form(expr) != Form::Slot(name) {
            let value = self.value(expr);
            self.set(name, value);
        }
    }

    pub(super) fn adjust(&mut self, name: Slot, by: i64) {
        match register(&self.now, name) {
            _ if by == 0 => {}
            Some(value) => {
                let value = self.function.add(value, by);
                self.set(name, value);
            }
            None => self.function.bump(Width::I64, slot(self.frame, name), by as i32),
        }
    }

    /// Widens the meter's room to hold the peaks, after the cells that were `freed` are set off.
    pub(super) fn meter(&mut self, peaks: Peaks, freed: Operand, pointer_bits: i64) {
        for (room, peak, weight) in
            [(Slot::CellRoom, peaks.cells, 1), (Slot::SpaceRoom, peaks.space, pointer_bits)]
        {
            let Some(peak) = peak else { continue };
            let freed = match freed {
                Operand::Value(_) if weight > 1 => {
                    self.function.binary(BinOp::Mul, freed, Operand::Const(weight))
                }
                _ => freed,
            };
            let (needed, old) =
                (self.function.binary(BinOp::Sub, Operand::Const(peak), freed), self.get(room));
            let new = self.function.binary(BinOp::Max, old, needed);
            self.set(room, new);
        }
    }

    fn registers(&self) -> Vec<Operand> {
        self.now.iter().map(|&(_, value)| value).collect()
    }

    fn begin(&mut self, label: Label, names: &[Slot]) {
        self.first = names.iter().copied().zip(self.function.begin(label)).collect();
        self.now = self.first.clone();
        self.computed.clear();
    }

    /// Jumps to a block that takes the registers and a place.
    fn leave(&mut self, to: Label, pc: Operand) {
        let args = [self.registers(), vec![pc]].concat();
        self.function.jump(to, &args);
    }
}

/// A function of one frame, with what is needed to run it.
pub(super) struct Emitted {
    pub(super) function: Function,
    /// The place of each entry, by its number in the function's table.
    pub(super) entries: Vec<Pc>,
    /// The path that each counter in the frame counts.
    pub(super) commits: Vec<Tally>,
}

struct Trees<'a, P: Path> {
    plan: &'a Plan<P>,
    emitter: Emitter,
    entries: FxHashMap<Pc, Label>,
    dispatch: Label,
    exit: Label,
    commits: Vec<Tally>,
}

pub(super) fn emit<P: Path>(mut plan: Plan<P>, registers: &[Slot]) -> Emitted {
    let (mut function, args) = Function::new(1);
    let frame = args[0];
    let heap = function.load(Width::I64, slot(frame, Slot::Heap));
    let (dispatch, exit) = (function.label(registers.len() + 1), function.label(registers.len() + 1));
    function.set_cold(exit);
    let entries: Vec<_> =
        plan.entries().map(|(pc, root)| (pc, root, function.label(registers.len()))).collect();
    let with_pc = [registers, &[Slot::Pc]].concat();
    let state: Vec<_> = with_pc.iter().map(|&name| function.load(Width::I64, slot(frame, name))).collect();
    function.jump(dispatch, &state);

    let state = function.begin(dispatch);
    let (&pc, values) = state.split_last().expect("the place comes last");
    let numbers = function.load(Width::I64, slot(frame, Slot::Entries));
    let number = function.load(Width::U32, word(numbers, pc, 0));
    let (cases, missing): (Vec<_>, _) =
        (entries.iter().map(|_| function.label(0)).collect(), function.label(0));
    function.table(number, cases.clone(), missing);
    for (&case, &(.., entry)) in cases.iter().zip(&entries) {
        function.begin(case);
        function.jump(entry, values);
    }
    function.begin(missing);
    function.jump(exit, &state);

    for (&name, value) in with_pc.iter().zip(function.begin(exit)) {
        function.store(Width::I64, slot(frame, name), value);
    }
    function.ret();

    let (first, now, computed) = Default::default();
    let emitter =
        Emitter { function, exprs: std::mem::take(&mut plan.exprs), frame, heap, first, now, computed };
    let labels = entries.iter().map(|&(pc, _, label)| (pc, label)).collect();
    let mut trees = Trees { plan: &plan, emitter, entries: labels, dispatch, exit, commits: Vec::new() };
    for &(pc, root, label) in &entries {
        trees.emitter.begin(label, registers);
        trees.entry(pc, root);
    }
    Emitted {
        function: trees.emitter.function,
        entries: entries.iter().map(|&(pc, ..)| pc).collect(),
        commits: trees.commits,
    }
}

impl<P: Path> Trees<'_, P> {
    fn entry(&mut self, pc: Pc, root: NodeIndex) {
        let give_up = self.emitter.function.label(0);
        self.emitter.function.set_cold(give_up);
        let longest = self.plan.tree(root).map(|node| node.steps()).max().unwrap_or(0);
        let fuel = self.emitter.get(Slot::Fuel);
        self.emitter.function.require(Cond::Ge, fuel, Operand::Const(longest.into()), give_up);
        self.node(root, give_up);
        self.emitter.function.begin(give_up);
        self.emitter.now = self.emitter.first.clone();
        self.emitter.leave(self.exit, Operand::Const(pc.0.into()));
    }

    /// Emits a node, whose tests have passed. If it finds no way on, it goes to `fallback`.
    /// The recursion is as deep as a path has forks.
    fn node(&mut self, index: NodeIndex, fallback: Label) {
        let node = &self.plan[index];
        // Within a base, the guesses come first and fall back on what follows them.
        let is_guess = |child: NodeIndex| !self.plan[child].base;
        let (guesses, base): (Vec<_>, Vec<_>) =
            node.children.iter().map(|&(_, child)| child).partition(|&child| is_guess(child));
        let known = self.emitter.computed.len();
        let rest = (node.base && !guesses.is_empty()).then(|| self.emitter.function.label(0));
        for child in guesses {
            self.child(child, rest.unwrap_or(fallback));
        }
        if let Some(rest) = rest {
            self.emitter.function.jump(rest, &[]);
            self.emitter.function.begin(rest);
            self.emitter.computed.truncate(known);
        }
        for child in base {
            self.child(child, fallback);
        }
        if node.commits() {
            self.commit(&node.path);
        } else {
            self.emitter.function.jump(fallback, &[]);
        }
    }

    /// Emits a child, and begins the block that runs if its tests fail.
    fn child(&mut self, index: NodeIndex, fallback: Label) {
        let (otherwise, mut known) = (self.emitter.function.label(0), None);
        for &Guard(expr, cond, constant) in &self.plan[index].guards {
            let value = self.emitter.value(expr);
            known.get_or_insert(self.emitter.computed.len());
            self.emitter.function.require(cond, value, Operand::Const(constant), otherwise);
        }
        let known = known.unwrap_or(self.emitter.computed.len());
        self.node(index, fallback);
        self.emitter.function.begin(otherwise);
        self.emitter.computed.truncate(known);
    }

    fn commit(&mut self, path: &P) {
        let (emitter, tally) = (&mut self.emitter, path.tally());
        emitter.now = emitter.first.clone();
        let pc = match path.place() {
            Place::Known(pc) => Operand::Const(pc.0.into()),
            Place::Computed(expr) => emitter.value(expr),
        };
        path.commit(emitter);
        emitter.adjust(Slot::CellRoom, -tally.size.cells);
        emitter
            .adjust(Slot::SpaceRoom, if P::Rule::MARKS { -tally.size.space(tally.pointer_bits) } else { 0 });
        emitter.adjust(Slot::Fuel, -i64::from(tally.steps));
        let mut counter = slot(emitter.frame, Slot::Counters);
        counter.bytes += 8 * self.commits.len() as i32;
        emitter.function.bump(Width::I64, counter, 1);
        self.commits.push(tally.clone());
        match path.place() {
            Place::Known(pc) if self.entries.contains_key(&pc) => {
                let registers = emitter.registers();
                emitter.function.jump(self.entries[&pc], &registers);
            }
            Place::Known(_) => emitter.leave(self.exit, pc),
            Place::Computed(_) => emitter.leave(self.dispatch, pc),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::compile::Compiled;
    use crate::machine::packed::{Packed, Places, kam::Kam};

    /// The snapshot shows what a change does to the code. `UPDATE_SNAPSHOTS=1` writes it again.
    #[test]
    fn the_blocks_are_those_of_the_snapshot() {
        let term = r"(\x.x x) (\y.y)".parse().unwrap();
        let kam = Kam::new(&term, 0, Places::Merged);
        let blocks =
            emit(Plan::unguided(&kam.paths(), kam.pc(), 0, 1000), Kam::REGISTERS).function.to_string();
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/snapshots/kam.blocks");
        if std::env::var_os("UPDATE_SNAPSHOTS").is_some() {
            std::fs::write(path, &blocks).unwrap();
        }
        assert_eq!(blocks, std::fs::read_to_string(path).unwrap());
    }
}
