//! Passes over the terms of a folder that have constants which no machine of the study has rules
//! for.

use std::fmt;
use std::sync::{Arc, Mutex};

use super::parallel::lock;
use crate::corpus::{Input, NO_TERM, NamedTerm};
use crate::run::Machine;

#[derive(Clone)]
pub(crate) struct PassedOver {
    count: u64,
    first: String,
}

impl fmt::Display for PassedOver {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.count {
            1 => write!(
                f,
                "passed over {}, as no machine of this run has its constants",
                self.first
            ),
            count => write!(
                f,
                "passed over {count} terms, such as {}, as no machine of this run has their \
                 constants",
                self.first
            ),
        }
    }
}

#[derive(Clone, Default)]
pub(crate) struct Sieve(Arc<Mutex<Option<PassedOver>>>);

impl Sieve {
    /// The other terms, with the positions that they would have alone.
    pub(crate) fn sift<I: Iterator<Item = Input>>(
        self,
        inputs: I,
        machines: Vec<Machine>,
    ) -> impl Iterator<Item = Input> {
        let is_kept = move |named_term: &NamedTerm| {
            let Ok(entry) = &named_term.entry else {
                return true;
            };
            if !named_term.is_found
                || machines
                    .iter()
                    .any(|machine| !machine.lacks_a_constant_of(&entry.term))
            {
                return true;
            }
            lock(&self.0)
                .get_or_insert_with(|| PassedOver {
                    count: 0,
                    first: named_term.name.clone(),
                })
                .count += 1;
            false
        };
        let mut next = 1;
        inputs.filter_map(move |mut input| {
            match &mut input {
                Input::Term(named_term) if !is_kept(named_term) => return None,
                Input::Term(named_term) => named_term.position = next,
                Input::Chunk(chunk) => chunk.position = next,
            }
            next += input.count();
            Some(input)
        })
    }

    pub(crate) fn why_no_term(&self) -> String {
        self.passed_over().map_or(NO_TERM.into(), |all| {
            format!("nothing is left to run: {all}")
        })
    }

    /// Of the terms that have been read so far.
    pub(crate) fn passed_over(&self) -> Option<PassedOver> {
        lock(&self.0).clone()
    }
}
