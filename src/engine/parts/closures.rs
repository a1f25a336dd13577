//! Closures: a stack of them, and environments, which are shared lists of them.
//!
//! Each closure on the stack and each reachable entry is a cell. Lists have no cycles, so counting
//! references tells exactly which entries are reachable.
//!
//! A closure whose code is a variable only leads to another. With chains, it notes at once the code
//! and the environment at which that ends. It still keeps its own environment alive, as the
//! machine's does. A chain never grows the state, so passing over its links changes no peak.

use super::normal_form::PreorderReader;
use super::{count, follow, is_zero, links, take_chain};
use crate::engine::place::Pc;
use crate::engine::real::{ENTRY, NIL};
use crate::engine::storage::{Field, Register, VARIABLE};
use crate::engine::words::{By, Words};
use crate::engine::{Chunks, Memory, view};
use crate::term::NodeId;

/// A closure, a frame of the stack, or the contents of an entry. It owns a reference to its `list`.
#[must_use]
pub(crate) struct Closure<W> {
    /// Where it leads, or a place that says what kind of thing it is.
    pub(super) code: W,
    /// The environment at the end of its chain, or a part of the normal form.
    pub(crate) word: W,
    pub(super) list: W,
}

/// An entry of a list that the state holds.
#[derive(Clone, Copy)]
pub(crate) struct Entry<W>(pub(super) W);

#[inline(always)]
fn arrive<M: Words + ?Sized>(m: &mut M, place: M::Word, environment: M::Word) {
    let old = m.get(Register::List);
    m.set(Register::List, environment);
    m.release(old);
    m.jump(place, false);
}

#[inline(always)]
fn arrive_by_chain<M: Words + ?Sized>(m: &mut M, code: M::Word, end: M::Word) {
    let ([place, _], end) = (take_chain(m, code), m.decide(end));
    let end = m.hold(end);
    arrive(m, place, end);
}

pub(crate) trait Closures: Words {
    /// The present application's argument, with the environment.
    #[inline(always)]
    fn close(&mut self) -> Closure<Self::Word> {
        let environment = self.get(Register::List);
        let list = self.hold(environment);
        let argument = self.constant(self.op().target.0);
        if !Self::PARTS.has_chains {
            return Closure {
                code: argument,
                word: self.constant(0),
                list,
            };
        }
        let Some(route) = self.op().chain() else {
            return Closure {
                code: argument,
                word: list,
                list,
            };
        };
        let entry = follow(self, route);
        let code = self.field(entry, Field::Code);
        let end = self.field(entry, Field::Word);
        let longer = self.compute(code, By::Add, self.chains().one_hop.into());
        let link = self.constant(Pc::LINK.0);
        Closure {
            code: self.select(code, self.chains().limit, longer, link),
            word: self.select(code, self.chains().limit, end, entry),
            list,
        }
    }

    /// Something that is no closure of the term: a kind, and a word.
    #[inline(always)]
    fn tagged(&mut self, kind: Pc, word: Self::Word) -> Closure<Self::Word> {
        Closure {
            code: self.constant(kind.0),
            word,
            list: self.constant(0),
        }
    }

    /// A kind, with no word yet.
    #[inline(always)]
    fn blank(&mut self, kind: Pc) -> Closure<Self::Word> {
        let none = self.constant(0);
        self.tagged(kind, none)
    }

    /// A kind with an entry, which it keeps alive.
    #[inline(always)]
    fn pointing(&mut self, kind: Pc, entry: Entry<Self::Word>) -> Closure<Self::Word> {
        Closure {
            code: self.constant(kind.0),
            word: self.constant(0),
            list: self.hold(entry.0),
        }
    }

    /// What stands for a variable of the normal form.
    #[inline(always)]
    fn variable(&mut self, name: Self::Word) -> Closure<Self::Word> {
        self.tagged(Pc(VARIABLE), name)
    }

    /// Goes on with a closure, in place of the present code and environment.
    #[inline(always)]
    fn resume(&mut self, Closure { code, word, list }: Closure<Self::Word>) {
        if Self::PARTS.has_chains {
            arrive_by_chain(self, code, word);
            self.release(list);
        } else {
            self.set(Register::Hand, word);
            arrive(self, code, list);
        }
    }

    /// Gives up the present code and environment, which were a cell, and goes to [`Pc::BOTTOM`].
    #[inline(always)]
    fn end_last_job(&mut self) {
        let place = self.constant(Pc::BOTTOM.0);
        let nil = self.constant(0);
        arrive(self, place, nil);
        self.grow(-1, 0);
    }

    /// Goes on with the closure in an entry.
    #[inline(always)]
    fn enter(&mut self, Entry(entry): Entry<Self::Word>) {
        let code = self.field(entry, Field::Code);
        let word = self.field(entry, Field::Word);
        if Self::PARTS.has_chains {
            return arrive_by_chain(self, code, word);
        }
        let list = self.field(entry, Field::List);
        let list = self.hold(list);
        self.resume(Closure { code, word, list });
    }

    #[inline(always)]
    fn push(&mut self, Closure { code, word, list }: Closure<Self::Word>) {
        self.push_words([code, word, list]);
        self.grow(1, 0);
    }

    #[inline(always)]
    fn pop(&mut self) -> Closure<Self::Word> {
        let [code, word, list] = self.peek_words();
        self.drop_words(3);
        self.grow(-1, 0);
        Closure { code, word, list }
    }

    /// Whether the top of the stack is of this kind.
    #[inline(always)]
    fn top_is(&mut self, kind: Pc) -> bool {
        let [code, _, _] = self.peek_words();
        self.is(code, kind.0)
    }

    /// Whether the top of the stack is a closure of the term.
    #[inline(always)]
    fn top_is_closure(&mut self) -> bool {
        let [code, _, _] = self.peek_words();
        !self.is_below(code, Pc::START.0)
    }

    /// The arguments are the closures at the top of the stack that were pushed as such.
    #[inline(always)]
    fn has_argument(&mut self) -> bool {
        !is_zero(self, Register::Below)
    }

    #[inline(always)]
    fn push_argument(&mut self, closure: Closure<Self::Word>) {
        count(self, Register::Below, 1);
        self.push(closure);
    }

    #[inline(always)]
    fn pop_argument(&mut self) -> Closure<Self::Word> {
        count(self, Register::Below, -1);
        self.pop()
    }

    /// Leaves the arguments on the stack as plain closures, and gives their number.
    #[inline(always)]
    fn take_arguments(&mut self) -> Self::Word {
        let (arguments, none) = (self.get(Register::Below), self.constant(0));
        self.set(Register::Below, none);
        arguments
    }

    /// Puts an entry in front of the environment, for the present abstraction.
    #[inline(always)]
    fn bind(&mut self, Closure { code, word, list }: Closure<Self::Word>) {
        let [next, shortcut] = links(self);
        let entry = self.make_entry([code, next, shortcut, word, list]);
        self.set(Register::List, entry);
        self.grow(1, 0);
    }

    /// Takes the first entry off the environment.
    #[inline(always)]
    fn unbind(&mut self) {
        let first = self.get(Register::List);
        let next = self.field(first, Field::Next);
        let next = self.hold(next);
        self.set(Register::List, next);
        self.release(first);
    }

    #[inline(always)]
    fn first(&mut self) -> Entry<Self::Word> {
        Entry(self.get(Register::List))
    }

    /// The entry of the present variable.
    #[inline(always)]
    fn look_up(&mut self) -> Entry<Self::Word> {
        Entry(follow(self, self.op().route()))
    }

    /// The name in an entry that stands for a variable of the normal form.
    #[inline(always)]
    fn as_variable(&mut self, Entry(entry): Entry<Self::Word>) -> Option<Self::Word> {
        let code = self.field(entry, Field::Code);
        if self.is_below(code, VARIABLE) {
            None
        } else {
            Some(self.field(entry, Field::Word))
        }
    }

    /// Whether an entry holds code to look down at.
    #[inline(always)]
    fn looks_down(&mut self, Entry(entry): Entry<Self::Word>) -> bool {
        let code = self.field(entry, Field::Code);
        let direction = self.compute(code, By::And, 1);
        self.is_below(direction, 1)
    }

    /// The word in an entry, unless it is zero.
    #[inline(always)]
    fn word_in(&mut self, Entry(entry): Entry<Self::Word>) -> Option<Self::Word> {
        let word = self.field(entry, Field::Word);
        (!self.is_below(word, 1)).then_some(word)
    }

    /// Takes the contents out of an entry. Only a machine without chains may change an entry.
    /// It must not have entered this one, nor read it again before it fills it.
    #[inline(always)]
    fn empty(&mut self, Entry(entry): Entry<Self::Word>) -> Closure<Self::Word> {
        let (nothing, nil) = (self.constant(Pc::BOTTOM.0), self.constant(0));
        let code = self.field(entry, Field::Code);
        let word = self.field(entry, Field::Word);
        let list = self.take_list(entry);
        self.set_contents(entry, [nothing, nil, nil]);
        Closure { code, word, list }
    }

    /// Fills the entry that `pointer` points to, which holds no list and no code of the term.
    #[inline(always)]
    fn fill(
        &mut self,
        pointer: Closure<Self::Word>,
        Closure { code, word, list }: Closure<Self::Word>,
    ) {
        self.set_contents(pointer.list, [code, word, list]);
        self.release(pointer.list);
    }

    /// The word that came with the last closure resumed.
    #[inline(always)]
    fn hand(&mut self) -> Self::Word {
        self.get(Register::Hand)
    }

    #[inline(always)]
    fn set_hand(&mut self, word: Self::Word) {
        self.set(Register::Hand, word);
    }
}

impl<M: Words> Closures for M {}

/// A closure of a state at rest.
#[derive(Clone, Copy)]
pub(crate) struct Frame {
    pub(crate) code: Pc,
    pub(crate) word: u32,
    pub(crate) list: u32,
}

impl Frame {
    /// Its name, if it stands for a variable of the normal form.
    pub(crate) fn variable(self) -> Option<u32> {
        (self.code.0 == VARIABLE).then_some(self.word)
    }
}

/// Reads the stack and the environments of a state at rest.
#[derive(Clone, Copy)]
pub(crate) struct ClosureReader<'a>(pub(crate) &'a Memory<'a>);

impl ClosureReader<'_> {
    /// The closures on the stack, from the bottom.
    pub(crate) fn frames(self) -> impl DoubleEndedIterator<Item = Frame> + Clone {
        self.0
            .stack_words()
            .as_chunks()
            .0
            .iter()
            .map(|&[code, word, list]| Frame {
                code: Pc(code),
                word,
                list,
            })
    }

    /// The contents of each entry of a list, with the entry.
    pub(crate) fn entries(self, list: u32) -> impl Iterator<Item = (u32, Frame)> {
        let next = move |&entry: &u32| Some(self.0.field(entry, Field::Next));
        std::iter::successors(Some(list), next)
            .take_while(|&entry| entry != NIL)
            .map(move |entry| {
                let [code, word, list] =
                    [Field::Code, Field::Word, Field::List].map(|field| self.0.field(entry, field));
                (
                    entry,
                    Frame {
                        code: Pc(code),
                        word,
                        list,
                    },
                )
            })
    }

    /// Visits the contents of each entry that some lists reach, once.
    pub(crate) fn for_each_reachable(
        self,
        lists: impl IntoIterator<Item = u32>,
        mut visit: impl FnMut(Frame),
    ) {
        let mut is_seen = vec![false; self.0.heap.words().len() / ENTRY + 1];
        let (mut lists, mut pending) = (lists.into_iter(), Chunks::default());
        while let Some(list) = pending.pop().or_else(|| lists.next()) {
            for (entry, contents) in self.entries(list) {
                if std::mem::replace(&mut is_seen[entry as usize / ENTRY], true) {
                    break;
                }
                pending.push(contents.list);
                visit(contents);
            }
        }
    }

    /// The environment in hand, and that of each closure on the stack.
    pub(crate) fn roots(self) -> impl Iterator<Item = u32> {
        self.frames()
            .map(|frame| frame.list)
            .chain([self.0.get(Register::List) as u32])
    }

    /// The node of a closure's code, unless it is no closure of the term.
    pub(crate) fn node(self, frame: Frame) -> Option<NodeId> {
        let position = frame
            .variable()
            .is_none()
            .then(|| self.0.program.parts.position(frame.code));
        position.flatten().map(|(node, _)| node)
    }

    pub(super) fn show_closure(self, frame: Frame, width: usize) -> String {
        let term = self.0.program.term;
        let environment = |width| self.show_list(frame.list, width);
        match frame.variable() {
            Some(name) => term.label(PreorderReader(self.0).binder_named(name)),
            None => view::closure(term, self.0.program.node(frame.code), width, environment),
        }
    }

    pub(crate) fn show_closures(
        self,
        closures: impl Iterator<Item = Frame>,
        width: usize,
    ) -> String {
        view::list(closures, width, |frame, width| {
            self.show_closure(frame, width)
        })
    }

    pub(crate) fn show_list(self, list: u32, width: usize) -> String {
        self.show_closures(self.entries(list).map(|(_, contents)| contents), width)
    }

    /// The environment and the arguments, as parts of a view.
    pub(crate) fn show_job(self, width: usize) -> Vec<(&'static str, String)> {
        let arguments = self
            .frames()
            .rev()
            .take(self.0.get(Register::Below) as usize);
        let environment = self.show_list(self.0.get(Register::List) as u32, width);
        vec![
            ("environment", environment),
            ("stack", self.show_closures(arguments, width)),
        ]
    }
}
