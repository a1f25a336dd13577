//! Skips the terms that no machine of a study can run because of their constants.
//!
//! A folder may mix pure terms with terms that use constants, such as numbers, for which only some
//! machines have rules. A term that was found in a folder is skipped, or *passed over*, if every
//! machine lacks one of its constants. A term of a file that the user named is never skipped, and
//! gets `unsupported` rows.
//!
//! Studies and `lockstep` filter their input through a [`TermFilter`] on the reader thread, and
//! print its note at the end.

use std::fmt;
use std::sync::{Arc, Mutex};

use super::parallel::lock;
use crate::corpus::{NO_TERM, NamedTerm, StudyInput};
use crate::run::Machine;

/// The terms that were skipped. It prints as a note for the user.
#[derive(Clone)]
pub(crate) struct SkippedTerms {
    count: u64,
    /// The name of the first such term.
    first: String,
}

impl fmt::Display for SkippedTerms {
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

/// The filter. Its clones share the record of what was skipped, so one can go to the reader thread
/// while the caller keeps another.
#[derive(Clone, Default)]
pub(crate) struct TermFilter(Arc<Mutex<Option<SkippedTerms>>>);

impl TermFilter {
    /// Returns the inputs that are not skipped. Their positions are renumbered from 1, without
    /// gaps. The terms of a chunk are closed, so they have no constants and are never skipped.
    pub(crate) fn apply<I: Iterator<Item = StudyInput>>(
        self,
        inputs: I,
        machines: Vec<Machine>,
    ) -> impl Iterator<Item = StudyInput> {
        let should_run = move |named: &NamedTerm| {
            let Ok(entry) = &named.entry else {
                return true;
            };
            if !named.is_found
                || machines
                    .iter()
                    .any(|machine| !machine.lacks_a_constant_of(&entry.term))
            {
                return true;
            }
            lock(&self.0)
                .get_or_insert_with(|| SkippedTerms {
                    count: 0,
                    first: named.name.clone(),
                })
                .count += 1;
            false
        };
        let mut next = 1;
        inputs.filter_map(move |mut input| {
            match &mut input {
                StudyInput::Term(named) if !should_run(named) => return None,
                StudyInput::Term(named) => named.position = next,
                StudyInput::Chunk(chunk) => chunk.position = next,
            }
            next += input.count();
            Some(input)
        })
    }

    /// Returns the error message for an input of which no term is left.
    pub(crate) fn why_no_term(&self) -> String {
        self.skipped_terms().map_or(NO_TERM.into(), |all| {
            format!("nothing is left to run: {all}")
        })
    }

    /// Returns the terms that were skipped so far, or `None` if there are none.
    pub(crate) fn skipped_terms(&self) -> Option<SkippedTerms> {
        lock(&self.0).clone()
    }
}
