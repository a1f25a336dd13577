//! The normal form that a strong machine has built. Its parts may be shared, to any depth.

use cranelift_entity::EntityRef;
use dashu_int::UBig;
use dashu_int::ops::BitTest;
use rustc_hash::FxHashMap;

use super::code::Identity;
use super::read_code::CodeNode;
use super::value::Reader;
use crate::engine::{Budget, Chunks, Count, Limit};
use crate::rules::check::typed::{ConstructorId, SortId};
use crate::rules::code::layout::Address;
use crate::term::{MAX_RESULT, Shape};

/// A normal form is unfolded no further.
const MAX_UNFOLDED: usize = 8 * MAX_RESULT;

enum Part {
    Var {
        name: Identity,
    },
    /// The slot of a variable.
    Free(i64),
    Lam {
        name: Identity,
        body: Address,
    },
    App([Address; 2]),
}

/// What is left to do when a normal form is counted.
enum Counting {
    Visit(Address),
    /// Its parts are done.
    Leave(Address),
}

/// The same when it is unfolded.
enum Task {
    Visit(Address),
    /// The name goes back to the depth that it had outside an abstraction.
    Unbind {
        name: Identity,
        outer: Option<u32>,
    },
}

impl Reader<'_> {
    /// `sort` is that of normal forms, or of code.
    fn part(self, record: Address, sort: SortId) -> Part {
        if sort == SortId::TERM {
            return match self.code_node(record) {
                CodeNode::Variable => Part::Var {
                    name: self.identity(record),
                },
                CodeNode::Abstraction { variable, body } => Part::Lam {
                    name: self.identity(variable),
                    body,
                },
                CodeNode::Application(parts) => Part::App(parts),
            };
        }
        // The parts of a normal form have their tags as their numbers.
        let constructor = ConstructorId::new(self.slot(record, SortId::NORMAL, 0) as usize);
        let field = |index: usize| {
            self.slot(
                record,
                SortId::NORMAL,
                self.rules.code.layout.places(constructor)[index],
            )
        };
        let name = || Identity {
            number: field(0),
            is_numeral: false,
        };
        match constructor {
            ConstructorId::VAR => Part::Var { name: name() },
            ConstructorId::FREE => Part::Free(field(0)),
            ConstructorId::LAM => Part::Lam {
                name: name(),
                body: field(1) as Address,
            },
            _ => Part::App([0, 1].map(|index| field(index) as Address)),
        }
    }

    fn subterms(self, record: Address, sort: SortId) -> impl Iterator<Item = Address> {
        let subterms = match self.part(record, sort) {
            Part::Lam { body, .. } => [Some(body), None],
            Part::App(parts) => parts.map(Some),
            _ => [None; 2],
        };
        subterms.into_iter().flatten()
    }

    /// Its nodes, as if none were shared.
    pub(crate) fn normal_size(
        self,
        root: Address,
        sort: SortId,
        budget: &mut Budget,
    ) -> Result<Count, Limit> {
        /// The size of a part with several references, and how many of them are still to come.
        struct Shared {
            size: UBig,
            uses: u32,
        }
        let mut tasks = Chunks::from_iter([Counting::Visit(root)]);
        let mut sizes = Chunks::<UBig>::default();
        let mut shared = FxHashMap::<Address, Shared>::default();
        // The bytes of the long numbers in those two.
        let mut digits = 0;
        let bytes = |size: &UBig| size.bit_len() as u64 / 8;
        let state = self.heap.bytes(&self.rules.code.layout);
        while let Some(task) = tasks.pop() {
            let size = match task {
                Counting::Visit(record) if let Some(known) = shared.get_mut(&record) => {
                    known.uses -= 1;
                    let size = known.size.clone();
                    // A long number is kept only while a reference may still lead to it.
                    if known.uses == 0 {
                        shared.remove(&record);
                        digits -= bytes(&size);
                    }
                    size
                }
                Counting::Visit(record) => {
                    tasks.push(Counting::Leave(record));
                    self.subterms(record, sort)
                        .for_each(|part| _ = tasks.push(Counting::Visit(part)));
                    continue;
                }
                Counting::Leave(record) => {
                    let parts = self.subterms(record, sort).filter_map(|_| sizes.pop());
                    let size = parts
                        .inspect(|part| digits -= bytes(part))
                        .fold(UBig::ONE, |sum, part| sum + part);
                    if let uses @ 1.. = self.heap.buffer.words()[record as usize] - 1 {
                        shared.insert(
                            record,
                            Shared {
                                size: size.clone(),
                                uses,
                            },
                        );
                        digits += bytes(&size);
                    }
                    size
                }
            };
            digits += bytes(&size);
            budget.spend(8 + bytes(&size) / 16)?;
            // The table is copied as it grows.
            budget.fit_result(
                state + digits + tasks.bytes() + sizes.bytes() + 128 * shared.capacity() as u64,
            )?;
            sizes.push(size);
        }
        Ok(Count(sizes.pop().unwrap_or_default()))
    }

    /// Gives its nodes in preorder. A name that no abstraction binds is a free variable.
    pub(crate) fn unfold(self, root: Address, sort: SortId, out: &mut dyn FnMut(Shape)) {
        self.unfold_at_most(MAX_UNFOLDED, root, sort, out);
    }

    /// The same, but after `most` nodes each subterm that is left becomes one marker.
    pub(crate) fn unfold_at_most(
        self,
        most: usize,
        root: Address,
        sort: SortId,
        out: &mut dyn FnMut(Shape),
    ) {
        let (mut tasks, mut depths) = (
            Chunks::from_iter([Task::Visit(root)]),
            FxHashMap::<Identity, u32>::default(),
        );
        let (mut depth, mut nodes) = (0, 0);
        while let Some(task) = tasks.pop() {
            let record = match task {
                Task::Visit(record) => record,
                Task::Unbind { name, outer } => {
                    depth -= 1;
                    match outer {
                        Some(outer) => depths.insert(name, outer),
                        None => depths.remove(&name),
                    };
                    continue;
                }
            };
            nodes += 1;
            match self.part(record, sort) {
                _ if nodes > most => out(Shape::Free(crate::engine::view::CUT)),
                Part::Var { name } => match depths.get(&name) {
                    Some(binder) => out(Shape::Var(depth - binder - 1)),
                    None if sort == SortId::TERM => {
                        out(Shape::Free(&self.variable_name(record.into())))
                    }
                    None => out(Shape::Free(&format!("unbound{}", name.number))),
                },
                Part::Free(variable) => out(Shape::Free(&self.variable_name(variable))),
                Part::Lam { name, body } => {
                    out(Shape::Lam(""));
                    tasks.push(Task::Unbind {
                        name,
                        outer: depths.insert(name, depth),
                    });
                    tasks.push(Task::Visit(body));
                    depth += 1;
                }
                Part::App([function, argument]) => {
                    out(Shape::App);
                    tasks.push(Task::Visit(argument));
                    tasks.push(Task::Visit(function));
                }
            }
        }
    }
}
