//! The specialiser: a partial evaluator that creates a site's branch when a run first needs it.
//!
//! # Model
//!
//! [`branch`] rebuilds the symbolic state that the site stands for, adds the answer to its
//! question, and evaluates from there. The objects that this creates are *virtual*: they exist only
//! in the specialiser. [`reduce`] inlines functions and enters thunks until it needs something that
//! is known only at run time. [`residue`] then *materialises* the virtual objects that must be in
//! memory, by emitting their words, and finds the site that asks the next question. The other
//! objects are never allocated.
//!
//! # Invariants
//!
//! - A branch is reused whenever its site gets the same key. So it may depend only on the site's
//!   meaning, the key, and constants that cannot change. Constant thunks can: they are updated, and
//!   the collector resets them.
//! - No work is duplicated. A virtual thunk is either entered by its only user, or records its
//!   value for all users, or is materialised once.
//! - Specialisation terminates, because each closure that it enters takes [`FUEL`].

mod cells;
mod reduce;
mod residue;
mod wrapper;

use rustc_hash::FxHashMap;

use super::catalogue::{Catalogue, Object, ObjectForm, SiteMeaning, SymbolicValue, VirtualId};
use super::code::{OTHER, Question, Word};
use super::memory::{Header, Memory, SiteId};
use crate::engine::{Budget, Chunks, Limit};
use crate::term::NodeId;

/// The number of branches at which a site becomes megamorphic; see `Site::is_megamorphic`.
const MAX_CASES: usize = 8;

/// The maximum number of closures that one branch inlines.
const FUEL: u32 = 24;

/// An object that the specialiser has created, and that is allocated only if it has to be.
struct VirtualObject {
    object: Object,
    /// The value of a thunk that [`Specialiser::evaluate_early`] has evaluated.
    value: Option<SymbolicValue>,
    /// The `New` or `Constant` value that stands for the object once it is materialised.
    materialised: Option<SymbolicValue>,
    /// The number of early evaluations that led to this object. It is set to the maximum when the
    /// object's own early evaluation is tried, so that this is tried only once.
    generation: u8,
    /// The number of the last traversal that visited it; see [`Specialiser::visits`].
    visit: u32,
}

/// The state of the symbolic evaluation: a head and its known arguments.
struct Application {
    head: SymbolicValue,
    /// The arguments in stack order, so the first argument is the last element.
    arguments: Vec<SymbolicValue>,
}

/// The limits on the creation of one branch, which can be as large as the program.
pub(super) struct BranchLimits<'a> {
    pub(super) budget: &'a mut Budget,
    /// The bytes available for the catalogue and the specialiser together.
    pub(super) room: u64,
}

/// The state of the creation of one branch.
struct Specialiser<'a, 't> {
    limits: BranchLimits<'a>,
    catalogue: &'a mut Catalogue<'t>,
    memory: &'a mut Memory,
    /// The virtual objects in order of creation, indexed by [`VirtualId`].
    objects: Chunks<VirtualObject>,
    /// The total number of values in `objects`, for the estimate of memory.
    values: usize,
    /// The value of each binder in scope at the current node. Other entries are stale.
    environment: FxHashMap<NodeId, SymbolicValue>,
    /// The header of [`SymbolicValue::Head`], if it is known. At an object's own site, only the
    /// site in it is meaningful.
    header: Option<Header>,
    /// The last variable occurrence in head position, a fallback for the next state's origin.
    origin: Option<NodeId>,
    /// The index of the first object all of whose users are visible. During an early evaluation,
    /// older objects may also be used by the suspended outer evaluation.
    first_private: u32,
    /// The generation of the objects that are being created.
    generation: u8,
    /// The number of closures that may still be inlined.
    fuel: u32,
    /// The number of traversals of the virtual objects so far.
    visits: u32,
    /// The number of slots of the site that the branch belongs to.
    slots: u32,
    /// The words of the objects that the branch allocates.
    words: Vec<Word>,
}

impl std::ops::Index<VirtualId> for Specialiser<'_, '_> {
    type Output = VirtualObject;

    fn index(&self, VirtualId(index): VirtualId) -> &VirtualObject {
        &self.objects[index as usize]
    }
}

impl std::ops::IndexMut<VirtualId> for Specialiser<'_, '_> {
    fn index_mut(&mut self, VirtualId(index): VirtualId) -> &mut VirtualObject {
        &mut self.objects[index as usize]
    }
}

/// Creates the branch of `site` for `key`, and adds it to the code.
pub(super) fn branch(
    catalogue: &mut Catalogue,
    memory: &mut Memory,
    site: SiteId,
    key: u32,
    limits: BranchLimits,
) -> Result<(), Limit> {
    let question = catalogue.code[site].question;
    let slots = catalogue.code[site].slots;
    let meaning = catalogue.meaning(site).clone();
    let mut specialiser = Specialiser {
        limits,
        catalogue,
        memory,
        objects: Chunks::default(),
        values: 0,
        environment: FxHashMap::default(),
        header: None,
        origin: None,
        first_private: 0,
        generation: 0,
        fuel: FUEL,
        visits: 0,
        slots,
        words: Vec::new(),
    };
    // The number of arguments that the branch takes off the stack.
    let taken = if let Question::Arguments(_) = question {
        key
    } else {
        0
    };
    specialiser.header = match meaning {
        SiteMeaning::Object(_) => Some(Header::new(site, 0, 0)),
        SiteMeaning::Fixed | SiteMeaning::State(_) | SiteMeaning::Unwrapper(_) => {
            (question == Question::Head && key != OTHER).then_some(Header(key))
        }
    };
    let next = match meaning {
        SiteMeaning::Object(object) if let ObjectForm::Wrapper(node) = object.form => {
            specialiser.enter_wrapper(node, object.values[0])?
        }
        SiteMeaning::Unwrapper(node) => specialiser.unwrap(node)?,
        SiteMeaning::State(state) => {
            state
                .objects
                .iter()
                .for_each(|object| _ = specialiser.new_virtual(object.clone()));
            specialiser.origin = Some(state.origin);
            specialiser.answer(
                Application {
                    head: state.head,
                    arguments: state.arguments.clone(),
                },
                question,
                key,
            )?
        }
        SiteMeaning::Fixed => unreachable!("a built-in site has no branches"),
        SiteMeaning::Object(_) => specialiser.answer(
            Application {
                head: SymbolicValue::Head,
                arguments: Vec::new(),
            },
            question,
            key,
        )?,
    };
    specialiser.spend()?;
    let branch = specialiser.residue(next, key, taken);
    catalogue.code.add(site, branch);
    catalogue.code[site].is_megamorphic = catalogue.code.branches(site).count() >= MAX_CASES;
    Ok(())
}

impl Specialiser<'_, '_> {
    /// Evaluates from the state `current`, given that `key` is the answer to `question`. Returns
    /// where the run continues.
    fn answer(
        &mut self,
        mut current: Application,
        question: Question,
        key: u32,
    ) -> Result<residue::NextSite, Limit> {
        let (taken, has_all_arguments) = match question {
            Question::Arguments(arity) => (key, key < arity),
            Question::Thunk => (0, true),
            Question::Head => (0, false),
            Question::LookUp
            | Question::Enter
            | Question::Return
            | Question::Stop
            | Question::Blackhole
            | Question::Input
            | Question::Neutral => unreachable!("such a site has no branches"),
        };
        current.arguments.extend(
            (1..=taken as i32)
                .rev()
                .map(|depth| SymbolicValue::Slot(-depth)),
        );
        // The site's own thunk or function is always entered, whatever its size.
        if question == Question::Thunk || taken > 0 {
            self.step(&mut current)?;
        }
        self.reduce(&mut current)?;
        let may_ask = !(question == Question::Head && key == OTHER);
        self.next(
            current,
            &residue::BranchEnding {
                has_all_arguments,
                may_ask,
            },
        )
    }

    /// Charges for reading one node or materialising one object, and checks the limits.
    fn spend(&mut self) -> Result<(), Limit> {
        /// The number of steps of an abstract machine that take about as long.
        const WORK: u64 = 64;
        // The size of an object includes its vector of values and its entries in work lists, which
        // may be half empty.
        let own = 128 * self.objects.len()
            + 8 * self.values
            + 32 * (self.environment.capacity() + self.words.len());
        if self.catalogue.bytes() + own as u64 > self.limits.room {
            return Err(Limit::Memory);
        }
        self.limits.budget.spend(WORK)
    }

    fn new_virtual(&mut self, object: Object) -> SymbolicValue {
        self.values += object.values.len();
        self.objects.push(VirtualObject {
            object,
            value: None,
            materialised: None,
            generation: self.generation,
            visit: 0,
        });
        SymbolicValue::Virtual(VirtualId(self.objects.len() as u32 - 1))
    }

    /// Replaces an evaluated thunk by its value. For a constant thunk this is done only if the
    /// value is a constant too, because any other value may move or be collected.
    fn resolved(&self, mut value: SymbolicValue) -> SymbolicValue {
        loop {
            value = match value {
                SymbolicValue::Virtual(id) => match self[id].value {
                    Some(known) => known,
                    None => return value,
                },
                SymbolicValue::Constant(thunk)
                    if self.memory.header(thunk) == Header::INDIRECTION =>
                {
                    let target = self.memory.skip_indirections(thunk);
                    let is_final = self.memory.regions.constants.contains(&target)
                        && !self.memory.header(target).is_thunk();
                    return if is_final {
                        SymbolicValue::Constant(target)
                    } else {
                        value
                    };
                }
                SymbolicValue::Constant(_)
                | SymbolicValue::Slot(_)
                | SymbolicValue::Head
                | SymbolicValue::Field(_)
                | SymbolicValue::New(_)
                | SymbolicValue::Itself => return value,
            }
        }
    }

    /// Returns the object that `value` refers to, if the branch may rely on it. It may not for a
    /// constant thunk, which may have been evaluated by the time that the branch runs.
    fn known(&self, value: SymbolicValue) -> Option<Object> {
        let header = match value {
            SymbolicValue::Virtual(id) => return Some(self[id].object.clone()),
            SymbolicValue::Head => self.header?,
            SymbolicValue::Constant(address) => {
                Some(self.memory.header(address)).filter(|it| !it.is_thunk())?
            }
            SymbolicValue::Slot(_)
            | SymbolicValue::Field(_)
            | SymbolicValue::New(_)
            | SymbolicValue::Itself => return None,
        };
        let SiteMeaning::Object(code) = self.catalogue.meaning(header.site()) else {
            return None;
        };
        let own = |&held: &SymbolicValue| match (held, value) {
            (SymbolicValue::Field(index), SymbolicValue::Constant(address)) => {
                SymbolicValue::Constant(self.memory.field(address, index))
            }
            _ => held,
        };
        Some(Object {
            form: code.form,
            values: code.values.iter().map(own).collect(),
        })
    }

    /// Returns the virtual objects that `id` points to directly.
    fn children(&self, id: VirtualId) -> impl Iterator<Item = VirtualId> {
        self[id]
            .object
            .values
            .iter()
            .filter_map(|&value| self.as_virtual(value))
    }

    /// Returns the virtual object that `value` resolves to, if it resolves to one.
    fn as_virtual(&self, value: SymbolicValue) -> Option<VirtualId> {
        if let SymbolicValue::Virtual(id) = self.resolved(value) {
            Some(id)
        } else {
            None
        }
    }

    /// Returns the virtual objects that are reachable from `roots`, ignoring those with an index
    /// below `first`.
    fn reachable(&mut self, roots: Vec<VirtualId>, first: u32) -> Vec<VirtualId> {
        self.reachable_up_to(roots, first, usize::MAX)
    }

    /// Like [`Self::reachable`], but stops after `limit` objects.
    fn reachable_up_to(
        &mut self,
        mut pending: Vec<VirtualId>,
        first: u32,
        limit: usize,
    ) -> Vec<VirtualId> {
        let mut found = Vec::new();
        self.visits += 1;
        while let Some(id) = pending.pop().filter(|_| found.len() < limit) {
            if id.0 >= first && self[id].visit != self.visits {
                self[id].visit = self.visits;
                pending.extend(self.children(id));
                found.push(id);
            }
        }
        found
    }

    fn is_thunk(&self, id: VirtualId) -> bool {
        matches!(self[id].object.form, ObjectForm::Thunk(_))
    }
}
