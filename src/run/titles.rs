//! The long names of the built-in machines, with which reports explain the short ones.
//!
//! The table has one line for each machine of `registry.rs`, in the same order. A test checks that.

use super::Machine;

/// Each machine's name and its title. A title is written to fit within a sentence.
#[rustfmt::skip]
const TITLES: &[(&str, &str)] = &[
    ("iam", "the interaction abstract machine"),
    ("kam", "Krivine's abstract machine"),
    ("exam", "the external abstract machine"),
    ("jam", "the jumping abstract machine"),
    ("space-kam", "Krivine's machine, keeping only what it can still use"),
    ("pam", "the pointer abstract machine"),
    ("biam", "the boring interaction abstract machine"),
    ("bjam", "the boring jumping abstract machine"),
    ("mam", "Milner's abstract machine"),
    ("exam-level", "the external abstract machine, going level by level"),
    ("exam-fair", "the external abstract machine, with jobs that take turns"),
    ("exam-set", "the external abstract machine, with jobs drawn at random"),
    ("exam-global", "the external abstract machine, with one global environment"),
    ("lhe", "linear head evaluation"),
    ("leftmost", "leftmost-outermost reduction"),
    ("external", "external reduction"),
    ("net-iam-cbn", "the interaction abstract machine on proof nets, by name"),
    ("net-iam-cbv", "the interaction abstract machine on proof nets, by value"),
    ("net-jam-cbn", "the jumping abstract machine on proof nets, by name"),
    ("net-jam-cbv", "the jumping abstract machine on proof nets, by value"),
    ("tiam", "the interaction abstract machine on tree types"),
    ("iam-nf", "the interaction abstract machine, asked for the whole normal form"),
    ("rknl", "the strong call-by-need machine of Biernacka, Charatonik and Drab"),
    ("cek", "the machine of control, environment and continuation, by value"),
    ("lam", "the Leroy abstract machine, by value"),
    ("secd", "Landin's machine of stack, environment, control and dump"),
    ("lazy-kam", "Krivine's machine, by need"),
    ("kn", "Crégut's normalising Krivine machine"),
    ("knv", "the normalising Krivine machine, by value"),
    ("optimal", "Lamping's optimal reduction"),
    ("pcf-kam", "Krivine's machine, with numbers"),
    ("pcf-cek", "the machine of control, environment and continuation, with numbers"),
    ("pcf-lazy", "Krivine's machine by need, with numbers"),
    ("pcf-iam", "the interaction abstract machine, with numbers"),
    ("pcf-jam", "the jumping abstract machine, with numbers"),
    ("bounded-iam", "the interaction abstract machine, with bounded backtracking"),
    ("global-cek", "the machine of control, environment and continuation, with one global environment"),
    ("wam", "Wadsworth's abstract machine, by need, also known as the MAD"),
    ("exam-cek", "the external abstract machine, by value"),
];

impl Machine {
    /// Returns the title of the built-in machine `name`, or `None` if there is no such machine.
    pub(crate) fn title_of(name: &str) -> Option<&'static str> {
        TITLES
            .iter()
            .find(|(short, _)| *short == name)
            .map(|(_, title)| *title)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_machine_has_a_title() {
        assert!(
            Machine::all()
                .map(|it| it.name())
                .eq(TITLES.iter().map(|(name, _)| *name))
        );
    }
}
