//! Builds and renames values of the sort `code`: terms in the heap, which rules may copy and build.
//! (The lowered operations in `rules/code/` are a different thing.)
//!
//! # Model
//!
//! Each node is a record with a tag and the four fields of [`CodeField`]:
//!
//! | Node | `First` | `Second` | `Number` |
//! |---|---|---|---|
//! | Application | The function | The argument | Its size as a tree |
//! | Abstraction | Its variable | The body | Its size as a tree |
//! | Variable | Its representative, or `NOTHING` | `NOTHING` | Its identity |
//!
//! `Origin` is the node of the input term that the record stems from. The records of one
//! variable all point to one *representative* record, except for the representative itself. While
//! `rename` copies the body of an abstraction, the `Second` of the old representative points to the
//! new one. So `rename` needs no map, no recursion, and no memory beyond the new records.
//!
//! # Invariants
//!
//! - Outside `rename`, the `Second` of every variable is `NOTHING`.
//! - `rename` must not stop halfway, so it checks for room before it starts.
//! - `compile/general/rename.rs` is the same algorithm in native code, and must change with it.

use rustc_hash::FxHashMap;

use super::fields::{read, write};
use super::heap::{FullArray, HeapMut};
use super::nodes::Nodes;
use crate::rules::check::typed::{
    CodeConstructors, CodeField, ConstantId, ConstructorId, Grammar, SortId,
};
use crate::rules::code::layout::{Address, NOTHING};
use crate::rules::code::op::{Attribute, FIRST_CONSTANT};
use crate::term::{NodeId, NodeKind};

/// The tags of code nodes follow the order of [`CodeConstructors`], so an abstraction's is 2.
pub(crate) const VARIABLE: u32 = 0;
pub(crate) const APPLICATION: u32 = 1;

// Compiled code recognises a variable by testing that its tag is below `VARIABLE + 1`.
const _: () = assert!(VARIABLE == 0);
// `close_scope` resets links to `NOTHING` with `mem::take`.
const _: () = assert!(NOTHING == 0);

/// The fields of a new node.
struct NewNode {
    kind: ConstructorId,
    parts: [Address; 2],
    origin: NodeId,
    number: i64,
}

/// The key that distinguishes a variable of code from all others. See [`FIRST_CONSTANT`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Identity {
    pub(super) number: i64,
    pub(super) is_numeral: bool,
}

fn identity(nodes: &Nodes, NodeId(node): NodeId) -> Identity {
    let known = |attribute| nodes.known(node.into(), attribute);
    let constant = ConstantId(known(Attribute::Constant) as u32);
    Identity {
        number: match constant {
            ConstantId::NONE => known(Attribute::Identity),
            ConstantId::NUMERAL => known(Attribute::Numeral),
            ConstantId(constant) => FIRST_CONSTANT + i64::from(constant),
        },
        is_numeral: constant == ConstantId::NUMERAL,
    }
}

impl HeapMut<'_> {
    /// Fails unless the end of the heap has room for code of `nodes` nodes. It allows two records
    /// for each, because an abstraction needs a second one for its variable.
    fn require_room(&self, nodes: i64) -> Result<(), FullArray> {
        let words = 2 * nodes.min(1 << 32) as usize * self.layout[SortId::TERM].words as usize;
        if self.metadata.end + words > self.words.len() {
            Err(FullArray::Heap(words))
        } else {
            Ok(())
        }
    }

    /// Returns the index in the heap of a one-word part of `node`.
    fn at(&self, node: Address, part: CodeField) -> usize {
        (node + self.layout.part(part).offset) as usize
    }

    fn tag(&self, node: Address) -> u32 {
        self.words[(node + self.layout.field(SortId::TERM, 0).offset) as usize]
    }

    /// Returns the number of nodes of `code`, counted as a tree.
    pub(super) fn size(&self, code: Address) -> i64 {
        if self.tag(code) == VARIABLE {
            1
        } else {
            read(self.words, code, self.layout.part(CodeField::Number))
        }
    }

    fn make_node(&mut self, grammar: &Grammar, node: NewNode) -> Result<Address, FullArray> {
        let (layout, kind) = (self.layout, &grammar[node.kind]);
        let record = self.allocate(SortId::TERM, kind.cost)?;
        let [first, second] = node.parts.map(i64::from);
        let slots = [
            kind.tag as i64,
            first,
            second,
            node.origin.0.into(),
            node.number,
        ];
        for (place, value) in slots.into_iter().enumerate() {
            write(self.words, record, layout.field(SortId::TERM, place), value);
        }
        self.set_weight(record, kind.cost, &layout[SortId::TERM].links);
        Ok(record)
    }

    /// Builds the whole input term as code, and returns its root.
    pub(super) fn code_of(
        &mut self,
        nodes: &Nodes,
        grammar: &Grammar,
        kinds: CodeConstructors,
    ) -> Result<Address, FullArray> {
        let term = nodes.term;
        self.require_room(term.size() as i64)?;
        let variable = |id, representative| NewNode {
            kind: kinds.variable,
            parts: [representative, NOTHING],
            origin: id,
            number: identity(nodes, id).number,
        };
        // The nodes are built from last to first. `variables` has the representative of each
        // variable, and `finished` is a stack of the subterms whose parent is still to be built.
        let mut variables = FxHashMap::<Identity, Address>::default();
        let mut finished = Vec::new();
        for id in term.ids().rev() {
            let mut pop = || finished.pop().expect("its parts follow it");
            let compound = |kind, parts| NewNode {
                kind,
                parts,
                origin: id,
                number: (term[id].end.0 - id.0).into(),
            };
            let node = match term[id].kind {
                NodeKind::App(_) => compound(kinds.application, [pop(), pop()]),
                NodeKind::Lam(_) | NodeKind::Sub(_) => {
                    let known = variables.remove(&identity(nodes, id));
                    let own =
                        known.map_or_else(|| self.make_node(grammar, variable(id, NOTHING)), Ok)?;
                    compound(kinds.abstraction, [own, pop()])
                }
                NodeKind::Var(binder) => {
                    let known = variables.get(&identity(nodes, id)).copied();
                    let representative = known
                        .map_or_else(|| self.make_node(grammar, variable(binder, NOTHING)), Ok)?;
                    variables.insert(identity(nodes, id), representative);
                    self.retain(representative, SortId::TERM);
                    variable(id, representative)
                }
                // The last occurrence of a free variable is its representative.
                NodeKind::Free(_) => {
                    let known = variables
                        .get(&identity(nodes, id))
                        .copied()
                        .unwrap_or(NOTHING);
                    self.retain(known, SortId::TERM);
                    variable(id, known)
                }
            };
            let record = self.make_node(grammar, node)?;
            if let NodeKind::Free(_) = term[id].kind {
                variables.entry(identity(nodes, id)).or_insert(record);
            }
            finished.push(record);
        }
        Ok(finished[0])
    }

    /// Allocates a bitwise copy of `node`. The copy keeps its own count word, and its links are
    /// not retained.
    fn duplicate(&mut self, node: Address) -> Result<Address, FullArray> {
        let copy = self.allocate(SortId::TERM, self.cost(node, SortId::TERM))?;
        let words = node as usize + 1..(node + self.layout[SortId::TERM].words) as usize;
        self.words.copy_within(words, copy as usize + 1);
        Ok(copy)
    }

    /// Returns the representative of a variable.
    fn representative(&self, variable: Address) -> Address {
        Some(self.words[self.at(variable, CodeField::First)])
            .filter(|&it| it != NOTHING)
            .unwrap_or(variable)
    }

    /// Returns a new occurrence of the renamed variable if `variable` is bound within the code that
    /// is being copied, and otherwise another reference to `variable` itself.
    fn copy_variable(&mut self, variable: Address) -> Result<Address, FullArray> {
        let new = self.words[self.at(self.representative(variable), CodeField::Second)];
        if new == NOTHING {
            self.retain(variable, SortId::TERM);
            return Ok(variable);
        }
        let copy = self.duplicate(variable)?;
        self.retain(new, SortId::TERM);
        self.words[self.at(copy, CodeField::First)] = new;
        self.words[self.at(copy, CodeField::Second)] = NOTHING;
        let identity = self.layout.part(CodeField::Number);
        write(self.words, copy, identity, read(self.words, new, identity));
        Ok(copy)
    }

    /// Gives the copied abstraction `copy` a new variable, and points the old representative to it.
    /// Until [`Self::close_scope`], the new one saves the old representative in `Second`, and that
    /// record's previous `Second` in `First`, as an outer abstraction may bind the same variable.
    fn open_scope(&mut self, copy: Address, identity: i64) -> Result<(), FullArray> {
        let variable = self.words[self.at(copy, CodeField::First)];
        let (old, new) = (self.representative(variable), self.duplicate(variable)?);
        write(
            self.words,
            new,
            self.layout.part(CodeField::Number),
            identity,
        );
        self.words[self.at(new, CodeField::First)] = self.words[self.at(old, CodeField::Second)];
        self.words[self.at(new, CodeField::Second)] = old;
        self.words[self.at(old, CodeField::Second)] = new;
        self.words[self.at(copy, CodeField::First)] = new;
        Ok(())
    }

    /// Undoes the temporary links of [`Self::open_scope`], once the body has been copied.
    fn close_scope(&mut self, copy: Address) {
        let new = self.words[self.at(copy, CodeField::First)];
        let [outer, old] = [CodeField::First, CodeField::Second]
            .map(|part| std::mem::take(&mut self.words[self.at(new, part)]));
        self.words[self.at(old, CodeField::Second)] = outer;
    }

    /// Copies the code at `root`, with a fresh variable for each abstraction. `names` is the last
    /// fresh name. Unfinished copies wait on a stack that is linked through their count words.
    pub(super) fn rename(&mut self, root: Address, names: &mut i64) -> Result<Address, FullArray> {
        self.require_room(self.size(root))?;
        // `hole` is the index of the word that holds the next node, which its copy will replace.
        // The root's hole is the count word of `NOTHING`, which is otherwise unused.
        let mut hole = NOTHING as usize;
        let mut waiting = NOTHING;
        self.words[hole] = root;
        loop {
            let node = self.words[hole];
            if self.tag(node) != VARIABLE {
                let copy = self.duplicate(node)?;
                self.words[hole] = copy;
                self.words[copy as usize] = std::mem::replace(&mut waiting, copy);
                hole = self.at(copy, CodeField::First);
                if self.tag(node) != APPLICATION {
                    *names += 1;
                    self.open_scope(copy, *names)?;
                    hole = self.at(copy, CodeField::Second);
                }
                continue;
            }
            self.words[hole] = self.copy_variable(node)?;
            hole = loop {
                let copy = waiting;
                if copy == NOTHING {
                    return Ok(self.words[NOTHING as usize]);
                }
                waiting = std::mem::replace(&mut self.words[copy as usize], 1);
                if self.tag(copy) == APPLICATION {
                    break self.at(copy, CodeField::Second);
                }
                self.close_scope(copy);
            };
        }
    }
}
