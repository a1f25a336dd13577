//! A program's output: its hash, and whether it is the expected one.
//!
//! The driver drops the output, so this takes a run of its own, which is not timed.

use std::convert::Infallible;

use xxhash_rust::xxh64::Xxh64;

use crate::run::{Engine, Machine, Options, Status, Stop, exec};
use crate::syntax::program::Program;

/// RKNL repeats no work, so it needs at most about so many steps for each one of any other machine.
const STEPS_FACTOR: u64 = 4;

/// Ends what is hashed of an output that goes wrong, so that it differs from the list of its first elements.
const NO_LIST: &[u8] = b"\0and then no list";

#[derive(Default)]
pub(super) struct Output {
    /// None if a limit cut it.
    pub(super) hash: Option<u64>,
    /// How it differs from the expected one. Under a limit, what was written until then is checked.
    pub(super) fault: Option<String>,
}

/// Holds an output against the expected one, as it comes.
struct Comparer<'a> {
    expected: &'a [u8],
    /// The elements that have agreed.
    at: usize,
    fault: Option<String>,
}

fn excerpt(bytes: &[u8]) -> String {
    match bytes {
        [] => "its end".into(),
        _ => format!("\"{}\"", bytes[..bytes.len().min(30)].escape_ascii()),
    }
}

impl Comparer<'_> {
    fn differ(&mut self, found: &[u8]) {
        let found = excerpt(found);
        let expected = excerpt(&self.expected[self.at..]);
        self.fault =
            Some(format!("at element {} the output has {found}, and {expected} is expected", self.at + 1));
    }

    fn hear(&mut self, elements: &[u8]) {
        if self.fault.is_some() {
            return;
        }
        let pairs = elements.iter().zip(&self.expected[self.at..]);
        let same = pairs.take_while(|(ours, theirs)| ours == theirs).count();
        self.at += same;
        if same < elements.len() {
            self.differ(&elements[same..]);
        }
    }

    fn finish(mut self, stop: &Stop) -> Option<String> {
        match stop {
            _ if self.fault.is_some() => {}
            Stop::Done if self.at < self.expected.len() => self.differ(&[]),
            Stop::Wrong(complaint) => return Some(complaint.clone()),
            _ => {}
        }
        self.fault
    }
}

impl Output {
    pub(super) fn of(program: &Program, options: &Options) -> Self {
        let Ok(term) = program.io.applied(&program.term, &program.input, false) else {
            return Self::default();
        };
        let max_steps = options.max_steps.saturating_mul(STEPS_FACTOR);
        let options = Options { engine: Engine::Auto, max_steps, ..*options };
        let mut output = Self::default();
        // Call by need may keep far more than call by name.
        for machine in [Machine::RKNL, Machine::EXAM] {
            let mut hasher = Xxh64::new(0);
            let mut comparer =
                program.expected.as_deref().map(|expected| Comparer { expected, at: 0, fault: None });
            let Ok(stop) = exec(machine, &term, (program.io, program.take), &options, |elements| {
                hasher.update(elements);
                comparer.iter_mut().for_each(|comparer| comparer.hear(elements));
                Ok::<_, Infallible>(())
            });
            if matches!(stop, Stop::Wrong(_)) {
                hasher.update(NO_LIST);
            }
            output.hash = matches!(stop, Stop::Done | Stop::Wrong(_)).then(|| hasher.digest());
            output.fault = output.fault.or(comparer.and_then(|comparer| comparer.finish(&stop)));
            if !matches!(stop, Stop::Unfinished(why) if why.status == Status::MemoryLimit) {
                break;
            }
        }
        output
    }
}
