//! The Interaction Abstract Machine: Figures 1 and 3 of *The Abstract Machinery of Interaction*.

use std::rc::Rc;

use super::token::{BOTTOM, DOT, Layout, Pairs, Tag};
use super::{Buffer, Meter, Packed, Pc, Places, Size, Weighed};
use crate::machine::{Answer, Direction, Limit, Position, View, rules, view};
use crate::term::{Kind, NodeId, Role, Term};
use IamRule::*;

rules!(IamRule {
    Dot1 "dot1", Dot2 "dot2", Var "var", Bt2 "bt2", Dot3 "dot3", Dot4 "dot4", Arg "arg", Bt1 "bt1",
    Es "es", Es2 "es2", Var2 "var2", Var3 "var3",
});

impl Weighed for IamRule {
    const MARKS: bool = true;

    #[inline(always)]
    fn change(self) -> Size {
        match self {
            Dot1 | Dot4 => Size::new(0, 1),
            Dot2 | Dot3 => Size::new(0, -1),
            Var | Var2 => Size::new(1, 0),
            Bt2 | Var3 => Size::new(-1, 0),
            Arg | Bt1 | Es | Es2 => Size::new(0, 0),
        }
    }
}

/// What the token meets at a position. Slots are as in [`Layout`].
#[derive(Clone, Copy, Debug)]
pub(crate) enum Op {
    /// ↓ at an application.
    App,
    /// ↓ at an abstraction.
    Lam { top: u32 },
    /// ↓ at a variable of an abstraction.
    Var { binder: Pc, low: u32, tag: Tag },
    /// ↑ from the body of an abstraction.
    Body,
    /// ↑ from a function.
    Function { argument: Pc, slot: u32, joins: bool },
    /// ↑ from an argument.
    Argument { function: Pc, slot: u32, joins: bool },
    /// At an explicit substitution, or at one of its variables.
    Substitution,
    /// ↓ at a free variable, or ↑ from the root.
    Stop,
}

/// What the token meets of an explicit substitution.
pub(crate) enum Crossing {
    /// `es` or `es2`.
    Pass(IamRule, Pc),
    /// `var2`, to the substituted term.
    Enter { binder: NodeId, value: NodeId },
    /// `var3`, from the substituted term.
    Leave { binder: NodeId },
}

pub(crate) struct Program<'t> {
    pub(crate) layout: Layout<'t>,
    pub(crate) ops: Vec<Op>,
    most_lifted: u32,
}

impl<'t> Program<'t> {
    fn new(term: &'t Term) -> Self {
        let layout = Layout::new(term);
        let ops = term.ids().flat_map(|id| {
            let down = match term[id].kind {
                Kind::App => Op::App,
                Kind::Lam(_) => Op::Lam { top: layout.top(id) },
                Kind::Var(binder) if matches!(term[binder].kind, Kind::Sub(_)) => Op::Substitution,
                Kind::Var(binder) => {
                    Op::Var { binder: Pc::up(binder), low: layout.top(binder), tag: layout.tag(id) }
                }
                Kind::Sub(_) => Op::Substitution,
                Kind::Free(_) => Op::Stop,
            };
            let entry = |argument| (layout.top(argument) - 1, layout.joins(argument));
            let up = match term.role(id) {
                Role::Body(_) => Op::Body,
                Role::Function(app) => {
                    let (slot, joins) = entry(term.argument(app));
                    Op::Function { argument: Pc::down(term.argument(app)), slot, joins }
                }
                Role::Argument(app) => {
                    let (slot, joins) = entry(id);
                    Op::Argument { function: Pc::down(app.child()), slot, joins }
                }
                Role::Scope(_) | Role::Substituted(_) => Op::Substitution,
                Role::Root => Op::Stop,
            };
            [down, up]
        });
        Self {
            ops: ops.collect(),
            most_lifted: term.ids().map(|id| layout.lifted(id)).fold(1, u32::max),
            layout,
        }
    }

    /// Tells apart the positions whose operation is [`Op::Substitution`].
    pub(crate) fn crossing(&self, pc: Pc) -> Crossing {
        let (term, (node, direction)) = (self.layout.term, pc.position());
        match (direction, term[node].kind, term.role(node)) {
            (Direction::Down, Kind::Var(binder), _) => {
                Crossing::Enter { binder, value: term.argument(binder) }
            }
            (Direction::Down, ..) => Crossing::Pass(Es, Pc::down(node.child())),
            (Direction::Up, _, Role::Substituted(binder)) => Crossing::Leave { binder },
            (Direction::Up, ..) => Crossing::Pass(Es2, Pc::up(term[node].parent)),
        }
    }
}

#[derive(Clone)]
pub(crate) struct Iam<'t> {
    pub(crate) program: Rc<Program<'t>>,
    depth: u32,
    pub(crate) pc: Pc,
    pub(crate) heap: Buffer<2>,
    pub(crate) free: u32,
    pub(crate) tape: Buffer<1>,
    /// The offset of the tape's top word.
    pub(crate) top: u32,
    pub(crate) meter: Meter,
}

/// The rules for explicit substitutions, kept out of the main loop because they are rare.
#[cold]
fn substitution(program: &Program, pc: Pc, words: &mut [u32], free: u32) -> (IamRule, Pc, u32) {
    let (layout, mut heap, node) = (&program.layout, Pairs { words, free }, pc.position().0);
    let (rule, pc) = match program.crossing(pc) {
        Crossing::Pass(rule, pc) => (rule, pc),
        Crossing::Enter { binder, value } => {
            let position = heap.pack(layout.tag(node), layout.top(binder), layout);
            heap.log(position, layout.top(value) - 1, layout.joins(value));
            (Var2, Pc::down(value))
        }
        Crossing::Leave { binder } => {
            let position = heap.unlog(layout.top(node) - 1, layout.joins(node));
            (Var3, heap.unpack(position, layout.top(binder), layout))
        }
    };
    (rule, pc, heap.free)
}

impl<'t> Packed<'t> for Iam<'t> {
    type Rule = IamRule;

    fn new(term: &'t Term, depth: u32, _: Places) -> Self {
        let program = Rc::new(Program::new(term));
        let (heap, tape) = (program.layout.heap(), Buffer::new(vec![BOTTOM]));
        let mut iam = Self {
            program,
            depth,
            pc: Pc(0),
            heap,
            free: 0,
            tape,
            top: 0,
            meter: Meter::new(Size::default(), 0),
        };
        iam.restart();
        iam
    }

    fn restart(&mut self) {
        self.free = self.heap.clear();
        self.tape.clear();
        self.tape.words.resize(1 + self.depth as usize, DOT);
        (self.pc, self.top) = (Pc::down(NodeId::ROOT), self.depth);
        self.meter = Meter::new(Size::new(0, self.depth.into()), self.program.layout.term.pointer_bits());
    }

    fn reserve(&mut self, steps: u32, limit: u64) -> Result<(), Limit> {
        // `var` turns slots into as many pairs, and no rule adds more than one slot or pair.
        let (pairs, mut left) = (steps as usize + self.program.layout.slots() as usize, limit);
        self.heap.reserve(pairs, &mut left, limit)?;
        self.tape.reserve(steps as usize, &mut left, limit)
    }

    fn interpret(&mut self, mut fuel: u32) -> u32 {
        let (program, ops) = (&*self.program, &self.program.ops[..]);
        let (mut heap, tape) =
            (Pairs { words: &mut self.heap.words, free: self.free }, &mut self.tape.words[..]);
        let (mut pc, mut top, mut meter) = (self.pc, self.top as usize, self.meter);
        // A loop for each direction branches three ways, which is cheaper than a jump through a table.
        'run: while fuel > 0 {
            while pc.position().1 == Direction::Down && fuel > 0 {
                match ops[pc.index()] {
                    Op::App => {
                        top += 1;
                        tape[top] = DOT;
                        pc.0 += 2;
                        meter.fire(Dot1);
                    }
                    Op::Lam { .. } if tape[top] == DOT => {
                        top -= 1;
                        pc.0 += 2;
                        meter.fire(Dot2);
                    }
                    Op::Lam { .. } if top == 0 => break 'run,
                    Op::Var { binder, low, tag } => {
                        top += 1;
                        tape[top] = heap.pack(tag, low, &program.layout);
                        pc = binder;
                        meter.fire(Var);
                    }
                    Op::Lam { top: low } => {
                        pc = heap.unpack(tape[top], low, &program.layout);
                        top -= 1;
                        meter.fire(Bt2);
                    }
                    _ => break,
                }
                fuel -= 1;
            }
            while pc.position().1 == Direction::Up && fuel > 0 {
                match ops[pc.index()] {
                    Op::Function { .. } if tape[top] == DOT => {
                        top -= 1;
                        pc.0 -= 2;
                        meter.fire(Dot3);
                    }
                    Op::Body => {
                        top += 1;
                        tape[top] = DOT;
                        pc.0 -= 2;
                        meter.fire(Dot4);
                    }
                    Op::Function { argument, slot, joins } => {
                        heap.log(tape[top], slot, joins);
                        top -= 1;
                        pc = argument;
                        meter.fire(Arg);
                    }
                    Op::Argument { function, slot, joins } => {
                        top += 1;
                        tape[top] = heap.unlog(slot, joins);
                        pc = function;
                        meter.fire(Bt1);
                    }
                    _ => break,
                }
                fuel -= 1;
            }
            match ops[pc.index()] {
                Op::Substitution if fuel > 0 => {
                    let rule;
                    (rule, pc, heap.free) = substitution(program, pc, heap.words, heap.free);
                    match rule {
                        Es => meter.fire(Es),
                        Es2 => meter.fire(Es2),
                        Var2 => meter.fire(Var2),
                        _ => meter.fire(Var3),
                    }
                    fuel -= 1;
                }
                Op::Stop => break,
                _ => {}
            }
        }
        (self.pc, self.top, self.free, self.meter) = (pc, top as u32, heap.free, meter);
        fuel
    }

    fn step_cost(&self) -> u32 {
        self.program.most_lifted
    }

    fn pc(&self) -> Pc {
        self.pc
    }

    fn meter(&mut self) -> &mut Meter {
        &mut self.meter
    }

    fn peak_bytes(&mut self) -> u64 {
        self.heap.used_bytes() + self.tape.used_bytes() + 4 * u64::from(self.program.layout.slots())
    }

    fn answer(&self) -> Option<Answer> {
        match self.pc.position() {
            (node, Direction::Down) => Answer::weak(self.program.layout.term, node, self.top.into()),
            (NodeId::ROOT, Direction::Up) => {
                let above = self.tape().take_while(|&word| word == DOT).count() as u64;
                Some(Answer::Bound {
                    abstraction: above,
                    arguments: u64::from(self.top).saturating_sub(above + 1),
                })
            }
            _ => None,
        }
    }

    fn position(&self) -> Option<Position> {
        Some(self.pc.position())
    }

    fn view(&self, width: usize) -> View {
        let (layout, position) = (&self.program.layout, self.pc.position());
        let mut slot = layout.top(position.0) as usize;
        let log = layout.entries(&self.heap.words, position.0, 0, || {
            slot -= 1;
            self.heap.words[slot]
        });
        let show = |word, width| self.show(word, width);
        let parts =
            vec![("log", view::list(log, width, show)), ("tape", view::list(self.tape(), width, show))];
        View::token(layout.term, position, width, parts)
    }

    fn reverse(&mut self) -> bool {
        self.pc.0 ^= 1;
        true
    }
}

impl Iam<'_> {
    /// The words of the tape, from the top.
    pub(crate) fn tape(&self) -> impl DoubleEndedIterator<Item = u32> {
        self.tape.words[1..][..self.top as usize].iter().rev().copied()
    }

    /// Makes a pair. There must be room for a transition.
    pub(crate) fn pair(&mut self, first: u32, second: u32) -> u32 {
        let mut heap = Pairs { words: &mut self.heap.words, free: self.free };
        let pair = heap.pair(first, second);
        self.free = heap.free;
        pair
    }

    fn show(&self, word: u32, width: usize) -> String {
        let (layout, heap) = (&self.program.layout, &self.heap.words);
        let tag = Tag(heap[word as usize]);
        let node = tag.pc().position().0;
        let binder = match layout.term[node].kind {
            _ if word == DOT => return view::DOT.into(),
            Kind::Var(binder) if tag != Tag::QUESTION => binder,
            _ => return "◇".into(),
        };
        let (mut left, mut rest) = (layout.lifted(node), heap[word as usize + 1]);
        let log = layout.entries(heap, node, layout.term[binder].level, || {
            left -= 1;
            if left == 0 {
                return rest;
            }
            let slot;
            [slot, rest] = [heap[rest as usize], heap[rest as usize + 1]];
            slot
        });
        view::logged(layout.term, node, &view::list(log, width, |word, width| self.show(word, width)))
    }
}
