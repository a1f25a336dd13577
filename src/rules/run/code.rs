//! Makes code of the term, and copies code. Neither recurses, or takes memory beside the new
//! records.

use rustc_hash::FxHashMap;

use super::fields::{read, write};
use super::heap::{Full, Records};
use super::nodes::Nodes;
use crate::rules::check::typed::{
    CodeConstructors, ConstantId, ConstructorId, Grammar, Part, SortId,
};
use crate::rules::code::layout::{Address, NOTHING};
use crate::rules::code::op::{Attribute, FIRST_CONSTANT};
use crate::term::{Kind, NodeId};

/// The tags of the three kinds of node, in the order of [`CodeConstructors`].
pub(crate) const VARIABLE: u32 = 0;
pub(crate) const APPLICATION: u32 = 1;

/// The fields of a new node.
struct Node {
    kind: ConstructorId,
    parts: [Address; 2],
    origin: NodeId,
    number: i64,
}

/// What tells a variable of code from all others. See [`FIRST_CONSTANT`].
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

impl Records<'_> {
    /// Makes sure of room for code of `nodes` nodes. An abstraction takes a second record, for its
    /// variable.
    fn require_room(&self, nodes: i64) -> Result<(), Full> {
        let words = 2 * nodes.min(1 << 32) as usize * self.layout[SortId::TERM].words as usize;
        if self.metadata.end + words > self.words.len() {
            Err(Full::Heap(words))
        } else {
            Ok(())
        }
    }

    /// Where a node has a part of one word.
    fn at(&self, node: Address, part: Part) -> usize {
        (node + self.layout.part(part).offset) as usize
    }

    fn tag(&self, node: Address) -> u32 {
        self.words[(node + self.layout.field(SortId::TERM, 0).offset) as usize]
    }

    pub(super) fn size(&self, code: Address) -> i64 {
        if self.tag(code) == VARIABLE {
            1
        } else {
            read(self.words, code, self.layout.part(Part::Number))
        }
    }

    fn make_node(&mut self, grammar: &Grammar, node: Node) -> Result<Address, Full> {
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

    /// The whole term as code.
    pub(super) fn code_of(
        &mut self,
        nodes: &Nodes,
        grammar: &Grammar,
        kinds: CodeConstructors,
    ) -> Result<Address, Full> {
        let term = nodes.term;
        self.require_room(term.size() as i64)?;
        let variable = |id, shared| Node {
            kind: kinds.variable,
            parts: [shared, NOTHING],
            origin: id,
            number: identity(nodes, id).number,
        };
        // The record that the occurrences of each variable point to, and the subterms that wait for
        // their parent.
        let mut variables = FxHashMap::<Identity, Address>::default();
        let mut finished = Vec::new();
        for id in term.ids().rev() {
            let mut pop = || finished.pop().expect("its parts follow it");
            let compound = |kind, parts| Node {
                kind,
                parts,
                origin: id,
                number: (term[id].end.0 - id.0).into(),
            };
            let node = match term[id].kind {
                Kind::App(_) => compound(kinds.application, [pop(), pop()]),
                Kind::Lam(_) | Kind::Sub(_) => {
                    let known = variables.remove(&identity(nodes, id));
                    let own =
                        known.map_or_else(|| self.make_node(grammar, variable(id, NOTHING)), Ok)?;
                    compound(kinds.abstraction, [own, pop()])
                }
                Kind::Var(binder) => {
                    let known = variables.get(&identity(nodes, id)).copied();
                    let shared = known
                        .map_or_else(|| self.make_node(grammar, variable(binder, NOTHING)), Ok)?;
                    variables.insert(identity(nodes, id), shared);
                    self.retain(shared, SortId::TERM);
                    variable(id, shared)
                }
                // The last occurrence of a free variable is the one that the others point to.
                Kind::Free(_) => {
                    let known = variables
                        .get(&identity(nodes, id))
                        .copied()
                        .unwrap_or(NOTHING);
                    self.retain(known, SortId::TERM);
                    variable(id, known)
                }
            };
            let record = self.make_node(grammar, node)?;
            if let Kind::Free(_) = term[id].kind {
                variables.entry(identity(nodes, id)).or_insert(record);
            }
            finished.push(record);
        }
        Ok(finished[0])
    }

    /// A new record with the same words.
    fn duplicate(&mut self, node: Address) -> Result<Address, Full> {
        let copy = self.allocate(SortId::TERM, self.cost(node, SortId::TERM))?;
        let words = node as usize + 1..(node + self.layout[SortId::TERM].words) as usize;
        self.words.copy_within(words, copy as usize + 1);
        Ok(copy)
    }

    /// The record that stands for all occurrences of a variable.
    fn shared(&self, variable: Address) -> Address {
        Some(self.words[self.at(variable, Part::First)])
            .filter(|&it| it != NOTHING)
            .unwrap_or(variable)
    }

    fn copy_variable(&mut self, variable: Address) -> Result<Address, Full> {
        let new = self.words[self.at(self.shared(variable), Part::Second)];
        if new == NOTHING {
            self.retain(variable, SortId::TERM);
            return Ok(variable);
        }
        let copy = self.duplicate(variable)?;
        self.retain(new, SortId::TERM);
        self.words[self.at(copy, Part::First)] = new;
        self.words[self.at(copy, Part::Second)] = NOTHING;
        let identity = self.layout.part(Part::Number);
        write(self.words, copy, identity, read(self.words, new, identity));
        Ok(copy)
    }

    /// Gives a copied abstraction a new variable, to which the old one points until the body is
    /// done. Meanwhile the new one notes the old one, and what that pointed to before.
    fn open_scope(&mut self, copy: Address, identity: i64) -> Result<(), Full> {
        let variable = self.words[self.at(copy, Part::First)];
        let (old, new) = (self.shared(variable), self.duplicate(variable)?);
        write(self.words, new, self.layout.part(Part::Number), identity);
        self.words[self.at(new, Part::First)] = self.words[self.at(old, Part::Second)];
        self.words[self.at(new, Part::Second)] = old;
        self.words[self.at(old, Part::Second)] = new;
        self.words[self.at(copy, Part::First)] = new;
        Ok(())
    }

    fn close_scope(&mut self, copy: Address) {
        let new = self.words[self.at(copy, Part::First)];
        let [outer, old] = [Part::First, Part::Second]
            .map(|part| std::mem::take(&mut self.words[self.at(new, part)]));
        self.words[self.at(old, Part::Second)] = outer;
    }

    /// A copy with a new variable for each abstraction. The copies that are not done wait on a
    /// list, which runs through their counts. `compile/general/rename.rs` does the same.
    pub(super) fn rename(&mut self, root: Address, names: &mut i64) -> Result<Address, Full> {
        self.require_room(self.size(root))?;
        // The word that holds the next node, which is to be replaced by its copy. The count of
        // `NOTHING` means nothing.
        let mut hole = NOTHING as usize;
        let mut waiting = NOTHING;
        self.words[hole] = root;
        loop {
            let node = self.words[hole];
            if self.tag(node) != VARIABLE {
                let copy = self.duplicate(node)?;
                self.words[hole] = copy;
                self.words[copy as usize] = std::mem::replace(&mut waiting, copy);
                hole = self.at(copy, Part::First);
                if self.tag(node) != APPLICATION {
                    *names += 1;
                    self.open_scope(copy, *names)?;
                    hole = self.at(copy, Part::Second);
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
                    break self.at(copy, Part::Second);
                }
                self.close_scope(copy);
            };
        }
    }
}
