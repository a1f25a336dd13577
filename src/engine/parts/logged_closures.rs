//! The closures of the boring JAM, `machine/environment/bjam.rs`.
//!
//! # Model
//!
//! Each time that the machine looks up a variable, it *wraps* the closure on top of the stack in
//! that occurrence and its environment. A frame or an entry therefore uses the three words of
//! `closures.rs` differently: `code` is the closure's place, `word` is its environment, and `list`
//! is the list of its wrappers, outermost first. A wrapper is an entry whose `Code` is the
//! occurrence and whose `List` is the environment. The stack's sentinel frame is the dummy closure
//! c₀, and can be wrapped too.
//!
//! # Invariants
//!
//! Each closure, wrapper and entry of an environment is one cell, and all of them stay reachable.
//! So these operations never hold or release a reference, and must not be mixed with those of
//! [`Closures`] that do.

use super::closures::{Closure, ClosureReader, ClosureWords, Closures, EntryRef};
use crate::engine::place::Pc;
use crate::engine::storage::{Field, Register};
use crate::engine::words::Words;
use crate::engine::{Memory, view};
use crate::term::NodeKind;

/// The operations of the boring JAM's three rules.
pub(crate) trait LoggedClosures: Closures {
    /// Pushes • and the closure of the current application's argument.
    #[inline(always)]
    fn push_closure(&mut self) {
        let code = self.constant(self.op().target.0);
        let word = self.get(Register::List);
        let list = self.constant(0);
        self.push_argument(Closure { code, word, list });
        self.grow(0, 1);
    }

    /// Moves the top closure into a new entry of the environment, and pops •.
    #[inline(always)]
    fn bind_top(&mut self) {
        let closure = self.pop_argument();
        self.bind(closure);
        // `pop_argument` took away the closure's cell, but here it still counts beside its entry.
        self.grow(1, -1);
    }

    /// Wraps the top closure in the current variable and environment, and continues with the
    /// closure in an entry.
    #[inline(always)]
    fn wrap_and_enter(&mut self, EntryRef(entry): EntryRef<Self::Word>) {
        let target = self.field(entry, Field::Code);
        let environment = self.field(entry, Field::Word);
        let (Closure { code, word, list }, none) = (self.pop(), self.constant(0));
        let variable = self.constant(self.place().0);
        let saved = self.get(Register::List);
        let list = self.make_entry([variable, list, none, none, saved]);
        self.push(Closure { code, word, list });
        self.grow(1, 0);
        self.set(Register::List, environment);
        self.jump(target, false);
    }
}

impl<M: Words> LoggedClosures for M {}

/// Renders the wrapped closures of a state between two transitions.
#[derive(Clone, Copy)]
pub(crate) struct LoggedClosureReader<'a>(pub(crate) &'a Memory<'a>);

impl LoggedClosureReader<'_> {
    /// Renders a closure within its wrappers. Each is shown as a logged position, whose log is the
    /// environment's entries before the variable's own, followed by what it wraps.
    fn show_wrapped(self, closure: ClosureWords, width: usize) -> String {
        let term = self.0.program.term;
        let mut wrappers = ClosureReader(self.0).entries(closure.list);
        let contents = |list| {
            ClosureReader(self.0)
                .entries(list)
                .map(|(_, contents)| contents)
        };
        let show = |closure, width| self.show_wrapped(closure, width);
        let Some((_, wrapper)) = wrappers.next() else {
            if closure.code == Pc::BOTTOM {
                return "c₀".into();
            }
            let environment = |width| view::list(contents(closure.word), width, show);
            return view::closure(term, self.0.program.node(closure.code), width, environment);
        };
        let occurrence = self.0.program.node(wrapper.code);
        let NodeKind::Var(binder) = term[occurrence].kind else {
            unreachable!("only a variable is logged")
        };
        let inner = ClosureWords {
            list: wrappers.next().map_or(0, |(entry, _)| entry),
            ..closure
        };
        let log = contents(wrapper.list)
            .take(term.de_bruijn(occurrence, binder) as usize)
            .chain([inner]);
        view::logged(term, occurrence, &view::list(log, width, show))
    }

    /// Renders the environment and the stack, as parts of a view.
    pub(crate) fn show(self, width: usize) -> Vec<(&'static str, String)> {
        let entries = ClosureReader(self.0).entries(self.0.get(Register::List) as u32);
        let environment = view::list(entries, width, |(_, closure), width| {
            self.show_wrapped(closure, width)
        });
        let bottom = ClosureWords {
            code: Pc::BOTTOM,
            word: 0,
            list: self.0.stack.words()[2],
        };
        let stack = view::list(
            ClosureReader(self.0)
                .frames()
                .rev()
                .chain([bottom])
                .enumerate(),
            width,
            |(at, closure), width| {
                format!(
                    "{}{}",
                    if at == 0 { "" } else { "•·" },
                    self.show_wrapped(closure, width)
                )
            },
        );
        vec![("environment", environment), ("stack", stack)]
    }
}
