//! Measures and unfolds the normal form that a strong machine returns.
//!
//! The normal form is a graph of records, of the sort `normal` or `code`. It may be very deep, and
//! sharing may make it exponentially smaller than the tree that it stands for. So both walks use an
//! explicit stack, and the size is computed without unfolding.

use cranelift_entity::EntityRef;
use dashu_int::UBig;
use dashu_int::ops::BitTest;
use rustc_hash::FxHashMap;

use super::code::Identity;
use super::read_code::CodeNode;
use super::value::HeapReader;
use crate::engine::{Budget, Chunks, Count, Limit};
use crate::rules::check::typed::{ConstructorId, SortId};
use crate::rules::code::layout::Address;
use crate::term::{MAX_RESULT, Shape};

/// The most nodes of a normal form that are unfolded.
const MAX_UNFOLDED: usize = 8 * MAX_RESULT;

/// A node of a normal form, decoded from a record of either sort.
enum NormalNode {
    Var {
        name: Identity,
    },
    /// A free variable of the input term, as the slot that `variable_name` takes.
    Free(i64),
    Lam {
        name: Identity,
        body: Address,
    },
    App([Address; 2]),
}

/// A pending task of [`HeapReader::normal_size`].
enum SizeTask {
    Visit(Address),
    /// Adds up the sizes of the record's subterms, which are on top of the stack of sizes.
    Leave(Address),
}

/// A pending task of [`HeapReader::unfold_at_most`].
enum UnfoldTask {
    Visit(Address),
    /// Leaves an abstraction, and restores the depth of any outer binder of the same name.
    Unbind {
        name: Identity,
        outer: Option<u32>,
    },
}

impl HeapReader<'_> {
    /// Decodes a record. `sort` is `SortId::NORMAL`, or `SortId::TERM` for code.
    fn normal_node(self, record: Address, sort: SortId) -> NormalNode {
        if sort == SortId::TERM {
            return match self.code_node(record) {
                CodeNode::Variable => NormalNode::Var {
                    name: self.identity(record),
                },
                CodeNode::Abstraction { variable, body } => NormalNode::Lam {
                    name: self.identity(variable),
                    body,
                },
                CodeNode::Application(parts) => NormalNode::App(parts),
            };
        }
        // The constructors of `normal` come first in every machine, so their tags are their ids.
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
            ConstructorId::VAR => NormalNode::Var { name: name() },
            ConstructorId::FREE => NormalNode::Free(field(0)),
            ConstructorId::LAM => NormalNode::Lam {
                name: name(),
                body: field(1) as Address,
            },
            _ => NormalNode::App([0, 1].map(|index| field(index) as Address)),
        }
    }

    fn subterms(self, record: Address, sort: SortId) -> impl Iterator<Item = Address> {
        let subterms = match self.normal_node(record, sort) {
            NormalNode::Lam { body, .. } => [Some(body), None],
            NormalNode::App(parts) => parts.map(Some),
            _ => [None; 2],
        };
        subterms.into_iter().flatten()
    }

    /// Returns the number of nodes of the normal form as a tree. It visits each record once.
    pub(crate) fn normal_size(
        self,
        root: Address,
        sort: SortId,
        budget: &mut Budget,
    ) -> Result<Count, Limit> {
        /// The size of a record with several references, and how many of those may still be met.
        struct SharedSize {
            size: UBig,
            uses: u32,
        }
        let mut tasks = Chunks::from_iter([SizeTask::Visit(root)]);
        let mut sizes = Chunks::<UBig>::default();
        let mut shared = FxHashMap::<Address, SharedSize>::default();
        // The bytes of the big integers in `sizes` and `shared`.
        let mut size_bytes = 0;
        let bytes = |size: &UBig| size.bit_len() as u64 / 8;
        let state = self.heap.bytes(&self.rules.code.layout);
        while let Some(task) = tasks.pop() {
            let size = match task {
                SizeTask::Visit(record) if let Some(known) = shared.get_mut(&record) => {
                    known.uses -= 1;
                    let size = known.size.clone();
                    // A size may be huge, so it is dropped once no reference can lead to it.
                    if known.uses == 0 {
                        shared.remove(&record);
                        size_bytes -= bytes(&size);
                    }
                    size
                }
                SizeTask::Visit(record) => {
                    tasks.push(SizeTask::Leave(record));
                    self.subterms(record, sort)
                        .for_each(|part| _ = tasks.push(SizeTask::Visit(part)));
                    continue;
                }
                SizeTask::Leave(record) => {
                    let parts = self.subterms(record, sort).filter_map(|_| sizes.pop());
                    let size = parts
                        .inspect(|part| size_bytes -= bytes(part))
                        .fold(UBig::ONE, |sum, part| sum + part);
                    if let uses @ 1.. = self.heap.buffer.words()[record as usize] - 1 {
                        shared.insert(
                            record,
                            SharedSize {
                                size: size.clone(),
                                uses,
                            },
                        );
                        size_bytes += bytes(&size);
                    }
                    size
                }
            };
            size_bytes += bytes(&size);
            budget.spend(8 + bytes(&size) / 16)?;
            // The factor for `shared` is generous, because a hash map is copied when it grows.
            budget.check_result_memory(
                state + size_bytes + tasks.bytes() + sizes.bytes() + 128 * shared.capacity() as u64,
            )?;
            sizes.push(size);
        }
        Ok(Count(sizes.pop().unwrap_or_default()))
    }

    /// Emits the nodes of the normal form in preorder. A name that no abstraction binds becomes a
    /// free variable.
    pub(crate) fn unfold(self, root: Address, sort: SortId, out: &mut dyn FnMut(Shape)) {
        self.unfold_at_most(MAX_UNFOLDED, root, sort, out);
    }

    /// Like [`Self::unfold`], but after `most` nodes it emits one marker for each remaining
    /// subterm.
    pub(crate) fn unfold_at_most(
        self,
        most: usize,
        root: Address,
        sort: SortId,
        out: &mut dyn FnMut(Shape),
    ) {
        let (mut tasks, mut depths) = (
            Chunks::from_iter([UnfoldTask::Visit(root)]),
            FxHashMap::<Identity, u32>::default(),
        );
        let (mut depth, mut nodes) = (0, 0);
        while let Some(task) = tasks.pop() {
            let record = match task {
                UnfoldTask::Visit(record) => record,
                UnfoldTask::Unbind { name, outer } => {
                    depth -= 1;
                    match outer {
                        Some(outer) => depths.insert(name, outer),
                        None => depths.remove(&name),
                    };
                    continue;
                }
            };
            nodes += 1;
            match self.normal_node(record, sort) {
                _ if nodes > most => out(Shape::Free(crate::engine::view::CUT)),
                NormalNode::Var { name } => match depths.get(&name) {
                    Some(binder) => out(Shape::Var(depth - binder - 1)),
                    None if sort == SortId::TERM => {
                        out(Shape::Free(&self.variable_name(record.into())))
                    }
                    None => out(Shape::Free(&format!("unbound{}", name.number))),
                },
                NormalNode::Free(variable) => out(Shape::Free(&self.variable_name(variable))),
                NormalNode::Lam { name, body } => {
                    out(Shape::Lam(""));
                    tasks.push(UnfoldTask::Unbind {
                        name,
                        outer: depths.insert(name, depth),
                    });
                    tasks.push(UnfoldTask::Visit(body));
                    depth += 1;
                }
                NormalNode::App([function, argument]) => {
                    out(Shape::App);
                    tasks.push(UnfoldTask::Visit(argument));
                    tasks.push(UnfoldTask::Visit(function));
                }
            }
        }
    }
}
