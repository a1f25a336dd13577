//! The rules of the KAM and of the EXAM on a symbolic state.

use std::marker::PhantomData;
use std::rc::Rc;

use goibench_jit::{Cond, Function, Width};

use super::counter::Counter;
use super::emit::word;
use super::expr::Form;
use super::lists::{List, Lists, Pair, cascade};
use super::native::address;
use super::{Compiled, Emitter, Expr, Exprs, Frame, Guard, Next, Path, Place, Slot, Tally, Way};
use crate::machine::Rule;
use crate::machine::packed::kam::ExamRule::{self, *};
use crate::machine::packed::kam::{Krivine, Op, Program, Strength};
use crate::machine::packed::lists::NEAR;
use crate::machine::packed::{BOUND, FREE, Pc};
use crate::term::NodeId;

#[derive(Clone)]
pub(crate) struct KamPath<'t, R> {
    program: Rc<Program<'t>>,
    place: Place,
    lists: Lists,
    environment: List,
    /// The path has popped so many closures of the real stack, and pushed these.
    popped: i32,
    pushed: Vec<Pair>,
    arguments: Counter,
    /// The words that it adds to the approximant.
    written: Vec<Expr>,
    rules: PhantomData<R>,
}

impl<R: Strength> KamPath<'_, R> {
    fn top(&self, exprs: &mut Exprs) -> Expr {
        self.pushed.last().map_or_else(|| exprs.make(Form::Stack(-2 * self.popped - 2)), |&(at, _)| at)
    }

    fn pop(&mut self, exprs: &mut Exprs) -> Pair {
        self.pushed.pop().unwrap_or_else(|| {
            self.popped += 1;
            let [at, environment] = [0, 1].map(|word| exprs.make(Form::Stack(word - 2 * self.popped)));
            (at, self.lists.own(environment))
        })
    }

    fn lookup(&self, index: u32, exprs: &mut Exprs) -> Pair {
        self.lists.read(self.lists.skip(self.environment, index, exprs), exprs)
    }

    /// Whether the environment at a place is known to be empty.
    fn is_outermost(&self, place: Place) -> bool {
        let term = self.program.term;
        matches!(place, Place::Known(pc) if pc.index() < term.size() && term[NodeId(pc.0)].depth == 0)
    }
}

impl<R: Strength> Path for KamPath<'_, R> {
    type Rule = R;

    fn place(&self) -> Place {
        self.place
    }

    fn tally(&self) -> &Tally {
        &self.lists.tally
    }

    fn next(&self, exprs: &mut Exprs) -> Next<R> {
        let forced = |rule: ExamRule| Next::Forced(R::ALL[rule.index()]);
        let fork = |rules: &[ExamRule]| {
            Next::Fork(
                rules.iter().filter_map(|rule| R::ALL.get(rule.index()).copied()).map(Way::any).collect(),
            )
        };
        let next_job = self.top(exprs);
        let sea_var = |exprs: &Exprs| {
            if self.lists.known(next_job, exprs).is_some() { forced(SeaVar) } else { fork(&[SeaVar]) }
        };
        match self.program.ops[self.place.pc().index()] {
            Op::App { .. } => forced(SeaApp),
            Op::Lam { milestone: false } => match self.arguments.is_zero() {
                Some(false) => forced(Beta),
                Some(true) if R::STRONG => forced(SeaLam),
                _ => fork(&[Beta, SeaLam]),
            },
            Op::Var { index: index @ ..=NEAR } => {
                let (at, _) = self.lookup(index, exprs);
                match self.lists.known(at, exprs) {
                    Some(BOUND) => sea_var(exprs),
                    Some(_) => forced(Sub),
                    None => fork(&[Sub, SeaVar]),
                }
            }
            Op::Free if R::STRONG => sea_var(exprs),
            Op::Lam { .. } | Op::Var { .. } | Op::Free | Op::Done => fork(&[]),
        }
    }

    fn take(&mut self, Way { rule, to }: Way<R>, exprs: &mut Exprs) -> Option<Vec<Guard>> {
        let (pc, mut guards) = (self.place.pc(), Vec::new());
        let (old, child) = (self.environment, Place::Known(Pc(pc.0 + 1)));
        self.lists.fire(rule, exprs);
        self.place = match (ExamRule::ALL[rule.index()], self.program.ops[pc.index()]) {
            (SeaApp, Op::App { argument }) => {
                self.pushed.push((exprs.constant(argument.0), self.lists.hold(old)));
                self.arguments.increment();
                child
            }
            (Beta, _) => {
                guards.extend(self.arguments.decrement(exprs));
                let closure = self.pop(exprs);
                self.environment = self.lists.cons(closure, old);
                child
            }
            (Sub, Op::Var { index }) => {
                let (at, inner) = self.lookup(index, exprs);
                let (place, guard) = self.lists.jump(at, to, exprs);
                let is_node = R::STRONG && matches!(place, Place::Computed(_));
                guards.extend(guard.or(is_node.then_some(Guard(at, Cond::Lt, BOUND.into()))));
                self.environment = if self.is_outermost(place) { List::Nil } else { self.lists.hold(inner) };
                self.lists.release(old);
                place
            }
            (SeaLam, _) => {
                guards.extend(self.arguments.assume_zero(exprs));
                // Of such a word the path knows only that it is a variable of the normal form.
                let itself = exprs.offset(Slot::Written, i64::from(BOUND) + self.written.len() as i64);
                self.lists.learn(itself, BOUND);
                self.environment = self.lists.cons((itself, List::Nil), old);
                self.written.push(exprs.constant(pc.0));
                child
            }
            (SeaVar, op) => {
                let head = if let Op::Var { index } = op {
                    self.lookup(index, exprs).0
                } else {
                    exprs.constant(FREE | pc.0)
                };
                if self.lists.known(head, exprs).is_none() {
                    guards.push(Guard(head, Cond::Ge, BOUND.into()));
                    self.lists.learn(head, BOUND);
                }
                self.written
                    .extend([head, std::mem::replace(&mut self.arguments, Counter::ZERO).value(exprs)]);
                self.lists.release(old);
                let at;
                (at, self.environment) = self.pop(exprs);
                let (place, guard) = self.lists.jump(at, to, exprs);
                guards.extend(guard);
                place
            }
            (SeaApp | Sub, _) => return None,
        };
        Some(guards)
    }

    fn commit(&self, emitter: &mut Emitter) {
        Lists::prepare(self.environment, emitter);
        self.pushed.iter().for_each(|&(_, environment)| Lists::prepare(environment, emitter));
        self.written.iter().for_each(|&word| _ = emitter.value(word));
        let find = self.lists.commit(emitter);
        for (&(at, environment), closure) in self.pushed.iter().zip(-self.popped..) {
            for (index, value) in [(0, emitter.value(at)), (1, find(environment, emitter))] {
                let address = emitter.stack(2 * closure + index);
                emitter.function.store(Width::U32, address, value);
            }
        }
        if !self.written.is_empty() {
            let length = emitter.exprs.slot(Slot::Written);
            let (approximant, length) = (emitter.get(Slot::Approximant), emitter.value(length));
            for (&value, index) in self.written.iter().zip(0..) {
                let value = emitter.value(value);
                emitter.function.store(Width::U32, word(approximant, length, index), value);
            }
            emitter.adjust(Slot::Written, self.written.len() as i64);
        }
        let (environment, arguments) =
            (find(self.environment, emitter), self.arguments.value(&mut emitter.exprs));
        emitter.set(Slot::List, environment);
        emitter.assign(Slot::Below, arguments);
        emitter.adjust(Slot::Top, 8 * (self.pushed.len() as i64 - i64::from(self.popped)));
    }
}

impl<'t, R: Strength> Compiled<'t> for Krivine<'t, R> {
    type Path = KamPath<'t, R>;

    const REGISTERS: &'static [Slot] = &[Slot::Fuel, Slot::List, Slot::Top, Slot::Below, Slot::CellRoom];

    const STEP_PICOSECONDS: u64 = 2500;

    fn places(&self) -> usize {
        self.program.ops.len()
    }

    fn paths(&self) -> impl Fn(Pc, &mut Exprs) -> KamPath<'t, R> + use<'t, R> {
        let program = self.program.clone();
        move |pc, exprs| {
            let mut path = KamPath {
                program: program.clone(),
                place: Place::Known(pc),
                lists: Lists::new(program.term.pointer_bits()),
                environment: List::Nil,
                popped: 0,
                pushed: Vec::new(),
                arguments: Counter::of(Slot::Below),
                written: Vec::new(),
                rules: PhantomData,
            };
            if !path.is_outermost(path.place) {
                path.environment = path.lists.own(exprs.slot(Slot::List));
            }
            path
        }
    }

    fn routine() -> Option<Function> {
        Some(cascade())
    }

    fn owns(&self, path: &Self::Path) -> bool {
        Rc::ptr_eq(&self.program, &path.program)
    }

    fn export(&mut self, frame: &mut Frame) {
        (frame[Slot::Heap], frame[Slot::Free]) =
            (address(&mut self.lists.heap.words), self.lists.free.into());
        (frame[Slot::List], frame[Slot::Below]) = (self.environment.into(), self.arguments.into());
        frame[Slot::Top] = address(&mut self.stack.words) + 4 * i64::from(self.top);
        (frame[Slot::Approximant], frame[Slot::Written]) =
            (address(&mut self.approximant.words), self.written.into());
    }

    fn import(&mut self, frame: &Frame, pc: Pc) {
        [self.lists.free, self.environment, self.arguments, self.written] =
            [Slot::Free, Slot::List, Slot::Below, Slot::Written].map(|slot| frame[slot] as u32);
        (self.pc, self.top) = (pc, ((frame[Slot::Top] - address(&mut self.stack.words)) / 4) as u32);
    }
}
