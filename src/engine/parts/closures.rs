//! The stack of closures and the environments of the KAM, the EXAM and RKNL.
//!
//! [`Closures`] has the operations for rules, and [`ClosureReader`] inspects a state between them.
//!
//! # Model
//!
//! A [`Closure`] is three words: `code`, `word` and `list`. On the stack it is called a *frame*. An
//! environment is a linked list of heap *entries*, each of which holds a closure, and environments
//! share their tails. The current environment is in [`Register::List`]. Each frame and each
//! reachable entry is one cell. The same three words also represent other things:
//!
//! | Kind | `code` | `word` | `list` |
//! |---|---|---|---|
//! | Closure, without chains | Its place | 0 | Its environment |
//! | Closure, with chains | The end and length of its chain | The environment at that end | Its own environment |
//! | Variable of the normal form | [`VARIABLE`] | Its name | Empty |
//! | A machine's own kind | A tag, such as a place aside | Any value | Empty, or an entry |
//!
//! A closure whose code is a variable only leads to another closure. With chains, it records when
//! it is made where that sequence ends; `chains.rs` has the encoding. A chain never grows the
//! state, so skipping its links changes no peak.
//!
//! # Invariants
//!
//! - Each `list`, each entry's `Next` and the current environment own one reference. Lists have no
//!   cycles, so the counts tell exactly which entries are reachable.
//! - `word` owns no reference. The end of a chain is reachable from `list`, which is kept so that
//!   the space is that of the machine without chains.
//! - An operation takes its new references before it releases old ones, which may be all that keeps
//!   the new ones alive.
//! - A machine with chains never overwrites an entry, since other closures have copied from it.

use super::normal_form::PreorderReader;
use super::{add_to_register, follow, is_zero, new_entry_links, take_chain};
use crate::engine::place::Pc;
use crate::engine::real::{ENTRY, NIL};
use crate::engine::storage::{Field, Register, VARIABLE};
use crate::engine::words::{ConstantOp, Words};
use crate::engine::{Chunks, Memory, view};
use crate::term::NodeId;

/// A closure that a rule has in hand. It owns a reference to `list`, so the rule must pass it on,
/// for example to the stack or into an entry. The module's comment lists its forms.
#[must_use]
pub(crate) struct Closure<W> {
    /// The place at which the closure continues, or a tag that says what else this is.
    pub(super) code: W,
    /// The environment at the end of its chain, or a value such as a part of the normal form.
    pub(crate) word: W,
    pub(super) list: W,
}

/// A borrowed pointer to an entry. It is valid only while the state holds a reference to the entry.
#[derive(Clone, Copy)]
pub(crate) struct EntryRef<W>(pub(super) W);

/// Jumps to `place`, and replaces the current environment. Takes over a reference to `environment`.
#[inline(always)]
fn continue_at<M: Words + ?Sized>(m: &mut M, place: M::Word, environment: M::Word) {
    let old = m.get(Register::List);
    m.set(Register::List, environment);
    m.release(old);
    m.jump(place, false);
}

/// Jumps to the end of the chain in `code`, whose environment `end` is borrowed.
#[inline(always)]
fn continue_at_chain_end<M: Words + ?Sized>(m: &mut M, code: M::Word, end: M::Word) {
    let ([place, _], end) = (take_chain(m, code), m.decide(end));
    let end = m.retain(end);
    continue_at(m, place, end);
}

/// The operations on closures, the stack and environments.
pub(crate) trait Closures: Words {
    /// Returns the closure of the current application's argument in the current environment.
    #[inline(always)]
    fn close(&mut self) -> Closure<Self::Word> {
        let environment = self.get(Register::List);
        let list = self.retain(environment);
        let argument = self.constant(self.op().target.0);
        if !Self::PARTS.has_chains {
            return Closure {
                code: argument,
                word: self.constant(0),
                list,
            };
        }
        let Some(route) = self.op().chain() else {
            // The argument is no bound variable, so the chain is empty.
            return Closure {
                code: argument,
                word: list,
                list,
            };
        };
        // The argument is a variable, so extend the chain of its entry by one link. If that code
        // cannot be extended, start a new chain at `Pc::LINK`, which looks up the same entry.
        let entry = follow(self, route);
        let code = self.field(entry, Field::Code);
        let end = self.field(entry, Field::Word);
        let longer = self.compute(code, ConstantOp::Add, self.chains().one_hop.into());
        let link = self.constant(Pc::LINK.0);
        Closure {
            code: self.select(code, self.chains().limit, longer, link),
            word: self.select(code, self.chains().limit, end, entry),
            list,
        }
    }

    /// Returns a value that is not a closure of the term: the tag `kind`, with `word`.
    #[inline(always)]
    fn tagged(&mut self, kind: Pc, word: Self::Word) -> Closure<Self::Word> {
        Closure {
            code: self.constant(kind.0),
            word,
            list: self.constant(0),
        }
    }

    /// Returns the tag `kind` with a word of 0.
    #[inline(always)]
    fn tag_only(&mut self, kind: Pc) -> Closure<Self::Word> {
        let none = self.constant(0);
        self.tagged(kind, none)
    }

    /// Returns the tag `kind` with a new reference to `entry`.
    #[inline(always)]
    fn pointer_to(&mut self, kind: Pc, entry: EntryRef<Self::Word>) -> Closure<Self::Word> {
        Closure {
            code: self.constant(kind.0),
            word: self.constant(0),
            list: self.retain(entry.0),
        }
    }

    /// Returns the value that stands for the variable `name` of the normal form.
    #[inline(always)]
    fn variable(&mut self, name: Self::Word) -> Closure<Self::Word> {
        self.tagged(Pc(VARIABLE), name)
    }

    /// Continues with a closure, in place of the current code and environment. Without chains, its
    /// word goes to [`Register::Hand`].
    #[inline(always)]
    fn resume(&mut self, Closure { code, word, list }: Closure<Self::Word>) {
        if Self::PARTS.has_chains {
            continue_at_chain_end(self, code, word);
            self.release(list);
        } else {
            self.set(Register::Hand, word);
            continue_at(self, code, list);
        }
    }

    /// Ends the last job, which was one cell: releases the environment, and goes to [`Pc::BOTTOM`].
    #[inline(always)]
    fn end_last_job(&mut self) {
        let place = self.constant(Pc::BOTTOM.0);
        let nil = self.constant(0);
        continue_at(self, place, nil);
        self.grow(-1, 0);
    }

    /// Continues with the closure in an entry, which keeps its contents.
    #[inline(always)]
    fn enter(&mut self, EntryRef(entry): EntryRef<Self::Word>) {
        let code = self.field(entry, Field::Code);
        let word = self.field(entry, Field::Word);
        if Self::PARTS.has_chains {
            return continue_at_chain_end(self, code, word);
        }
        let list = self.field(entry, Field::List);
        let list = self.retain(list);
        self.resume(Closure { code, word, list });
    }

    #[inline(always)]
    fn push(&mut self, Closure { code, word, list }: Closure<Self::Word>) {
        self.push_words([code, word, list]);
        self.grow(1, 0);
    }

    /// Pops the top frame. A test must have shown that it is not the sentinel.
    #[inline(always)]
    fn pop(&mut self) -> Closure<Self::Word> {
        let [code, word, list] = self.peek_words();
        self.drop_words(3);
        self.grow(-1, 0);
        Closure { code, word, list }
    }

    /// Returns true if the top frame has the tag `kind`. An empty stack has [`Pc::BOTTOM`].
    #[inline(always)]
    fn top_is(&mut self, kind: Pc) -> bool {
        let [code, _, _] = self.peek_words();
        self.is(code, kind.0)
    }

    /// Returns true if the top frame is a closure of the term, rather than a tagged value.
    #[inline(always)]
    fn top_is_closure(&mut self) -> bool {
        let [code, _, _] = self.peek_words();
        !self.is_below(code, Pc::START.0)
    }

    /// Returns true if the top frame is an argument, that is, one pushed by
    /// [`Self::push_argument`]. [`Register::Below`] counts the arguments.
    #[inline(always)]
    fn has_argument(&mut self) -> bool {
        !is_zero(self, Register::Below)
    }

    #[inline(always)]
    fn push_argument(&mut self, closure: Closure<Self::Word>) {
        add_to_register(self, Register::Below, 1);
        self.push(closure);
    }

    /// Pops an argument. [`Self::has_argument`] must have returned true.
    #[inline(always)]
    fn pop_argument(&mut self) -> Closure<Self::Word> {
        add_to_register(self, Register::Below, -1);
        self.pop()
    }

    /// Returns the number of arguments, and resets it to 0. They stay on the stack as plain frames.
    #[inline(always)]
    fn take_arguments(&mut self) -> Self::Word {
        let (arguments, none) = (self.get(Register::Below), self.constant(0));
        self.set(Register::Below, none);
        arguments
    }

    /// Adds an entry to the front of the environment, for the variable of the current abstraction.
    #[inline(always)]
    fn bind(&mut self, Closure { code, word, list }: Closure<Self::Word>) {
        let [next, shortcut] = new_entry_links(self);
        let entry = self.make_entry([code, next, shortcut, word, list]);
        self.set(Register::List, entry);
        self.grow(1, 0);
    }

    /// Removes the first entry from the environment.
    #[inline(always)]
    fn unbind(&mut self) {
        let first = self.get(Register::List);
        let next = self.field(first, Field::Next);
        let next = self.retain(next);
        self.set(Register::List, next);
        self.release(first);
    }

    /// Returns the first entry of the environment.
    #[inline(always)]
    fn first_entry(&mut self) -> EntryRef<Self::Word> {
        EntryRef(self.get(Register::List))
    }

    /// Returns the entry of the current variable.
    #[inline(always)]
    fn look_up(&mut self) -> EntryRef<Self::Word> {
        EntryRef(follow(self, self.op().route()))
    }

    /// Returns the name in an entry if it stands for a variable of the normal form.
    #[inline(always)]
    fn as_variable(&mut self, EntryRef(entry): EntryRef<Self::Word>) -> Option<Self::Word> {
        let code = self.field(entry, Field::Code);
        if self.is_below(code, VARIABLE) {
            None
        } else {
            Some(self.field(entry, Field::Word))
        }
    }

    /// Returns true if the entry's code is a place that looks down, so that it holds a closure
    /// still to be evaluated. It is only for a machine that can look up, where such places are
    /// even.
    #[inline(always)]
    fn holds_closure(&mut self, EntryRef(entry): EntryRef<Self::Word>) -> bool {
        let code = self.field(entry, Field::Code);
        let direction = self.compute(code, ConstantOp::And, 1);
        self.is_below(direction, 1)
    }

    /// Returns the entry's word, unless it is zero.
    #[inline(always)]
    fn nonzero_word(&mut self, EntryRef(entry): EntryRef<Self::Word>) -> Option<Self::Word> {
        let word = self.field(entry, Field::Word);
        (!self.is_below(word, 1)).then_some(word)
    }

    /// Moves the contents out of an entry, and leaves it empty. Only a machine without chains may
    /// do so. It must not have entered this entry, and must not read it again before
    /// [`Self::fill`].
    #[inline(always)]
    fn take_contents(&mut self, EntryRef(entry): EntryRef<Self::Word>) -> Closure<Self::Word> {
        debug_assert!(!Self::PARTS.has_chains, "a chain may copy from the entry");
        let (nothing, nil) = (self.constant(Pc::BOTTOM.0), self.constant(0));
        let code = self.field(entry, Field::Code);
        let word = self.field(entry, Field::Word);
        let list = self.take_list(entry);
        self.set_contents(entry, [nothing, nil, nil]);
        Closure { code, word, list }
    }

    /// Stores a closure in the entry that `pointer` refers to, and releases `pointer`, which comes
    /// from [`Self::pointer_to`]. The entry must hold no list and no code of the term.
    #[inline(always)]
    fn fill(
        &mut self,
        pointer: Closure<Self::Word>,
        Closure { code, word, list }: Closure<Self::Word>,
    ) {
        self.set_contents(pointer.list, [code, word, list]);
        self.release(pointer.list);
    }

    /// Returns [`Register::Hand`]: the word of the closure that was last resumed, unless
    /// [`Self::set_hand`] has replaced it.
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

/// The three words of a [`Closure`], as read from a frame or an entry. It owns no reference.
#[derive(Clone, Copy)]
pub(crate) struct ClosureWords {
    pub(crate) code: Pc,
    pub(crate) word: u32,
    pub(crate) list: u32,
}

impl ClosureWords {
    /// Returns the name of the variable of the normal form that this stands for, if any.
    pub(crate) fn variable(self) -> Option<u32> {
        (self.code.0 == VARIABLE).then_some(self.word)
    }
}

/// Reads the stack and the environments of a state between two transitions. Codes are read as plain
/// places, so they are meaningful only in a run without chains.
#[derive(Clone, Copy)]
pub(crate) struct ClosureReader<'a>(pub(crate) &'a Memory<'a>);

impl ClosureReader<'_> {
    /// Yields the frames of the stack, from the bottom up.
    pub(crate) fn frames(self) -> impl DoubleEndedIterator<Item = ClosureWords> + Clone {
        self.0
            .stack_words()
            .as_chunks()
            .0
            .iter()
            .map(|&[code, word, list]| ClosureWords {
                code: Pc(code),
                word,
                list,
            })
    }

    /// Yields the offset and the contents of each entry of `list`.
    pub(crate) fn entries(self, list: u32) -> impl Iterator<Item = (u32, ClosureWords)> {
        let next = move |&entry: &u32| Some(self.0.field(entry, Field::Next));
        std::iter::successors(Some(list), next)
            .take_while(|&entry| entry != NIL)
            .map(move |entry| {
                let [code, word, list] =
                    [Field::Code, Field::Word, Field::List].map(|field| self.0.field(entry, field));
                (
                    entry,
                    ClosureWords {
                        code: Pc(code),
                        word,
                        list,
                    },
                )
            })
    }

    /// Calls `visit` once on the contents of each entry that is reachable from `lists`.
    pub(crate) fn for_each_reachable(
        self,
        lists: impl IntoIterator<Item = u32>,
        mut visit: impl FnMut(ClosureWords),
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

    /// Yields the list of each frame, and the current environment.
    pub(crate) fn roots(self) -> impl Iterator<Item = u32> {
        self.frames()
            .map(|frame| frame.list)
            .chain([self.0.get(Register::List) as u32])
    }

    /// Returns the node of a closure's code, or `None` if `frame` is not a closure of the term.
    pub(crate) fn node(self, frame: ClosureWords) -> Option<NodeId> {
        let position = frame
            .variable()
            .is_none()
            .then(|| self.0.program.parts.position(frame.code));
        position.flatten().map(|(node, _)| node)
    }

    pub(super) fn show_closure(self, frame: ClosureWords, width: usize) -> String {
        let term = self.0.program.term;
        let environment = |width| self.show_list(frame.list, width);
        match frame.variable() {
            Some(name) => term.label(PreorderReader(self.0).binder_named(name)),
            None => view::closure(term, self.0.program.node(frame.code), width, environment),
        }
    }

    pub(crate) fn show_closures(
        self,
        closures: impl Iterator<Item = ClosureWords>,
        width: usize,
    ) -> String {
        view::list(closures, width, |frame, width| {
            self.show_closure(frame, width)
        })
    }

    pub(crate) fn show_list(self, list: u32, width: usize) -> String {
        self.show_closures(self.entries(list).map(|(_, contents)| contents), width)
    }

    /// Renders the current environment and the arguments, as parts of a view.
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
