//! The check that compiled code and the interpreter agree. The tests and the fuzzer share it.

use std::time::Duration;

use crate::engine::{Backend, Budget, Detail, FirstRun, Packed, Policy, Run, Tiered};
use crate::machine::environment::{bjam::Bjam, kam::Kam};
use crate::machine::strong::{exam::Exam, pools, rknl::Rknl};
use crate::machine::token::{biam::Biam, iam::Iam, jam::Jam, pam::Pam};
use crate::term::{Digest, Term};

/// How many machines have a compiler.
pub const MACHINES: u8 = 11;

#[derive(Clone, Copy)]
struct Case<'t> {
    term: &'t Term,
    depth: u32,
    max_steps: u64,
    backend: Backend,
}

/// The exact figures and the state, after two runs: the second starts with the first one's code,
/// and pauses on its way.
fn observe<M: Packed>(
    &Case {
        term,
        depth,
        max_steps,
        backend,
    }: &Case,
    policy: Policy,
    detail: Detail,
) -> [(String, String); 2] {
    let mut machine = Tiered::<M>::with_backend(backend, term, depth, policy, detail);
    [0, max_steps / 7].map(|pause| {
        machine.restart();
        for steps in [pause, max_steps - pause] {
            machine
                .advance(steps, &mut Budget::new(Duration::MAX, 1 << 30))
                .expect("the run is within its limits");
        }
        let figures = machine.figures();
        let answer = machine
            .conclude(&mut Budget::new(Duration::MAX, 1 << 30))
            .expect("it has fitted before");
        let mut digest = Digest::new();
        if answer
            .as_ref()
            .is_none_or(|answer| answer.buildable_size().is_some())
            && (answer.is_some() || M::PARTS.has_chains || M::PARTS.pool.is_some())
        {
            machine.approximant(&mut |shape| digest.push(shape));
        }
        let first_run = FirstRun {
            max_steps,
            steps: figures.steps,
        };
        let exact = (
            figures.steps,
            figures.rules,
            figures.peak_cells,
            figures.peak_space,
            answer,
            digest.finish(),
        );
        // A state with chains in it cannot be shown.
        let parts = (detail == Detail::EveryState).then(|| machine.view(300).parts);
        let state = (figures.space, machine.position(), parts);
        machine.prepare_for_timing(&Budget::new(Duration::MAX, 1 << 30));
        if pause == 0 && first_run.steps < 1000 {
            machine
                .repeat(2, first_run, &mut Budget::new(Duration::MAX, 1 << 30))
                .expect("it has fitted before");
        }
        (format!("{exact:?}"), format!("{state:?}"))
    })
}

fn compare<M: Packed>(
    case @ Case {
        term, max_steps, ..
    }: Case,
) {
    let (observe, machine) = (
        |policy, detail| observe::<M>(&case, policy, detail),
        std::any::type_name::<M>(),
    );
    let [plain, chained] =
        [Detail::EveryState, Detail::Figures].map(|detail| observe(Policy::Interpret, detail));
    assert_eq!(
        [&plain[1].0, &chained[0].0, &chained[1].0],
        [&plain[0].0; 3],
        "{machine} on {term}"
    );
    for policy in [Policy::AtOnce, Policy::Restless] {
        assert_eq!(
            observe(policy, Detail::Figures),
            chained,
            "{machine} {policy:?} on {term}"
        );
    }
    if M::PARTS.has_chains || max_steps.is_multiple_of(2) {
        assert_eq!(
            observe(Policy::Watch, Detail::EveryState),
            plain,
            "{machine} in every state on {term}"
        );
    }
}

/// Panics unless each way of running a machine gives what its plain interpreter does.
pub fn engines_agree(term: &Term, machine: u8, depth: u32, max_steps: u64) {
    agree(
        machine,
        Case {
            term,
            depth,
            max_steps,
            backend: Backend::Cranelift,
        },
    );
}

/// The same with the blocks interpreted, which tests all but Cranelift and is far quicker.
pub fn blocks_agree(term: &Term, machine: u8, depth: u32, max_steps: u64) {
    agree(
        machine,
        Case {
            term,
            depth,
            max_steps,
            backend: Backend::Interpreted,
        },
    );
}

fn agree(machine: u8, case: Case) {
    let (term, shallow) = (case.term, Case { depth: 0, ..case });
    match machine % MACHINES {
        index if index == 0 || term.has_substitutions() => compare::<Iam>(case),
        1 => compare::<Jam>(case),
        2 => compare::<Pam>(case),
        3 => compare::<Kam>(shallow),
        4 => compare::<Exam>(shallow),
        5 => compare::<Rknl>(shallow),
        6 => compare::<Biam>(shallow),
        7 => compare::<Bjam>(shallow),
        8 => compare::<pools::Level>(shallow),
        9 => compare::<pools::Fair>(shallow),
        _ => compare::<pools::Set>(shallow),
    }
}

/// Panics if a reader does, or if a term that it accepts does not read back from its printed forms.
/// It gives the number of terms or rows that it has checked.
pub fn readers_hold(bytes: &[u8]) -> usize {
    use crate::corpus::TermFormat;
    use crate::syntax::lam::{Dialect, Reader, TextOrigin};
    use crate::syntax::lines::Lines;
    use crate::syntax::single_term;
    use crate::term::print::Notation;

    let Some((&choice, bytes)) = bytes.split_first() else {
        return 0;
    };
    let format = TermFormat::ALL.get(usize::from(choice % 16)).copied();
    let [letters, indices, long] = [16, 32, 64].map(|bit| choice & bit != 0);
    let dialect = Dialect {
        letters,
        indices,
        long,
        ..Dialect::default()
    };
    if choice >= 128 {
        let rows = crate::RowReader::new(std::io::Cursor::new(bytes.to_vec()), "fuzz");
        return rows
            .into_iter()
            .flatten()
            .take(100)
            .filter(Result::is_ok)
            .count();
    }
    let mut terms = 0;
    for item in TermFormat::items(
        format,
        Box::new(std::io::Cursor::new(bytes.to_vec())),
        &dialect,
        TextOrigin::Nowhere,
    )
    .take(8)
    {
        match item.entry {
            Err(error) => assert!(!error.render().is_empty()),
            Ok(entry) if entry.term.size() > 10_000 => {}
            Ok(entry) => {
                terms += 1;
                let read = |text: &str, indices: bool| {
                    single_term(Reader::new(
                        Lines::of_text(text),
                        Default::default(),
                        &Dialect {
                            indices,
                            long: !indices,
                            ..Dialect::default()
                        },
                        TextOrigin::Nowhere,
                    ))
                };
                assert_eq!(
                    read(&entry.term.to_string(), false).ok().as_ref(),
                    Some(&entry.term),
                    "{}",
                    entry.term
                );
                if let Ok(text) = entry.term.print(Notation::Debruijn) {
                    assert_eq!(read(&text, true).ok().as_ref(), Some(&entry.term), "{text}");
                }
                if let Ok(bits) = entry.term.print(Notation::Blc) {
                    assert_eq!(Term::from_blc(&bits).ok().as_ref(), Some(&entry.term));
                }
            }
        }
    }
    terms
}
