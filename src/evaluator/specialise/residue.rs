//! Ends a branch: makes the objects that must be in memory, and finds the site at which the run
//! goes on.

use cranelift_entity::EntityRef;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::{Application, Specialiser};
use crate::engine::Limit;
use crate::evaluator::catalogue::{Form, Object, State, Unmade, Value};
use crate::evaluator::code::{Base, Branch, BranchId, Question, Site, Word};
use crate::evaluator::memory::{Header, SLACK, STACK_PER_WORD, SiteId, frame};

/// The most objects that stay unmade from one site to the next.
const MAX_UNMADE: usize = 10;

/// The most arguments that a site knows of. With more, each site along a long application would
/// list all that are left.
const MAX_ARGUMENTS: usize = 64;

/// An object is taken to be closed if this many that it reaches are.
const MAX_SEARCHED: usize = 256;

/// What a branch knows beside its last state.
pub(super) struct Ending {
    /// Whether it has taken all arguments off the stack.
    pub(super) has_no_more: bool,
    /// Whether a question about the head could tell more than is known.
    pub(super) may_ask: bool,
}

/// How much of a state its site knows. Each is tried in turn, while the state's origin has few
/// enough sites.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Detail {
    All = 5,
    /// Only the arguments themselves stay unmade, and only the constants that were always the same
    /// are known.
    Little = 10,
}

/// Where a run goes on, and with what.
pub(super) struct Next {
    pub(super) site: SiteId,
    pub(super) head: Value,
    pub(super) pushed: Vec<Value>,
}

type Set<T> = IndexSet<T, FxBuildHasher>;

impl Specialiser<'_, '_> {
    fn word(&self, value: Value) -> Word {
        let (base, offset) = match value {
            Value::Constant(address) => (Base::Zero, address),
            Value::Slot(slot) => (Base::Stack, (slot as u32).wrapping_sub(self.slots)),
            Value::Head => (Base::Head, 0),
            Value::Field(index) => (Base::Field, 1 + index),
            Value::New(offset) => (Base::New, offset),
            Value::Unmade(_) | Value::Itself => {
                unreachable!("an object is made before what holds it")
            }
        };
        Word { base, offset }
    }

    /// What stands for a value in memory, if it is there.
    fn in_memory(&self, value: Value) -> Option<Value> {
        match self.resolved(value) {
            Value::Unmade(id) => self[id].made,
            other => Some(other),
        }
    }

    /// Makes an object whose values are all in memory. It is a constant if they all are.
    pub(super) fn store(&mut self, object: &Object) -> Result<Value, Limit> {
        let (header, fields) = self.catalogue.header(object)?;
        let address = |&field: &Value| {
            if let Value::Constant(address) = field {
                Some(address)
            } else {
                None
            }
        };
        // A closure whose constants vary would give a new constant at each turn of a loop.
        let may_be_constant = fields.is_empty() || matches!(object.form, Form::Data(_));
        if let Some(fields) = fields
            .iter()
            .map(address)
            .collect::<Option<Vec<_>>>()
            .filter(|_| may_be_constant)
        {
            return self
                .catalogue
                .constant(header, &fields, self.memory)
                .map(Value::Constant);
        }
        let start = self.words.len() as u32;
        self.words.push(Word::constant(header.0));
        for field in fields {
            self.words.push(self.word(field));
        }
        Ok(Value::New(start))
    }

    /// Puts a value in memory, with all that it holds.
    fn make(&mut self, value: Value) -> Result<Value, Limit> {
        let mut pending = vec![value];
        while let Some(&last) = pending.last() {
            let Some(id) = self.unmade(last).filter(|&id| self[id].made.is_none()) else {
                pending.pop();
                continue;
            };
            self.spend()?;
            if self.evaluate_early(id)? {
                continue;
            }
            let known = pending.len();
            pending.extend(
                self.held(id)
                    .filter(|&held| self[held].made.is_none())
                    .map(Value::Unmade),
            );
            if pending.len() == known {
                let values = self[id]
                    .object
                    .values
                    .iter()
                    .filter_map(|&value| self.in_memory(value))
                    .collect();
                let form = self.stored_form(&self[id].object);
                self[id].made = Some(self.store(&Object { form, values })?);
            }
        }
        Ok(self.in_memory(value).expect("it has been made"))
    }

    /// Whether an object holds nothing but constants, so that to make it costs the run nothing.
    fn is_closed(&mut self, id: Unmade) -> bool {
        let is_fixed = |it: &Self, value| {
            matches!(
                it.resolved(value),
                Value::Constant(_) | Value::Unmade(_) | Value::Itself
            )
        };
        let reached = self.some_reached(vec![id], 0, MAX_SEARCHED);
        reached.iter().all(|&id| {
            self[id]
                .object
                .values
                .iter()
                .all(|&value| is_fixed(self, value))
        })
    }

    /// Chooses the objects that stay unmade: the `roots` first, and then what they hold. `head` is
    /// made in any case.
    fn kept(&mut self, roots: &[Value], head: Option<Value>, detail: Detail) -> Set<Unmade> {
        let (mut kept, mut seen) = (Set::default(), Set::default());
        seen.extend(roots.iter().rev().filter_map(|&root| self.unmade(root)));
        let direct = seen.len();
        let mut made = Vec::from_iter(head.and_then(|head| self.unmade(head)));
        let mut at = 0;
        while let Some(&id) = seen.get_index(at) {
            let is_wanted = match self[id].object.form {
                Form::LookUp(_) => false,
                _ if self[id].made.is_some() || kept.len() == MAX_UNMADE => false,
                Form::Function(_) | Form::Thunk(_) if at < direct => true,
                _ => detail == Detail::All && !self.is_closed(id),
            };
            if is_wanted {
                kept.insert(id);
                seen.extend(self.held(id).collect::<Vec<_>>());
            } else {
                made.push(id);
            }
            at += 1;
        }
        let made: Set<_> = self.reached(made, 0).into_iter().collect();
        kept.retain(|id| !made.contains(id));
        kept
    }

    /// The site that goes on with some objects unmade, if there may be one. `head` is what it asks
    /// about. If there is none, the one root is a function that waits for arguments.
    fn site(
        &mut self,
        roots: &[Value],
        head: Option<Value>,
        detail: Detail,
    ) -> Result<Option<Next>, Limit> {
        let kept = self.kept(roots, head, detail);
        let in_hand = head.map(|head| self.make(head)).transpose()?;
        let mut slots = Set::default();
        let mut abstracted = |it: &mut Self, value: Value, may_know: bool| {
            if let Some(index) = it.unmade(value).and_then(|id| kept.get_index_of(&id)) {
                return Ok(Value::Unmade(Unmade::new(index)));
            }
            Ok(match it.make(value)? {
                value @ Value::Constant(_) if may_know => value,
                Value::Itself => Value::Itself,
                value if Some(value) == in_hand => Value::Head,
                value => Value::Slot(slots.insert_full(value).0 as i32),
            })
        };
        let is_exact = detail == Detail::All;
        let mut arguments = roots
            .iter()
            .map(|&root| abstracted(self, root, is_exact))
            .collect::<Result<Vec<_>, Limit>>()?;
        let mut objects = Vec::new();
        for &id in &kept {
            let Object { form, mut values } = self[id].object.clone();
            for value in values
                .iter_mut()
                .filter(|value| self.unmade(**value).is_none_or(|id| !kept.contains(&id)))
                .collect::<Vec<_>>()
            {
                *value = self.make(*value)?;
            }
            let object = Object { form, values };
            let common = self.catalogue.common(&object);
            let values = object
                .values
                .iter()
                .zip(common)
                .map(|(&value, common)| abstracted(self, value, is_exact || common.is_some()));
            objects.push(Object {
                form,
                values: values.collect::<Result<_, _>>()?,
            });
        }
        let node = |object: &Object| {
            if let Form::Function(node) | Form::Thunk(node) = object.form {
                Some(node)
            } else {
                None
            }
        };
        let Some(origin) = objects.iter().find_map(node).or(self.origin) else {
            return Ok(None);
        };
        let (question, own_head) = match (head, objects.first()) {
            (Some(_), _) => (Question::Head, Value::Head),
            (
                None,
                Some(&Object {
                    form: Form::Function(node),
                    ..
                }),
            ) => (
                Question::Arguments(self.catalogue.source.arity(node)),
                arguments.remove(0),
            ),
            (None, _) => return Ok(None),
        };
        let state = State {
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
        let head = in_hand.unwrap_or(Value::Constant(self.memory.nothing()));
        let pushed = slots.into_iter().collect();
        Ok(site.map(|site| Next { site, head, pushed }))
    }

    /// How a branch ends: at a site that stands for the objects which are still unmade, if the
    /// catalogue allows one, or else by making them and entering the head.
    pub(super) fn next(
        &mut self,
        Application { head, arguments }: Application,
        ending: &Ending,
    ) -> Result<Next, Limit> {
        let known = self
            .known(head)
            .filter(|object| !matches!(object.form, Form::Thunk(_) | Form::LookUp(_)));
        let is_waiting = match (&known, head) {
            (
                Some(Object {
                    form: Form::Function(_),
                    values,
                }),
                Value::Unmade(id),
            ) => {
                arguments.is_empty()
                    && !ending.has_no_more
                    && !values.contains(&Value::Itself)
                    && !self.is_closed(id)
            }
            _ => false,
        };
        for detail in [Detail::All, Detail::Little] {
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
            .map(|&argument| self.make(argument))
            .collect::<Result<Vec<_>, _>>()?;
        let head = self.make(head)?;
        let header = match head {
            _ if known.is_none() => None,
            Value::Constant(address) => Some(self.memory.header(address)),
            Value::New(start) => Some(Header(self.words[start as usize].offset)),
            _ => self.header,
        };
        let site = match header.filter(|header| !header.is_thunk()) {
            None => SiteId::ENTER,
            Some(_) if pushed.is_empty() && ending.has_no_more => SiteId::RETURN,
            Some(header) => header.site(),
        };
        Ok(Next { site, head, pushed })
    }

    /// The branch for a key that takes this many arguments, and goes on so.
    pub(super) fn residue(
        mut self,
        Next { site, head, pushed }: Next,
        key: u32,
        taken: u32,
    ) -> Branch {
        let made = self.words.len() as u32;
        let mut popped = self.slots + taken;
        let mut pushed: Vec<_> = pushed.into_iter().map(|value| self.word(value)).collect();
        let slot = |depth: u32| Word {
            base: Base::Stack,
            offset: depth.wrapping_neg(),
        };
        let in_place = pushed
            .iter()
            .zip((1..=popped).rev())
            .take_while(|&(&word, depth)| word == slot(depth))
            .count();
        pushed.drain(..in_place);
        popped -= in_place as u32;
        // The words are pushed in turn, and one may be read from where an earlier one went.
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
            made,
            saved: written - made,
            pushed,
            popped,
            head,
            next: site,
            // A frame may be pushed before the next branch.
            cost: made
                .max((pushed.max(popped) + frame::WORDS).div_ceil(STACK_PER_WORD))
                .max(written.saturating_sub(SLACK)),
            hits: 0,
        }
    }
}
