//! What `trace` prints is the term that the machine holds.

use proptest::prelude::*;

use super::theorems::{budget, config, options, pure};
use crate::run::Purpose;
use crate::term::print::FOCUS;
use crate::term::{Builder, Shape, Term};
use crate::{Machine, Options};

/// The same term with very few names, so that substitution makes them clash.
fn with_few_names(term: &Term, seed: u64) -> Term {
    const NAMES: [&str; 4] = ["x", "x1", "", "y"];
    let shapes = term.ids().map(|id| {
        let name = NAMES[(seed.rotate_right(2 * id.0) % 4) as usize];
        match term.shape(id) {
            Shape::Lam(_) => Shape::Lam(name),
            Shape::Sub(_) => Shape::Sub(name),
            Shape::Free(_) if !name.is_empty() => Shape::Free(name),
            shape => shape,
        }
    });
    Builder::collect(|out| shapes.for_each(out)).unwrap()
}

proptest! {
    #![proptest_config(config(300))]

    #[test]
    fn each_printed_term_reads_back_as_the_machine_s(term in pure(), seed: u64) {
        let term = with_few_names(&term, seed);
        for name in ["leftmost", "external", "lhe", "exam"] {
            let machine: Machine = name.parse().unwrap();
            let options = Options { seed, ..options(2, 0) };
            let mut run = machine.load_for(Purpose::Watching, &term, &options).unwrap().run;
            for _ in 0..30 {
                let held = Builder::collect(|out| run.approximant(out)).unwrap();
                let view = run.view(usize::MAX / 2);
                let approximant = view.parts.into_iter().find(|(part, _)| *part == "approximant");
                let text = approximant.map_or(view.term, |(_, text)| text).replace(FOCUS, "");
                let dialect = crate::syntax::lam::Dialect { long: true, ..Default::default() };
                let lines = crate::syntax::lines::Lines::of_text(&text);
                let reader = crate::syntax::lam::Reader::new(lines, Default::default(), &dialect, crate::syntax::lam::TextOrigin::Nowhere);
                prop_assert_eq!(&crate::syntax::single_term(reader).unwrap(), &held, "{} prints {}", name, text);
                if held.size() > 2000 || run.step(&mut budget()).unwrap().is_none() {
                    break;
                }
            }
        }
    }
}
