//! The second phase of the specialiser: turns the state in which reduction stopped into the
//! residual code of a [`Branch`], and chooses the site at which the run continues.
//!
//! # Model
//!
//! To *materialise* a virtual object is to emit the words that allocate it, or to intern it as a
//! constant. A branch ends in one of two ways:
//!
//! - At a site for a symbolic [`SymbolicState`], so that some objects stay virtual. The run-time
//!   values that they refer to are pushed as that site's slots. The site asks about the head if
//!   that is unknown, or counts the arguments if the head is a virtual function that has none yet.
//! - Otherwise by materialising everything, pushing the arguments and entering the head.
//!
//! # Invariants
//!
//! - An object is materialised at most once, and after everything that it refers to.
//! - Nothing that a materialised object refers to stays virtual, as it would then exist twice.
//! - [`Branch::cost`] pays for the branch's use of the stack; see [`STACK_PER_WORD`].
//!   `NativeTrace::finish` has the same formula.

use cranelift_entity::EntityRef;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::{Application, Specialiser};
use crate::engine::Limit;
use crate::evaluator::catalogue::{Object, ObjectForm, SymbolicState, SymbolicValue, VirtualId};
use crate::evaluator::code::{Base, Branch, BranchId, Question, Site, Word};
use crate::evaluator::memory::{Header, SLACK, STACK_PER_WORD, SiteId, frame};

/// The maximum number of objects that stay virtual from one site to the next.
const MAX_VIRTUAL: usize = 10;

/// The maximum number of arguments in a state. Without a limit, each site along a long application
/// would list all the remaining ones.
const MAX_ARGUMENTS: usize = 64;

/// The maximum number of objects that [`Specialiser::is_closed`] inspects.
const MAX_SEARCHED: usize = 256;

/// What is known at the end of a branch, apart from its final state.
pub(super) struct BranchEnding {
    /// Whether the stack is known to hold no further arguments above the top frame.
    pub(super) has_all_arguments: bool,
    /// Whether asking about the head could tell anything new. It is false in a default branch.
    pub(super) may_ask: bool,
}

/// How much of a state its site is specialised to. The levels are tried in order. A level may add a
/// site only while the state's origin has fewer sites than the level's discriminant.
#[derive(Clone, Copy, PartialEq, Eq)]
enum SiteDetail {
    /// As many objects as possible stay virtual, and all constants are built in.
    All = 5,
    /// Only closures that are arguments themselves stay virtual, and only the constants that have
    /// always been the same are built in.
    Little = 10,
}

/// The end of a branch: the next site, its head, and the values to push for it, none of which is
/// virtual.
pub(super) struct NextSite {
    pub(super) site: SiteId,
    pub(super) head: SymbolicValue,
    pub(super) pushed: Vec<SymbolicValue>,
}

type FxIndexSet<T> = IndexSet<T, FxBuildHasher>;

impl Specialiser<'_, '_> {
    /// Returns the operand for a value that is not virtual.
    fn word(&self, value: SymbolicValue) -> Word {
        let (base, offset) = match value {
            SymbolicValue::Constant(address) => (Base::Zero, address),
            SymbolicValue::Slot(slot) => (Base::Stack, (slot as u32).wrapping_sub(self.slots)),
            SymbolicValue::Head => (Base::Head, 0),
            SymbolicValue::Field(index) => (Base::Field, 1 + index),
            SymbolicValue::New(offset) => (Base::New, offset),
            SymbolicValue::Virtual(_) | SymbolicValue::Itself => {
                unreachable!("an object is made before what holds it")
            }
        };
        Word { base, offset }
    }

    /// Returns the run-time value of `value`, or `None` if it has not been materialised.
    fn in_memory(&self, value: SymbolicValue) -> Option<SymbolicValue> {
        match self.resolved(value) {
            SymbolicValue::Virtual(id) => self[id].materialised,
            other @ (SymbolicValue::Constant(_)
            | SymbolicValue::Slot(_)
            | SymbolicValue::Head
            | SymbolicValue::Field(_)
            | SymbolicValue::New(_)
            | SymbolicValue::Itself) => Some(other),
        }
    }

    /// Materialises an object none of whose values is virtual. It becomes a constant if it has no
    /// fields, or is data whose fields are all constants.
    pub(super) fn store(&mut self, object: &Object) -> Result<SymbolicValue, Limit> {
        let (header, fields) = self.catalogue.header(object)?;
        let address = |&field: &SymbolicValue| {
            if let SymbolicValue::Constant(address) = field {
                Some(address)
            } else {
                None
            }
        };
        // A closure whose constants vary would otherwise add a constant on each turn of a loop.
        let may_be_constant = fields.is_empty() || matches!(object.form, ObjectForm::Data(_));
        if let Some(fields) = fields
            .iter()
            .map(address)
            .collect::<Option<Vec<_>>>()
            .filter(|_| may_be_constant)
        {
            return self
                .catalogue
                .constant(header, &fields, self.memory)
                .map(SymbolicValue::Constant);
        }
        let start = self.words.len() as u32;
        self.words.push(Word::constant(header.0));
        for field in fields {
            self.words.push(self.word(field));
        }
        Ok(SymbolicValue::New(start))
    }

    /// Materialises `value` and everything that it refers to, and returns its run-time value. Each
    /// thunk first gets a chance to be evaluated early.
    fn materialise(&mut self, value: SymbolicValue) -> Result<SymbolicValue, Limit> {
        let mut pending = vec![value];
        while let Some(&last) = pending.last() {
            let Some(id) = self
                .as_virtual(last)
                .filter(|&id| self[id].materialised.is_none())
            else {
                pending.pop();
                continue;
            };
            self.spend()?;
            if self.evaluate_early(id)? {
                continue;
            }
            let known = pending.len();
            pending.extend(
                self.children(id)
                    .filter(|&held| self[held].materialised.is_none())
                    .map(SymbolicValue::Virtual),
            );
            if pending.len() == known {
                let values = self[id]
                    .object
                    .values
                    .iter()
                    .filter_map(|&value| self.in_memory(value))
                    .collect();
                let form = self.stored_form(&self[id].object);
                self[id].materialised = Some(self.store(&Object { form, values })?);
            }
        }
        Ok(self.in_memory(value).expect("it has been made"))
    }

    /// Returns true if `id` refers, transitively, to no run-time value, so that it can probably be
    /// a constant and cost the run nothing. This is a heuristic: the search is bounded.
    fn is_closed(&mut self, id: VirtualId) -> bool {
        let is_fixed = |it: &Self, value| {
            matches!(
                it.resolved(value),
                SymbolicValue::Constant(_) | SymbolicValue::Virtual(_) | SymbolicValue::Itself
            )
        };
        let reached = self.reachable_up_to(vec![id], 0, MAX_SEARCHED);
        reached.iter().all(|&id| {
            self[id]
                .object
                .values
                .iter()
                .all(|&value| is_fixed(self, value))
        })
    }

    /// Chooses the objects that stay virtual, breadth first from `roots`. `head`, and all that it
    /// refers to, is materialised in any case.
    fn choose_virtual(
        &mut self,
        roots: &[SymbolicValue],
        head: Option<SymbolicValue>,
        detail: SiteDetail,
    ) -> FxIndexSet<VirtualId> {
        let (mut kept, mut seen) = (FxIndexSet::default(), FxIndexSet::default());
        seen.extend(roots.iter().rev().filter_map(|&root| self.as_virtual(root)));
        // The first `direct` entries of `seen` are the roots themselves.
        let direct = seen.len();
        let mut materialised = Vec::from_iter(head.and_then(|head| self.as_virtual(head)));
        let mut at = 0;
        while let Some(&id) = seen.get_index(at) {
            let is_wanted = match self[id].object.form {
                ObjectForm::LookUp(_) => false,
                ObjectForm::Function(_)
                | ObjectForm::Thunk(_)
                | ObjectForm::Wrapper(_)
                | ObjectForm::Data(_)
                    if self[id].materialised.is_some() || kept.len() == MAX_VIRTUAL =>
                {
                    false
                }
                ObjectForm::Function(_) | ObjectForm::Thunk(_) if at < direct => true,
                ObjectForm::Function(_)
                | ObjectForm::Thunk(_)
                | ObjectForm::Wrapper(_)
                | ObjectForm::Data(_) => detail == SiteDetail::All && !self.is_closed(id),
            };
            if is_wanted {
                kept.insert(id);
                seen.extend(self.children(id).collect::<Vec<_>>());
            } else {
                materialised.push(id);
            }
            at += 1;
        }
        let materialised: FxIndexSet<_> = self.reachable(materialised, 0).into_iter().collect();
        kept.retain(|id| !materialised.contains(id));
        kept
    }

    /// Tries to end the branch at a site for a symbolic state. Returns `None` if the state cannot
    /// have one at this level of `detail`.
    ///
    /// With a `head`, the site asks about it, and `roots` are its arguments. Without one, the only
    /// root is a function, and the site counts its arguments.
    fn site(
        &mut self,
        roots: &[SymbolicValue],
        head: Option<SymbolicValue>,
        detail: SiteDetail,
    ) -> Result<Option<NextSite>, Limit> {
        let kept = self.choose_virtual(roots, head, detail);
        let stored_head = head.map(|head| self.materialise(head)).transpose()?;
        let mut slots = FxIndexSet::default();
        // Translates a value of this branch into one of the next state, adding a slot if necessary.
        // With `may_know`, a constant is built into the state.
        let mut generalise = |it: &mut Self, value: SymbolicValue, may_know: bool| {
            if let Some(index) = it.as_virtual(value).and_then(|id| kept.get_index_of(&id)) {
                return Ok(SymbolicValue::Virtual(VirtualId::new(index)));
            }
            Ok(match it.materialise(value)? {
                value @ SymbolicValue::Constant(_) if may_know => value,
                SymbolicValue::Itself => SymbolicValue::Itself,
                value if Some(value) == stored_head => SymbolicValue::Head,
                value @ (SymbolicValue::Constant(_)
                | SymbolicValue::Slot(_)
                | SymbolicValue::Head
                | SymbolicValue::Field(_)
                | SymbolicValue::Virtual(_)
                | SymbolicValue::New(_)) => SymbolicValue::Slot(slots.insert_full(value).0 as i32),
            })
        };
        let is_exact = detail == SiteDetail::All;
        let mut arguments = roots
            .iter()
            .map(|&root| generalise(self, root, is_exact))
            .collect::<Result<Vec<_>, Limit>>()?;
        let mut objects = Vec::new();
        for &id in &kept {
            let Object { form, mut values } = self[id].object.clone();
            for value in values
                .iter_mut()
                .filter(|value| {
                    self.as_virtual(**value)
                        .is_none_or(|id| !kept.contains(&id))
                })
                .collect::<Vec<_>>()
            {
                *value = self.materialise(*value)?;
            }
            let object = Object { form, values };
            let common = self.catalogue.common(&object);
            let values = object
                .values
                .iter()
                .zip(common)
                .map(|(&value, common)| generalise(self, value, is_exact || common.is_some()));
            objects.push(Object {
                form,
                values: values.collect::<Result<_, _>>()?,
            });
        }
        let node = |object: &Object| {
            if let ObjectForm::Function(node) | ObjectForm::Thunk(node) = object.form {
                Some(node)
            } else {
                None
            }
        };
        let Some(origin) = objects.iter().find_map(node).or(self.origin) else {
            return Ok(None);
        };
        let (question, own_head) = match (head, objects.first()) {
            (Some(_), _) => (Question::Head, SymbolicValue::Head),
            (
                None,
                Some(&Object {
                    form: ObjectForm::Function(node),
                    ..
                }),
            ) => (
                Question::Arguments(self.catalogue.source.arity(node)),
                arguments.remove(0),
            ),
            (None, _) => return Ok(None),
        };
        let state = SymbolicState {
            origin,
            objects,
            head: own_head,
            arguments,
        };
        let site = self.catalogue.site(
            state,
            Site::new(question, slots.len() as u32, 0),
            detail as u8,
        )?;
        let head = stored_head.unwrap_or(SymbolicValue::Constant(self.memory.placeholder()));
        let pushed = slots.into_iter().collect();
        Ok(site.map(|site| NextSite { site, head, pushed }))
    }

    /// Ends the branch: at a site for a symbolic state if the catalogue allows one, and otherwise
    /// by materialising everything and entering the head.
    pub(super) fn next(
        &mut self,
        Application { head, arguments }: Application,
        ending: &BranchEnding,
    ) -> Result<NextSite, Limit> {
        let known = self
            .known(head)
            .filter(|object| !matches!(object.form, ObjectForm::Thunk(_) | ObjectForm::LookUp(_)));
        // Whether the head is a virtual function whose arguments may be on the stack.
        let is_waiting = match (&known, head) {
            (
                Some(Object {
                    form: ObjectForm::Function(_),
                    values,
                }),
                SymbolicValue::Virtual(id),
            ) => {
                arguments.is_empty()
                    && !ending.has_all_arguments
                    && !values.contains(&SymbolicValue::Itself)
                    && !self.is_closed(id)
            }
            _ => false,
        };
        for detail in [SiteDetail::All, SiteDetail::Little] {
            let next = match known {
                None if ending.may_ask && (1..=MAX_ARGUMENTS).contains(&arguments.len()) => {
                    self.site(&arguments, Some(head), detail)?
                }
                _ if is_waiting => self.site(&[head], None, detail)?,
                _ => None,
            };
            if let Some(next) = next {
                return Ok(next);
            }
        }
        let pushed = arguments
            .iter()
            .map(|&argument| self.materialise(argument))
            .collect::<Result<Vec<_>, _>>()?;
        let head = self.materialise(head)?;
        let header = match head {
            _ if known.is_none() => None,
            SymbolicValue::Constant(address) => Some(self.memory.header(address)),
            SymbolicValue::New(start) => Some(Header(self.words[start as usize].offset)),
            SymbolicValue::Slot(_)
            | SymbolicValue::Head
            | SymbolicValue::Field(_)
            | SymbolicValue::Virtual(_)
            | SymbolicValue::Itself => self.header,
        };
        // If the head is known to be a value, skip the dispatch of `ENTER`.
        let site = match header.filter(|header| !header.is_thunk()) {
            None => SiteId::ENTER,
            Some(_) if pushed.is_empty() && ending.has_all_arguments => SiteId::RETURN,
            Some(header) => header.site(),
        };
        Ok(NextSite { site, head, pushed })
    }

    /// Builds the branch for `key`, which pops its site's slots and `taken` arguments.
    pub(super) fn residue(
        mut self,
        NextSite { site, head, pushed }: NextSite,
        key: u32,
        taken: u32,
    ) -> Branch {
        let allocated = self.words.len() as u32;
        let mut popped = self.slots + taken;
        let mut pushed: Vec<_> = pushed.into_iter().map(|value| self.word(value)).collect();
        let slot = |depth: u32| Word {
            base: Base::Stack,
            offset: depth.wrapping_neg(),
        };
        // Do not pop and push the words that would end up where they already are.
        let in_place = pushed
            .iter()
            .zip((1..=popped).rev())
            .take_while(|&(&word, depth)| word == slot(depth))
            .count();
        pushed.drain(..in_place);
        popped -= in_place as u32;
        // The words are pushed one by one, so one may be read from a position that an earlier push
        // has overwritten. Such a word is saved first.
        for (at, word) in (0..).zip(&mut pushed) {
            if word.base == Base::Stack && word.offset.wrapping_add(popped) < at {
                self.words.push(*word);
                *word = Word {
                    base: Base::Written,
                    offset: self.words.len() as u32 - 1,
                };
            }
        }
        let (head, all) = (self.word(head), &mut self.catalogue.code.words);
        let (start, written) = (all.len() as u32, self.words.len() as u32);
        all.extend(self.words.iter().chain(&pushed));
        let pushed = pushed.len() as u32;
        Branch {
            key,
            sibling: BranchId::NONE,
            start,
            allocated,
            saved: written - allocated,
            pushed,
            popped,
            head,
            next: site,
            // The cost includes a frame, which may be pushed before the next branch. Saved words
            // are scratch, and may lie in the slack past the nursery's limit.
            cost: allocated
                .max((pushed.max(popped) + frame::WORDS).div_ceil(STACK_PER_WORD))
                .max(written.saturating_sub(SLACK)),
            hits: 0,
        }
    }
}
