//! A program's output: its hash, and whether it is the expected one.
//!
//! The driver drops the output, so this takes a run of its own, which is not timed.

use std::convert::Infallible;

use xxhash_rust::xxh64::Xxh64;

use crate::run::{Engine, Machine, Options, Status, Stop, Streams, evaluate, exec};
use crate::syntax::program::Program;

/// RKNL repeats no work, so it needs at most about this many steps for each one of any other
/// machine.
const STEPS_FACTOR: u64 = 4;

/// This many steps of RKNL take about as long as the evaluator takes to start.
const SHORT: u64 = 200_000;

/// Ends what is hashed of an output that goes wrong, so that it differs from the list of its first
/// elements.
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
        self.fault = Some(format!(
            "at element {} the output has {found}, and {expected} is expected",
            self.at + 1
        ));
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

/// Takes in an output as it comes, and gives a program its input.
struct Hearer<'a> {
    input: Option<&'a [u8]>,
    hasher: Xxh64,
    comparer: Option<Comparer<'a>>,
}

impl<'a> Hearer<'a> {
    fn of(program: &'a Program) -> Self {
        let comparer = program.expected.as_deref().map(|expected| Comparer {
            expected,
            at: 0,
            fault: None,
        });
        Self {
            input: Some(&program.input),
            hasher: Xxh64::new(0),
            comparer,
        }
    }

    fn finish(mut self, stop: &Stop) -> Output {
        if matches!(stop, Stop::Wrong(_)) {
            self.hasher.update(NO_LIST);
        }
        let hash = matches!(stop, Stop::Done | Stop::Wrong(_)).then(|| self.hasher.digest());
        Output {
            hash,
            fault: self.comparer.and_then(|comparer| comparer.finish(stop)),
        }
    }
}

impl Streams for Hearer<'_> {
    type Error = Infallible;

    fn read(&mut self) -> Result<Option<Vec<u8>>, Infallible> {
        Ok(self
            .input
            .take()
            .filter(|input| !input.is_empty())
            .map(Vec::from))
    }

    fn write(&mut self, elements: &[u8]) -> Result<(), Infallible> {
        self.hasher.update(elements);
        self.comparer
            .iter_mut()
            .for_each(|comparer| comparer.hear(elements));
        Ok(())
    }
}

impl Output {
    pub(super) fn of(program: &Program, options: &Options) -> Self {
        let Ok(term) = program.io.applied(&program.term, &program.input, false) else {
            return Self::default();
        };
        let max_steps = options.max_steps.saturating_mul(STEPS_FACTOR);
        let on = |machine, max_steps| {
            let options = Options {
                engine: Engine::Auto,
                max_steps,
                ..*options
            };
            let mut hearer = Hearer::of(program);
            let Ok(stop) = exec(
                &machine,
                &term,
                (program.io, program.take),
                &options,
                |it| hearer.write(it),
            );
            let limit = if let Stop::Unfinished(why) = &stop {
                Some(why.status)
            } else {
                None
            };
            (hearer.finish(&stop), limit)
        };
        let (mut output, mut limit) = on(Machine::RKNL, max_steps.min(SHORT));
        if limit == Some(Status::StepLimit) && max_steps > SHORT {
            if let Some(whole) = Self::evaluated(program, options) {
                return whole;
            }
            (output, limit) = on(Machine::RKNL, max_steps);
        }
        // Call by need may keep far more than call by name.
        if limit == Some(Status::MemoryLimit) {
            let (by_name, _) = on(Machine::EXAM, max_steps);
            return Self {
                fault: output.fault.or(by_name.fault),
                ..by_name
            };
        }
        output
    }

    /// The output, if the evaluator finds all of it. That takes a tenth of RKNL's time. It is
    /// interpreted, so that it keeps to one core, and meets the limit on steps at the same point on
    /// every computer.
    fn evaluated(program: &Program, options: &Options) -> Option<Self> {
        let options = Options {
            engine: Engine::Interp,
            ..*options
        };
        let mut hearer = Hearer::of(program);
        let Ok(stop) = evaluate(
            &program.term,
            (program.io, program.take),
            &options,
            &mut hearer,
        );
        matches!(stop, Stop::Done).then(|| hearer.finish(&stop))
    }
}
