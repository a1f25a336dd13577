//! Makes a branch when a run first needs it, by running the program on what is known of the state.
//!
//! Closures are made only in the specialiser's mind. It applies each function that is small or has
//! no other use, and enters each thunk that nothing else holds, until it needs something that only
//! the run can tell. [`reduce`] does that. [`residue`] then makes the objects that are left over,
//! and finds the site that asks the next question.

mod cells;
mod reduce;
mod residue;
mod wrapper;

use rustc_hash::FxHashMap;

use super::catalogue::{Catalogue, Form, Meaning, Object, Unmade, Value};
use super::code::{OTHER, Question, Word};
use super::memory::{Header, Memory, SiteId};
use crate::engine::{Budget, Chunks, Limit};
use crate::term::NodeId;

/// The most headers that have a branch of their own at one site.
const MAX_CASES: usize = 8;

/// The most closures that one branch enters.
const FUEL: u32 = 24;

/// An object that is not in memory.
struct Imagined {
    object: Object,
    /// The value of a thunk that the specialiser has evaluated.
    value: Option<Value>,
    /// What stands for it, once the branch makes it.
    made: Option<Value>,
    /// How many thunks were evaluated early on the way to it; or the most, if it has been tried
    /// itself.
    generation: u8,
    /// The last search that met it.
    visit: u32,
}

/// A head and its arguments, of which the first is the last.
struct Application {
    head: Value,
    arguments: Vec<Value>,
}

/// What one branch may take. It can be as large as the program.
pub(super) struct Limits<'a> {
    pub(super) budget: &'a mut Budget,
    /// The bytes for the catalogue and for the specialiser itself.
    pub(super) room: u64,
}

struct Specialiser<'a, 't> {
    limits: Limits<'a>,
    catalogue: &'a mut Catalogue<'t>,
    memory: &'a mut Memory,
    objects: Chunks<Imagined>,
    /// How many values those have.
    values: usize,
    /// The value of each binder around the node in hand.
    environment: FxHashMap<NodeId, Value>,
    /// The header of the object in hand, if the branch knows it.
    header: Option<Header>,
    /// The last variable that was applied.
    origin: Option<NodeId>,
    /// While a thunk is evaluated early: the objects before this one may have holders that are not
    /// in sight.
    first_private: u32,
    generation: u8,
    fuel: u32,
    visits: u32,
    /// The words of the site's own on the stack, and those of the objects that the branch makes.
    slots: u32,
    words: Vec<Word>,
}

impl std::ops::Index<Unmade> for Specialiser<'_, '_> {
    type Output = Imagined;

    fn index(&self, Unmade(index): Unmade) -> &Imagined {
        &self.objects[index as usize]
    }
}

impl std::ops::IndexMut<Unmade> for Specialiser<'_, '_> {
    fn index_mut(&mut self, Unmade(index): Unmade) -> &mut Imagined {
        &mut self.objects[index as usize]
    }
}

/// Gives a site its branch for a key.
pub(super) fn branch(
    catalogue: &mut Catalogue,
    memory: &mut Memory,
    site: SiteId,
    key: u32,
    limits: Limits,
) -> Result<(), Limit> {
    let question = catalogue.code[site].question;
    let slots = catalogue.code[site].slots;
    let meaning = catalogue.meaning(site).clone();
    let mut it = Specialiser {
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
    let taken = if let Question::Arguments(_) = question {
        key
    } else {
        0
    };
    it.header = match meaning {
        Meaning::Object(_) => Some(Header::new(site, 0, 0)),
        _ => (question == Question::Head && key != OTHER).then_some(Header(key)),
    };
    let next = match meaning {
        Meaning::Object(object) if let Form::Wrapper(node) = object.form => {
            it.enter_wrapper(node, object.values[0])?
        }
        Meaning::Unwrapper(node) => it.unwrap(node)?,
        Meaning::State(state) => {
            state
                .objects
                .iter()
                .for_each(|object| _ = it.imagine(object.clone()));
            it.origin = Some(state.origin);
            it.answer(
                Application {
                    head: state.head,
                    arguments: state.arguments.clone(),
                },
                question,
                key,
            )?
        }
        _ => it.answer(
            Application {
                head: Value::Head,
                arguments: Vec::new(),
            },
            question,
            key,
        )?,
    };
    it.spend()?;
    let branch = it.residue(next, key, taken);
    catalogue.code.add(site, branch);
    catalogue.code[site].is_full = catalogue.code.branches(site).count() >= MAX_CASES;
    Ok(())
}

impl Specialiser<'_, '_> {
    /// Goes on from a state, given the answer to its question.
    fn answer(
        &mut self,
        mut now: Application,
        question: Question,
        key: u32,
    ) -> Result<residue::Next, Limit> {
        let (taken, has_no_more) = match question {
            Question::Arguments(arity) => (key, key < arity),
            _ => (0, question == Question::Thunk),
        };
        now.arguments
            .extend((1..=taken as i32).rev().map(|depth| Value::Slot(-depth)));
        if question == Question::Thunk || taken > 0 {
            self.step(&mut now)?;
        }
        self.reduce(&mut now)?;
        let may_ask = !(question == Question::Head && key == OTHER);
        self.next(
            now,
            &residue::Ending {
                has_no_more,
                may_ask,
            },
        )
    }

    /// Accounts for a node that it has read or an object that it has made.
    fn spend(&mut self) -> Result<(), Limit> {
        /// About this many transitions of a machine take as long.
        const WORK: u64 = 64;
        // Beside each object lie a list of values and a place in some lists of work, which may be
        // half empty.
        let own = 128 * self.objects.len()
            + 8 * self.values
            + 32 * (self.environment.capacity() + self.words.len());
        if self.catalogue.bytes() + own as u64 > self.limits.room {
            return Err(Limit::Memory);
        }
        self.limits.budget.spend(WORK)
    }

    fn imagine(&mut self, object: Object) -> Value {
        self.values += object.values.len();
        self.objects.push(Imagined {
            object,
            value: None,
            made: None,
            generation: self.generation,
            visit: 0,
        });
        Value::Unmade(Unmade(self.objects.len() as u32 - 1))
    }

    /// A value, past the thunks that are known to be evaluated.
    fn resolved(&self, mut value: Value) -> Value {
        loop {
            value = match value {
                Value::Unmade(id) => match self[id].value {
                    Some(known) => known,
                    None => return value,
                },
                Value::Constant(thunk) if self.memory.header(thunk) == Header::LINK => {
                    let target = self.memory.followed(thunk);
                    let is_final = self.memory.regions.constants.contains(&target)
                        && !self.memory.header(target).is_thunk();
                    return if is_final {
                        Value::Constant(target)
                    } else {
                        value
                    };
                }
                _ => return value,
            }
        }
    }

    /// What a value is, if the branch may know. A thunk in memory may be evaluated by the time that
    /// the branch runs.
    fn known(&self, value: Value) -> Option<Object> {
        let header = match value {
            Value::Unmade(id) => return Some(self[id].object.clone()),
            Value::Head => self.header?,
            Value::Constant(address) => {
                Some(self.memory.header(address)).filter(|it| !it.is_thunk())?
            }
            _ => return None,
        };
        let Meaning::Object(code) = self.catalogue.meaning(header.site()) else {
            return None;
        };
        let own = |&held: &Value| match (held, value) {
            (Value::Field(index), Value::Constant(address)) => {
                Value::Constant(self.memory.field(address, index))
            }
            _ => held,
        };
        Some(Object {
            form: code.form,
            values: code.values.iter().map(own).collect(),
        })
    }

    /// The objects that one holds.
    fn held(&self, id: Unmade) -> impl Iterator<Item = Unmade> {
        self[id]
            .object
            .values
            .iter()
            .filter_map(|&value| self.unmade(value))
    }

    fn unmade(&self, value: Value) -> Option<Unmade> {
        if let Value::Unmade(id) = self.resolved(value) {
            Some(id)
        } else {
            None
        }
    }

    /// All objects from `first` on that these reach.
    fn reached(&mut self, roots: Vec<Unmade>, first: u32) -> Vec<Unmade> {
        self.some_reached(roots, first, usize::MAX)
    }

    /// The same, but at most `most` of them.
    fn some_reached(&mut self, mut pending: Vec<Unmade>, first: u32, most: usize) -> Vec<Unmade> {
        let mut found = Vec::new();
        self.visits += 1;
        while let Some(id) = pending.pop().filter(|_| found.len() < most) {
            if id.0 >= first && self[id].visit != self.visits {
                self[id].visit = self.visits;
                pending.extend(self.held(id));
                found.push(id);
            }
        }
        found
    }

    fn is_thunk(&self, id: Unmade) -> bool {
        matches!(self[id].object.form, Form::Thunk(_))
    }
}
