//! Krivine's machine, and the leftmost EXAM that extends it.
//!
//! The KAM is Figure 1 of *(Not So) Boring Abstract Machines*. The EXAM of *A Diamond Machine for
//! Strong Evaluation*, with local environments, has the same three rules and two more. Its waiting
//! jobs lie on the stack under the running job's arguments, so `sea_var` moves nothing.

use std::marker::PhantomData;
use std::rc::Rc;

use super::approximant::{self, BOUND, FREE};
use super::buffer::record;
use super::lists::{self, Lists, NEAR, NIL};
use super::{Buffer, Meter, Packed, Pc, Places, Size, Weighed};
use crate::machine::{Answer, Direction, Limit, Position, Rule, View, rules, view};
use crate::term::{Kind, NodeId, Shape, Term};

rules!(KamRule { Sea "sea", Beta "beta", Sub "sub" });
rules!(ExamRule { SeaApp "sea_app", Beta "beta", Sub "sub", SeaLam "sea_lam", SeaVar "sea_var" });

/// The rules of the KAM or of the EXAM. The first three have the same indices in both.
pub(crate) trait Strength: Weighed {
    const STRONG: bool;
}

impl Strength for KamRule {
    const STRONG: bool = false;
}

impl Strength for ExamRule {
    const STRONG: bool = true;
}

impl Weighed for KamRule {
    const MARKS: bool = false;

    fn change(self) -> Size {
        ExamRule::ALL[self.index()].change()
    }
}

impl Weighed for ExamRule {
    const MARKS: bool = false;

    #[inline(always)]
    fn change(self) -> Size {
        match self {
            Self::SeaApp | Self::SeaLam => Size::new(1, 0),
            Self::Beta | Self::Sub => Size::new(0, 0),
            Self::SeaVar => Size::new(-1, 0),
        }
    }
}

/// What the machine meets at a node, whose number is its [`Pc`].
#[derive(Clone, Copy, Debug)]
pub(crate) enum Op {
    App {
        argument: Pc,
    },
    /// `milestone` says that its environment entry gets a shortcut.
    Lam {
        milestone: bool,
    },
    Var {
        index: u32,
    },
    Free,
    /// After the last node: the pool is empty.
    Done,
}

pub(crate) struct Program<'t> {
    pub(crate) term: &'t Term,
    pub(crate) ops: Vec<Op>,
}

impl<'t> Program<'t> {
    fn new(term: &'t Term, places: Places) -> Self {
        let deep = term.size() > NEAR as usize
            && term.ids().any(|id| matches!(term.shape(id), Shape::Var(index) if index > NEAR));
        // All that a variable does is its index, so the first one with an index can stand for the rest.
        let mut first = [None; NEAR as usize + 1];
        let mut closure = |argument: NodeId| match (places, term.shape(argument)) {
            (Places::Merged, Shape::Var(index @ ..=NEAR)) => *first[index as usize].get_or_insert(argument),
            _ => argument,
        };
        let ops = term.ids().map(|id| match term[id].kind {
            Kind::App => Op::App { argument: Pc(closure(term.argument(id)).0) },
            Kind::Lam(_) => Op::Lam { milestone: deep && lists::is_milestone(term[id].depth + 1) },
            Kind::Var(binder) => Op::Var { index: term.de_bruijn(id, binder) },
            Kind::Free(_) | Kind::Sub(_) => Op::Free,
        });
        Self { term, ops: ops.chain([Op::Done]).collect() }
    }
}

pub(crate) type Kam<'t> = Krivine<'t, KamRule>;
pub(crate) type Exam<'t> = Krivine<'t, ExamRule>;

pub(crate) struct Krivine<'t, R> {
    pub(crate) program: Rc<Program<'t>>,
    pub(crate) pc: Pc,
    pub(crate) lists: Lists,
    pub(crate) environment: u32,
    /// Closures of two words, a node and an environment, above a last job that is [`Op::Done`].
    pub(crate) stack: Buffer<2>,
    /// The offset just above the top closure.
    pub(crate) top: u32,
    /// How many closures belong to the running job.
    pub(crate) arguments: u32,
    pub(crate) approximant: Buffer<1>,
    pub(crate) written: u32,
    pub(crate) meter: Meter,
    rules: PhantomData<R>,
}

impl<'t, R: Strength> Packed<'t> for Krivine<'t, R> {
    type Rule = R;

    fn new(term: &'t Term, _depth: u32, places: Places) -> Self {
        let mut machine = Self {
            program: Rc::new(Program::new(term, places)),
            pc: Pc(0),
            lists: Lists::new(),
            environment: NIL,
            stack: Buffer::new(vec![term.size() as u32, NIL]),
            top: 0,
            arguments: 0,
            approximant: Buffer::new(Vec::new()),
            written: 0,
            meter: Meter::new(Size::default(), 0),
            rules: PhantomData,
        };
        machine.restart();
        machine
    }

    fn restart(&mut self) {
        self.lists.clear();
        (self.top, self.written) = (self.stack.clear(), self.approximant.clear());
        (self.pc, self.environment, self.arguments) = (Pc(0), NIL, 0);
        self.meter = Meter::new(Size::new(R::STRONG.into(), 0), self.program.term.pointer_bits());
    }

    fn reserve(&mut self, steps: u32, limit: u64) -> Result<(), Limit> {
        let mut left = limit;
        let spare = limit.saturating_sub(
            self.lists.heap.used_bytes() + self.stack.used_bytes() + self.approximant.used_bytes(),
        );
        if self.lists.is_scattered(steps, spare) {
            let (ops, (stack, _)) =
                (&self.program.ops, self.stack.words[..self.top as usize].as_chunks_mut::<2>());
            let hop = |at: u32| {
                if let Some(&Op::Var { index }) = ops.get(at as usize) { Some(index) } else { None }
            };
            let lists = stack.iter_mut().map(|[_, environment]| environment).chain([&mut self.environment]);
            self.lists.compact(hop, |visit| lists.for_each(visit));
        }
        self.lists.reserve(steps, &mut left, limit)?;
        self.stack.reserve(steps as usize, &mut left, limit)?;
        self.approximant.reserve(if R::STRONG { 2 * steps as usize } else { 0 }, &mut left, limit)
    }

    fn interpret(&mut self, mut fuel: u32) -> u32 {
        let (term, ops, stack) = (self.program.term, &self.program.ops[..], &mut self.stack.words[..]);
        let (mut heap, shortcuts) = self.lists.open();
        let (mut pc, mut environment, mut meter) = (self.pc, self.environment, self.meter);
        let (mut top, mut arguments) = (self.top, self.arguments);
        while fuel > 0 {
            let head = match ops[pc.index()] {
                Op::App { argument } => {
                    heap.hold(environment);
                    *record(stack, top) = [argument.0, environment];
                    (top, arguments) = (top + 2, arguments + 1);
                    pc.0 += 1;
                    meter.fire(ExamRule::SeaApp);
                    None
                }
                Op::Lam { milestone } => {
                    if arguments > 0 {
                        (top, arguments) = (top - 2, arguments - 1);
                        let [at, inner] = *record(stack, top);
                        environment = heap.cons(at, inner, environment);
                        meter.fire(ExamRule::Beta);
                    } else if R::STRONG {
                        heap.hold(NIL);
                        environment = heap.cons(BOUND | self.written, NIL, environment);
                        self.approximant.words[self.written as usize] = pc.0;
                        self.written += 1;
                        meter.fire(ExamRule::SeaLam);
                    } else {
                        break;
                    }
                    pc.0 += 1;
                    if milestone {
                        lists::add_shortcut(heap.words, shortcuts, environment, term[NodeId(pc.0)].depth);
                    }
                    None
                }
                Op::Var { index } => {
                    let entry = match index {
                        ..=NEAR => heap.skip(environment, index),
                        _ => lists::skip_far(
                            heap.words,
                            shortcuts,
                            environment,
                            term[NodeId(pc.0)].depth,
                            index,
                        ),
                    };
                    let (at, inner) = heap.read(entry);
                    if R::STRONG && at >= BOUND {
                        Some(at)
                    } else {
                        heap.hold(inner);
                        meter.free::<R>(heap.release(environment));
                        (pc, environment) = (Pc(at), inner);
                        meter.fire(ExamRule::Sub);
                        None
                    }
                }
                Op::Free if R::STRONG => Some(FREE | pc.0),
                Op::Free | Op::Done => break,
            };
            if let Some(head) = head {
                *record(&mut self.approximant.words, self.written) = [head, arguments];
                self.written += 2;
                meter.free::<R>(heap.release(environment));
                (top, arguments) = (top - 2, 0);
                [pc.0, environment] = *record(stack, top);
                meter.fire(ExamRule::SeaVar);
            }
            fuel -= 1;
        }
        self.lists.free = heap.free;
        (self.pc, self.environment, self.meter, self.top, self.arguments) =
            (pc, environment, meter, top, arguments);
        fuel
    }

    fn pc(&self) -> Pc {
        self.pc
    }

    fn meter(&mut self) -> &mut Meter {
        &mut self.meter
    }

    fn peak_bytes(&mut self) -> u64 {
        self.lists.peak_bytes() + self.stack.used_bytes() + self.approximant.used_bytes()
    }

    fn answer(&self) -> Option<Answer> {
        match self.position() {
            Some((node, _)) if !R::STRONG => Answer::weak(self.program.term, node, self.arguments.into()),
            Some(_) => None,
            None => {
                let count = |rule: ExamRule| self.meter.counts[rule.index()];
                // Each head but the first is the argument of one application.
                Some(Answer::Normal(count(ExamRule::SeaLam) + 2 * count(ExamRule::SeaVar) - 1))
            }
        }
    }

    fn position(&self) -> Option<Position> {
        (self.pc.index() < self.program.term.size()).then_some((NodeId(self.pc.0), Direction::Down))
    }

    fn view(&self, width: usize) -> View {
        let (closures, _) = self.stack.words[..self.top as usize].as_chunks::<2>();
        let closures = closures.iter().skip(1).rev().map(|&[at, inner]| (at, inner));
        let (arguments, term) = (self.arguments as usize, self.program.term);
        let mut parts = vec![
            ("environment", self.show(self.lists.iter(self.environment), width)),
            ("stack", self.show(closures.clone().take(arguments), width)),
        ];
        if R::STRONG {
            parts.push(("pool", self.show(closures.skip(arguments), width)));
            parts.push(("approximant", view::approximant(width, |out| self.approximant(out))));
        }
        View::of_job(term, self.position(), width, parts)
    }

    fn approximant(&self, out: &mut dyn FnMut(Shape)) {
        if R::STRONG {
            approximant::decode(self.program.term, &self.approximant.words[..self.written as usize], out);
        }
    }
}

impl<R> Krivine<'_, R> {
    fn show(&self, closures: impl Iterator<Item = (u32, u32)>, width: usize) -> String {
        view::list(closures, width, |closure, width| self.show_closure(closure, width))
    }

    fn show_closure(&self, (at, inner): (u32, u32), width: usize) -> String {
        let term = self.program.term;
        match at.checked_sub(BOUND) {
            Some(binder) => term.label(NodeId(self.approximant.words[binder as usize])),
            None => view::closure(term, NodeId(at), width, |width| self.show(self.lists.iter(inner), width)),
        }
    }
}
