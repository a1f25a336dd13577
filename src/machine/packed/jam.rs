//! The Jumping Abstract Machine: the IAM with a jump in place of backtracking.
//!
//! With no `bt1`, the tape holds one logged position when the token goes up and none when it goes
//! down. So the tape is that position and two counts of •.

use std::rc::Rc;

use super::lists::{self, Lists, NEAR, NIL};
use super::{Meter, Packed, Pc, Places, Size, Weighed};
use crate::machine::{Answer, Direction, Limit, Position, View, rules, view};
use crate::term::{Kind, NodeId, Role, Term};
use JamRule::*;

rules!(JamRule { Dot1 "dot1", Dot2 "dot2", Var "var", Dot3 "dot3", Dot4 "dot4", Arg "arg", Jmp "jmp" });

impl Weighed for JamRule {
    const MARKS: bool = true;

    #[inline(always)]
    fn change(self) -> Size {
        match self {
            Dot1 | Dot4 => Size::new(0, 1),
            Dot2 | Dot3 => Size::new(0, -1),
            Var => Size::new(1, 0),
            Arg | Jmp => Size::new(0, 0),
        }
    }
}

/// What the token meets at a position.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Op {
    App,
    Lam,
    Var {
        binder: Pc,
        lift: u32,
    },
    Body,
    /// `milestone` says that the argument's log entry gets a shortcut.
    Function {
        argument: Pc,
        milestone: bool,
    },
    Argument,
    /// ↓ at a free variable, or ↑ from the root.
    Stop,
}

pub(crate) struct Program<'t> {
    pub(crate) term: &'t Term,
    pub(crate) ops: Vec<Op>,
}

impl<'t> Program<'t> {
    fn new(term: &'t Term) -> Self {
        let deep =
            term.ids().any(|id| matches!(term[id].kind, Kind::Var(binder) if term.lift(id, binder) > NEAR));
        let ops = term.ids().flat_map(|id| {
            let down = match term[id].kind {
                Kind::App => Op::App,
                Kind::Lam(_) => Op::Lam,
                Kind::Var(binder) => Op::Var { binder: Pc::up(binder), lift: term.lift(id, binder) },
                Kind::Free(_) | Kind::Sub(_) => Op::Stop,
            };
            let up = match term.role(id) {
                Role::Body(_) => Op::Body,
                Role::Function(app) => {
                    let milestone = deep && lists::is_milestone(term[id].level + 1);
                    Op::Function { argument: Pc::down(term.argument(app)), milestone }
                }
                Role::Argument(_) => Op::Argument,
                Role::Root | Role::Scope(_) | Role::Substituted(_) => Op::Stop,
            };
            [down, up]
        });
        Self { term, ops: ops.collect() }
    }
}

/// The tape, from the top: `above` marks, a logged position if the token goes up, `below` marks.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tape {
    pub(crate) above: u64,
    /// Where `jmp` will lead: up from the occurrence.
    pub(crate) at: u32,
    pub(crate) log: u32,
    pub(crate) below: u64,
}

pub(crate) struct Jam<'t> {
    pub(crate) program: Rc<Program<'t>>,
    depth: u32,
    pub(crate) pc: Pc,
    pub(crate) lists: Lists,
    pub(crate) log: u32,
    pub(crate) tape: Tape,
    pub(crate) meter: Meter,
}

impl<'t> Packed<'t> for Jam<'t> {
    type Rule = JamRule;

    fn new(term: &'t Term, depth: u32, _: Places) -> Self {
        let (program, meter) = (Rc::new(Program::new(term)), Meter::new(Size::default(), 0));
        let mut jam =
            Self { program, depth, pc: Pc(0), lists: Lists::new(), log: NIL, tape: Tape::default(), meter };
        jam.restart();
        jam
    }

    fn restart(&mut self) {
        self.lists.clear();
        (self.pc, self.log) = (Pc::down(NodeId::ROOT), NIL);
        self.tape = Tape { below: self.depth.into(), ..Tape::default() };
        self.meter = Meter::new(Size::new(0, self.depth.into()), self.program.term.pointer_bits());
    }

    fn reserve(&mut self, steps: u32, limit: u64) -> Result<(), Limit> {
        self.lists.reserve(steps, &mut { limit }, limit)
    }

    fn interpret(&mut self, mut fuel: u32) -> u32 {
        let (term, ops) = (self.program.term, &self.program.ops[..]);
        let (mut heap, shortcuts) = self.lists.open();
        let (mut pc, mut log, mut tape, mut meter) = (self.pc, self.log, self.tape, self.meter);
        // A loop for each direction branches three ways, which is cheaper than a jump through a table.
        'run: while fuel > 0 {
            while pc.position().1 == Direction::Down && fuel > 0 {
                match ops[pc.index()] {
                    Op::App => {
                        tape.below += 1;
                        pc.0 += 2;
                        meter.fire(Dot1);
                    }
                    Op::Lam if tape.below > 0 => {
                        tape.below -= 1;
                        pc.0 += 2;
                        meter.fire(Dot2);
                    }
                    Op::Var { binder, lift } => {
                        (tape.at, tape.log) = (pc.0 + 1, log);
                        log = match lift {
                            ..=NEAR => heap.skip(log, lift),
                            _ => {
                                lists::skip_far(heap.words, shortcuts, log, term[pc.position().0].level, lift)
                            }
                        };
                        heap.hold(log);
                        pc = binder;
                        meter.fire(Var);
                    }
                    _ => break 'run,
                }
                fuel -= 1;
            }
            while pc.position().1 == Direction::Up && fuel > 0 {
                match ops[pc.index()] {
                    Op::Body => {
                        tape.above += 1;
                        pc.0 -= 2;
                        meter.fire(Dot4);
                    }
                    Op::Function { .. } if tape.above > 0 => {
                        tape.above -= 1;
                        pc.0 -= 2;
                        meter.fire(Dot3);
                    }
                    Op::Function { argument, milestone } => {
                        log = heap.cons(tape.at, tape.log, log);
                        if milestone {
                            lists::add_shortcut(
                                heap.words,
                                shortcuts,
                                log,
                                term[argument.position().0].level,
                            );
                        }
                        pc = argument;
                        meter.fire(Arg);
                    }
                    Op::Argument => {
                        let old = log;
                        (pc.0, log) = heap.read(old);
                        heap.hold(log);
                        meter.free::<JamRule>(heap.release(old));
                        meter.fire(Jmp);
                    }
                    _ => break 'run,
                }
                fuel -= 1;
            }
        }
        self.lists.free = heap.free;
        (self.pc, self.log, self.tape, self.meter) = (pc, log, tape, meter);
        fuel
    }

    fn pc(&self) -> Pc {
        self.pc
    }

    fn meter(&mut self) -> &mut Meter {
        &mut self.meter
    }

    fn peak_bytes(&mut self) -> u64 {
        self.lists.peak_bytes() + size_of::<Tape>() as u64
    }

    fn answer(&self) -> Option<Answer> {
        answer(self.program.term, self.pc.position(), self.tape.above, self.tape.below)
    }

    fn position(&self) -> Option<Position> {
        Some(self.pc.position())
    }

    fn view(&self, width: usize) -> View {
        let position = self.pc.position();
        let logged = (position.1 == Direction::Up).then(|| self.show((self.tape.at, self.tape.log), width));
        let tape = view::jumping_tape(self.tape.above, logged, self.tape.below, width);
        View::token(
            self.program.term,
            position,
            width,
            vec![("log", self.show_log(self.log, width)), ("tape", tape)],
        )
    }
}

/// The result of a jumping machine, if it stops here with such a tape.
pub(crate) fn answer(term: &Term, position: Position, above: u64, below: u64) -> Option<Answer> {
    match position {
        (node, Direction::Down) => Answer::weak(term, node, below),
        (NodeId::ROOT, Direction::Up) => Some(Answer::Bound { abstraction: above, arguments: below }),
        _ => None,
    }
}

impl Jam<'_> {
    fn show(&self, (at, log): (u32, u32), width: usize) -> String {
        view::logged(self.program.term, Pc(at).position().0, &self.show_log(log, width))
    }

    fn show_log(&self, log: u32, width: usize) -> String {
        view::list(self.lists.iter(log), width, |position, width| self.show(position, width))
    }
}
