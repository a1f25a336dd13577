//! Computes the hash of a program's output, and checks the output against the expected one.
//!
//! A program is measured under a *driver*, a term that forces its output and discards it (see
//! `syntax/program.rs`). So the output takes a separate run, which is not timed. `runner.rs` asks
//! for it once for each term, and all of the term's rows share it.
//!
//! [`ProgramOutput::of`] tries the cheapest way first:
//!
//! 1. `rknl`, the strong call-by-need machine, for a few steps. That is enough for a short program.
//! 2. The evaluator, whose result is used only if the output is a complete list.
//! 3. `rknl` for all its steps.
//! 4. `exam`, which is call-by-name, if `rknl` has run out of memory.
//!
//! The hash is stored in results files, and `docs/csv.md` defines it, so it must not change.

use std::convert::Infallible;

use xxhash_rust::xxh64::Xxh64;

use crate::run::{Engine, Machine, Options, OutputStop, ProgramStreams, Status, evaluate, exec};
use crate::syntax::program::Program;

/// The limit on steps is multiplied by this. `rknl` repeats no work, so it needs at most about this
/// many steps for each step of any other machine.
const STEPS_FACTOR: u64 = 4;

/// This many steps of `rknl` take about as long as the evaluator takes to start.
const FIRST_ATTEMPT_STEPS: u64 = 200_000;

/// Appended to the hashed bytes of an output that turns out not to be a list, so that its hash
/// differs from that of the list of its first elements.
const NO_LIST: &[u8] = b"\0and then no list";

/// What is known of a program's output.
#[derive(Default)]
pub(super) struct ProgramOutput {
    /// The hash, or `None` if the output could not be computed to its end.
    pub(super) hash: Option<u64>,
    /// A message that says how the output differs from the expected one. If a limit cut the output
    /// short, the part before the limit is checked.
    pub(super) fault: Option<String>,
}

/// Compares an output with the expected one incrementally.
struct OutputChecker<'a> {
    expected: &'a [u8],
    /// The number of elements that have matched.
    matched: usize,
    /// The message for the first difference.
    fault: Option<String>,
}

/// Quotes the start of `bytes` for a message.
fn excerpt(bytes: &[u8]) -> String {
    match bytes {
        [] => "its end".into(),
        _ => format!("\"{}\"", bytes[..bytes.len().min(30)].escape_ascii()),
    }
}

impl OutputChecker<'_> {
    /// Records that the output continues with `found` after the elements that have matched.
    fn record_difference(&mut self, found: &[u8]) {
        let found = excerpt(found);
        let expected = excerpt(&self.expected[self.matched..]);
        self.fault = Some(format!(
            "at element {} the output has {found}, and {expected} is expected",
            self.matched + 1
        ));
    }

    /// Compares the next `elements` of the output.
    fn compare(&mut self, elements: &[u8]) {
        if self.fault.is_some() {
            return;
        }
        let pairs = elements.iter().zip(&self.expected[self.matched..]);
        let same = pairs.take_while(|(ours, theirs)| ours == theirs).count();
        self.matched += same;
        if same < elements.len() {
            self.record_difference(&elements[same..]);
        }
    }

    /// Returns the message for the first difference, given why the output stopped.
    fn finish(mut self, stop: &OutputStop) -> Option<String> {
        match stop {
            _ if self.fault.is_some() => {}
            OutputStop::Done if self.matched < self.expected.len() => self.record_difference(&[]),
            OutputStop::Wrong(message) => return Some(message.clone()),
            _ => {}
        }
        self.fault
    }
}

/// The streams of a program: supplies its input, and hashes and checks its output.
struct OutputSink<'a> {
    /// The input, until it has been read. Only the evaluator reads it; a machine gets a term that
    /// contains it.
    input: Option<&'a [u8]>,
    hasher: Xxh64,
    /// `None` if no output is expected.
    checker: Option<OutputChecker<'a>>,
}

impl<'a> OutputSink<'a> {
    fn of(program: &'a Program) -> Self {
        let checker = program.expected.as_deref().map(|expected| OutputChecker {
            expected,
            matched: 0,
            fault: None,
        });
        Self {
            input: Some(&program.input),
            hasher: Xxh64::new(0),
            checker,
        }
    }

    fn finish(mut self, stop: &OutputStop) -> ProgramOutput {
        if matches!(stop, OutputStop::Wrong(_)) {
            self.hasher.update(NO_LIST);
        }
        let hash =
            matches!(stop, OutputStop::Done | OutputStop::Wrong(_)).then(|| self.hasher.digest());
        ProgramOutput {
            hash,
            fault: self.checker.and_then(|checker| checker.finish(stop)),
        }
    }
}

impl ProgramStreams for OutputSink<'_> {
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
        self.checker
            .iter_mut()
            .for_each(|checker| checker.compare(elements));
        Ok(())
    }
}

impl ProgramOutput {
    /// Runs `program` for its output, under the limits of `options`.
    pub(super) fn of(program: &Program, options: &Options) -> Self {
        let Ok(term) = program.io.applied(&program.term, &program.input, false) else {
            return Self::default();
        };
        let max_steps = options.max_steps.saturating_mul(STEPS_FACTOR);
        // Returns the output, and the status if the run did not finish.
        let run_on = |machine, max_steps| {
            let options = Options {
                engine: Engine::Auto,
                max_steps,
                ..*options
            };
            let mut sink = OutputSink::of(program);
            let Ok(stop) = exec(
                &machine,
                &term,
                (program.io, program.take),
                &options,
                |it| sink.write(it),
            );
            let limit = if let OutputStop::Unfinished(why) = &stop {
                Some(why.status)
            } else {
                None
            };
            (sink.finish(&stop), limit)
        };
        let (mut output, mut limit) = run_on(Machine::RKNL, max_steps.min(FIRST_ATTEMPT_STEPS));
        if limit == Some(Status::StepLimit) && max_steps > FIRST_ATTEMPT_STEPS {
            if let Some(whole) = Self::from_evaluator(program, options) {
                return whole;
            }
            (output, limit) = run_on(Machine::RKNL, max_steps);
        }
        // Call by need may keep far more than call by name.
        if limit == Some(Status::MemoryLimit) {
            let (by_name, _) = run_on(Machine::EXAM, max_steps);
            return Self {
                fault: output.fault.or(by_name.fault),
                ..by_name
            };
        }
        output
    }

    /// Returns the output if the evaluator computes all of it, which takes a tenth of `rknl`'s
    /// time. The evaluator only interprets here, so that it stays on one core, and reaches the
    /// limit on steps at the same point on every computer.
    fn from_evaluator(program: &Program, options: &Options) -> Option<Self> {
        let options = Options {
            engine: Engine::Interp,
            ..*options
        };
        let mut sink = OutputSink::of(program);
        let Ok(stop) = evaluate(
            &program.term,
            (program.io, program.take),
            &options,
            &mut sink,
        );
        matches!(stop, OutputStop::Done).then(|| sink.finish(&stop))
    }
}
