//! Tables of the term's nodes, from which the interpreter and compiled code read [`Attribute`]s.
//!
//! # Model
//!
//! The table has a row for each node, with an attribute at the offset of its discriminant. A row
//! has 8 words, or 16 if the rules need the rare attributes, from [`Attribute::Size`] on. After the
//! term's rows there may be a *stand-in* row for each `ConstantId`, which represents a constant
//! that a rule names and that need not occur in the term.
//!
//! The *identity* of a variable is the node of its binder, or for a free variable the size of the
//! term plus the number of its name.
//!
//! # Invariants
//!
//! - Compiled code reads the tables without bounds checks. So a node's `Child` and `Argument` are
//!   valid rows even if it has no such part.
//! - `occurs` in `compile/general/lists.rs` depends on the layout of [`Nodes::occurrences`].

use std::cell::OnceCell;

use cranelift_entity::EntityRef;
use rustc_hash::FxHashSet;

use super::fields::{read, write};
use crate::rules::RuleFile;
use crate::rules::check::typed::{ConstantId, Constants, Side};
use crate::rules::code::op::{Attribute, Classes};
use crate::term::{NodeId, NodeKind, Term, numeral};

/// The value of an attribute that a node does not have.
pub(crate) const NONE: u32 = u32::MAX;

/// All attributes of one node. A narrow table stores only the first half of each row.
type NodeRow = [u32; 2 * HALF];
const HALF: usize = Attribute::Size as usize;

// `Nodes::of` uses shifts of 3 and 4 for the two widths of a row.
const _: () = assert!(HALF == 1 << 3 && (Attribute::Depth as usize) < 2 * HALF);

pub(crate) struct Nodes<'t> {
    pub(crate) term: &'t Term,
    /// The rows. That of node `n` starts at `n << shift`.
    pub(crate) table: Vec<u32>,
    pub(crate) shift: u32,
    /// The index for [`Self::occurs`], which is empty if no rule needs it. It has three sections:
    ///
    /// 1. For each identity, the position in this vector where its occurrences start, and then the
    ///    position where the last ones end.
    /// 2. The nodes of all occurrences, sorted by identity and then by node.
    /// 3. For each node, the end of its subterm.
    pub(crate) occurrences: Vec<u32>,
    /// The cache of [`Self::is_ambiguous`].
    ambiguous: OnceCell<FxHashSet<String>>,
}

/// Fills the first half of each node's row.
fn fill_common<const WORDS: usize>(rows: &mut [[u32; WORDS]], term: &Term) {
    // A node's class is the sum of a number for its kind and one for its side of its parent. The
    // parent comes first and writes the latter in the child's row, which saves a branch that would
    // often be mispredicted.
    const CLASS: usize = Attribute::Class as usize;
    let on = |side| Classes::on(Some(side)).first();
    rows[NodeId::ROOT.index()][CLASS] = Classes::on(None).first();
    for id in term.ids() {
        let (node, mut row) = (&term[id], [NONE; HALF]);
        let mut set = |attribute: Attribute, value: u32| row[attribute as usize] = value;
        set(Attribute::Parent, node.parent.0);
        // A missing child or argument is the node itself, so that compiled code stays within the
        // table in whatever order it makes its tests and loads.
        set(Attribute::Child, id.0);
        set(Attribute::Argument, id.0);
        let kind = match node.kind {
            NodeKind::Var(binder) => {
                set(Attribute::Index, term.de_bruijn(id, binder));
                set(Attribute::Lift, term.lift(id, binder));
                set(Attribute::Binder, binder.0);
                set(Attribute::Identity, binder.0);
                Classes::OCCURRENCE.first()
            }
            NodeKind::Free(name) => {
                set(Attribute::Identity, term.size() as u32 + name.number());
                Classes::OCCURRENCE.first()
            }
            // A term with an explicit substitution is refused before it is loaded.
            NodeKind::Lam(_) | NodeKind::Sub(_) => {
                set(Attribute::Child, id.child().0);
                set(Attribute::Binder, id.0);
                set(Attribute::Identity, id.0);
                rows[id.child().index()][CLASS] = on(Side::Body);
                Classes::ABSTRACTION.first()
            }
            NodeKind::App(_) => {
                let argument = term.argument(id);
                set(Attribute::Child, id.child().0);
                set(Attribute::Argument, argument.0);
                rows[id.child().index()][CLASS] = on(Side::Function);
                rows[argument.index()][CLASS] = on(Side::Argument);
                Classes::APPLICATION.first()
            }
        };
        set(Attribute::Class, kind + rows[id.index()][CLASS]);
        rows[id.index()][..HALF].copy_from_slice(&row);
    }
}

/// Returns the second half of a node's row.
#[inline]
fn rare_attributes(term: &Term, id: NodeId, constants: &Constants) -> [u32; HALF] {
    let (mut constant, mut number) = (ConstantId::NONE, 0);
    if let NodeKind::Free(name) = term[id].kind
        && let Some(found) = constants.find(term.name(name))
    {
        (constant, number) = (found, numeral(term.name(name)).unwrap_or(0));
    }
    let mut row: NodeRow = [NONE; 2 * HALF];
    row[Attribute::Size as usize] = term[id].end.0 - id.0;
    row[Attribute::Level as usize] = term[id].level;
    row[Attribute::Depth as usize] = term[id].depth;
    row[Attribute::Constant as usize] = constant.0;
    row[Attribute::IsNumeral as usize] = (constant == ConstantId::NUMERAL).into();
    write(&mut row, 0, Attribute::Numeral.field(), number);
    std::array::from_fn(|at| row[HALF + at])
}

/// Returns the stand-in row of a constant. Its class is not that of an occurrence, so a rule cannot
/// use it as a term. Code that a rule has built has such a row as its origin.
fn stand_in(constant: ConstantId) -> NodeRow {
    let mut attributes = [0; 16];
    attributes[Attribute::Class as usize] = Classes::ABSTRACTION.and(Classes::on(None)).first();
    attributes[Attribute::Binder as usize] = NONE;
    attributes[Attribute::Constant as usize] = constant.0;
    attributes[Attribute::IsNumeral as usize] = (constant == ConstantId::NUMERAL).into();
    attributes
}

/// Builds [`Nodes::occurrences`].
fn occurrences(nodes: &Nodes) -> Vec<u32> {
    let term = nodes.term;
    let identity = |id: &NodeId| nodes.known(id.0.into(), Attribute::Identity) as u32;
    let mut sorted: Vec<_> = term
        .ids()
        .filter(|id| Classes::OCCURRENCE.has(nodes.class(id.0.into())))
        .collect();
    sorted.sort_by_key(identity);
    let identities = sorted.last().map_or(0, identity).max(term.size() as u32) + 2;
    let starts = (0..identities)
        .map(|own| identities + sorted.partition_point(|id| identity(id) < own) as u32);
    starts
        .chain(sorted.iter().map(|id| id.0))
        .chain(term.ids().map(|id| term[id].end.0))
        .collect()
}

impl<'t> Nodes<'t> {
    #[inline]
    pub(crate) fn of(term: &'t Term, RuleFile { machine, code, .. }: &RuleFile) -> Self {
        let constants = &machine.constants;
        let has_stand_ins = machine.grammar.code.is_some() || !constants.names.is_empty();
        let shift = if code.reads_rare_attributes || has_stand_ins {
            4
        } else {
            3
        };
        let stand_ins = constants.ids().filter(|_| has_stand_ins);
        let mut table = vec![0; (term.size() + stand_ins.count()) << shift];
        if shift == 4 {
            let rows: &mut [NodeRow] = table.as_chunks_mut().0;
            fill_common(rows, term);
            for id in term.ids() {
                rows[id.index()][HALF..].copy_from_slice(&rare_attributes(term, id, constants));
            }
            for (row, constant) in rows[term.size()..].iter_mut().zip(constants.ids()) {
                *row = stand_in(constant);
            }
        } else {
            fill_common::<HALF>(table.as_chunks_mut().0, term);
        }
        let mut nodes = Self {
            term,
            table,
            shift,
            occurrences: Vec::new(),
            ambiguous: OnceCell::new(),
        };
        if code.reads_occurrences {
            nodes.occurrences = occurrences(&nodes);
        }
        nodes
    }

    /// Returns true if several variables of the term have this name.
    pub(super) fn is_ambiguous(&self, name: &str) -> bool {
        let find = || {
            let term = self.term;
            let mut seen: FxHashSet<_> = term.free_names().map(String::from).collect();
            let binders = term
                .ids()
                .filter(|&id| matches!(term[id].kind, NodeKind::Lam(_)));
            let names = binders.map(|id| term.label(id));
            names.filter(|name| !seen.insert(name.clone())).collect()
        };
        self.ambiguous.get_or_init(find).contains(name)
    }

    /// Returns the node number of the stand-in row of `constant`.
    pub(crate) fn stand_in(&self, constant: ConstantId) -> i64 {
        (self.term.size() + constant.index()) as i64
    }

    /// Returns the number of rows, including stand-ins.
    pub(crate) fn count(&self) -> usize {
        self.table.len() >> self.shift
    }

    /// Returns the class of a node, which is a bit index in [`Classes`].
    #[inline]
    pub(crate) fn class(&self, node: i64) -> u32 {
        self.known(node, Attribute::Class) as u32
    }

    /// Reads an attribute without testing for [`NONE`].
    #[inline]
    pub(crate) fn known(&self, node: i64, attribute: Attribute) -> i64 {
        read(&self.table, (node as u32) << self.shift, attribute.field())
    }

    /// Returns an attribute, or `None` if the node does not have it.
    #[inline]
    pub(crate) fn get(&self, node: i64, attribute: Attribute) -> Option<i64> {
        Some(self.known(node, attribute)).filter(|&value| value != i64::from(NONE))
    }

    /// Returns the position in [`Self::occurrences`] of its third section, the ends of subterms.
    pub(crate) fn subterm_ends(&self) -> usize {
        self.occurrences.len().saturating_sub(self.term.size())
    }

    /// Returns true if `variable` is free in the subterm at `within`: it occurs there, and its
    /// binder is outside.
    pub(crate) fn occurs(&self, variable: i64, within: i64) -> bool {
        let identity = self.known(variable, Attribute::Identity) as usize;
        let table = &self.occurrences;
        let subterm = within as u32..table[self.subterm_ends() + within as usize];
        let own = &table[table[identity] as usize..table[identity + 1] as usize];
        let first = own.get(own.partition_point(|&node| node < subterm.start));
        !subterm.contains(&(identity as u32)) && first.is_some_and(|node| subterm.contains(node))
    }
}
