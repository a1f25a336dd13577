//! The check that compiled code and the interpreter agree. The tests and the fuzzer share it.

use std::time::Duration;

use crate::compile::{Compiled, Policy, Tiered};
use crate::machine::packed::{iam::Iam, jam::Jam, kam::Exam, kam::Kam};
use crate::machine::{Budget, Run};
use crate::term::{Digest, Term};

/// The exact figures and the state, after two runs: the second starts with the first one's code.
fn observe<'t, M: Compiled<'t>>(
    term: &'t Term,
    depth: u32,
    max_steps: u64,
    policy: Policy,
) -> [(String, String); 2] {
    let mut machine = Tiered::<M>::new(term, depth, policy);
    [(); 2].map(|()| {
        machine.restart();
        machine
            .advance(max_steps, &mut Budget::new(Duration::MAX, 1 << 30))
            .expect("the run is within its limits");
        let (figures, mut digest) = (machine.figures(), Digest::new());
        machine.approximant(&mut |shape| digest.push(shape));
        let exact = (
            figures.steps,
            figures.rules,
            figures.space,
            figures.peak_cells,
            figures.peak_space,
            machine.answer(),
            digest.finish(),
        );
        let state = (machine.position(), machine.view(300).parts);
        machine.settle();
        (format!("{exact:?}"), format!("{state:?}"))
    })
}

fn compare<'t, M: Compiled<'t>>(term: &'t Term, depth: u32, max_steps: u64) {
    // A run this short is interpreted under `WhenHot`, but with places merged as for compiling.
    let [plain, expected] =
        [Policy::Interpret, Policy::WhenHot].map(|policy| observe::<M>(term, depth, max_steps, policy));
    assert_eq!(plain.map(|(exact, _)| exact), expected.clone().map(|(exact, _)| exact), "on {term}");
    for policy in [Policy::AtOnce, Policy::Restless] {
        let machine = std::any::type_name::<M>();
        assert_eq!(observe::<M>(term, depth, max_steps, policy), expected, "{machine} {policy:?} on {term}");
    }
}

/// Panics unless each way of compiling gives what the interpreter does, on one of the four machines.
pub fn engines_agree(term: &Term, machine: u8, depth: u32, max_steps: u64) {
    match machine % 4 {
        index if index == 0 || term.has_substitutions() => compare::<Iam>(term, depth, max_steps),
        1 => compare::<Jam>(term, depth, max_steps),
        2 => compare::<Kam>(term, depth, max_steps),
        _ => compare::<Exam>(term, depth, max_steps),
    }
}

/// Panics if a reader does, or if a term that it accepts does not read back from its printed forms.
pub fn readers_hold(bytes: &[u8]) {
    use crate::corpus::Format;
    use crate::syntax::lam::{Names, Reader, only};
    use crate::syntax::lines::Lines;
    use crate::term::print::Notation;

    let Some((&choice, bytes)) = bytes.split_first() else { return };
    let format = [Format::Lam, Format::Blc, Format::Blc8, Format::Tm][usize::from(choice % 4)];
    let names = [Names::Checked, Names::Long, Names::Letters, Names::DeBruijn][usize::from(choice / 4 % 4)];
    if choice >= 128 {
        let rows = crate::RowReader::new(std::io::Cursor::new(bytes.to_vec()), "fuzz");
        return rows.into_iter().flatten().take(100).for_each(drop);
    }
    for item in format.items(Box::new(std::io::Cursor::new(bytes.to_vec())), names, None).take(8) {
        match item.entry {
            Err(error) => assert!(!error.render().is_empty()),
            Ok(entry) if entry.term.size() > 10_000 => {}
            Ok(entry) => {
                let read = |text: &str, names| only(Reader::new(Lines::of_text(text), names, None));
                assert_eq!(
                    read(&entry.term.to_string(), Names::Long).ok().as_ref(),
                    Some(&entry.term),
                    "{}",
                    entry.term
                );
                if let Ok(text) = entry.term.print(Notation::Debruijn) {
                    assert_eq!(read(&text, Names::DeBruijn).ok().as_ref(), Some(&entry.term), "{text}");
                }
                if let Ok(bits) = entry.term.print(Notation::Blc) {
                    assert_eq!(Term::from_blc(&bits).ok().as_ref(), Some(&entry.term));
                }
            }
        }
    }
}
