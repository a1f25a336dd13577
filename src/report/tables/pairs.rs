//! Builds the tables "Summary" and "Terms left out", which compare machines in pairs over all
//! terms, for the command `report` and its page.
//!
//! `comparison` does the comparing. Its *matchup* of two machines has a *tally* for each of steps,
//! space and time, which holds the mean ratio and counts the terms that were compared or left out.
//! Both tables are built from the same matchups, so that they are computed only once. The page
//! finds a row's machines by the headings "machine" and "against".

use crate::report::comparison::{CostKind, MAX_PAIRED, Matchup, TermGroup};
use crate::report::data::dataset::{Dataset, MachineId};
use crate::report::data::timing::Timing;
use crate::report::text::sentences;
use crate::report::text::table::Table;
use crate::report::text::units::Digits;

/// The comparisons of each machine with each earlier one. With more than `MAX_PAIRED` machines,
/// each is compared only with the base machine, so that the time stays linear.
pub(crate) struct MachinePairs<'a> {
    data: &'a Dataset,
    /// Each pair as `[machine, against]`. Its ratios are the first's costs over the second's.
    matchups: Vec<([MachineId; 2], Matchup)>,
    /// A sentence for the tables' notes that says that not all pairs are shown, or an empty string.
    restriction: String,
}

impl<'a> MachinePairs<'a> {
    /// Compares the pairs. `base` is used only if there are too many machines to compare all pairs.
    pub(crate) fn new(data: &'a Dataset, base: Option<MachineId>) -> Self {
        let base = base.filter(|_| data.configs.len() > MAX_PAIRED);
        let pairs: Vec<_> = match base {
            Some(base) => data
                .machines()
                .filter(|&it| it != base)
                .map(|it| [it, base])
                .collect(),
            None => (data.machines())
                .flat_map(|later| {
                    let earlier = data.machines().take_while(move |&it| it < later);
                    earlier.map(move |earlier| [later, earlier])
                })
                .collect(),
        };
        let group = TermGroup::all(data);
        let restriction = base.map(|base| {
            format!(
                " With over {MAX_PAIRED} machines, each is set only against {}; --against chooses \
                 another.",
                data.config(base).label()
            )
        });
        Self {
            data,
            matchups: pairs
                .into_iter()
                .map(|it| (it, group.matchup(it)))
                .collect(),
            restriction: restriction.unwrap_or_default(),
        }
    }

    fn labels(&self, pair: [MachineId; 2]) -> [String; 2] {
        pair.map(|machine| self.data.config(machine).label())
    }

    /// Returns the table of mean ratios, with a row for each pair whose steps, space or time can
    /// be compared on at least one term.
    pub(crate) fn summary(&self, digits: Digits) -> Table {
        let is_strong = |machine| {
            let first = self.data.runs(machine).first();
            first.is_some_and(|(_, run)| run.work.is_strong == Some(true))
        };
        let (mut rows, mut shown) = (Vec::new(), Vec::new());
        for (pair, matchup) in &self.matchups {
            let tallies @ [time, space, steps] =
                [CostKind::Time, CostKind::Space, CostKind::Steps].map(|cost| matchup.tally(cost));
            if tallies.iter().all(|it| it.compared() == 0) {
                continue;
            }
            // A weak machine stops at the first λ, and a strong one finds the normal form. The two
            // kinds are compared only on terms where they give the same output.
            let work = match pair.map(is_strong) {
                [true, true] => "strong",
                [false, false] => "weak",
                _ => "same output",
            };
            let mut row = vec![work.to_owned()];
            row.extend(self.labels(*pair));
            row.push(steps.compared().to_string());
            row.extend(tallies.map(|it| sentences::mean_cell(&it, digits)));
            let counts = [
                time.compared(),
                space.compared(),
                steps.predicted,
                steps.left_out(),
            ];
            row.extend(counts.map(|count| count.to_string()));
            row.extend(tallies.map(|it| sentences::bound_cell(&it)));
            rows.push(row);
            shown.extend(tallies);
        }
        // Reverse alphabetical order gives "weak", "strong", "same output".
        rows.sort_by(|a, b| b[0].cmp(&a[0]));
        let timing = shown
            .iter()
            .map(|it| it.timing)
            .fold(Timing::default(), Timing::or);
        let note = format!(
            "Each ratio is what the machine takes over what the one that it is set against takes, \
             as a geometric mean. The terms are those whose steps are compared. A weak and a \
             strong machine are compared only where the weak one reaches the normal form.{}{}{}",
            sentences::bounds_legend(shown),
            timing.legend(),
            self.restriction
        );
        let header = [
            "work",
            "machine",
            "against",
            "terms",
            "time",
            "space",
            "steps",
            "timed terms",
            "space terms",
            "predicted",
            "left out",
            "time bound",
            "space bound",
            "steps bound",
        ];
        let table = Table {
            note,
            ..Table::new("Summary", &header, 3, rows)
        };
        // For people, a mean that is a bound has ≥ or ≤ in its own cell, so the last columns go.
        match digits {
            Digits::Bare => table,
            Digits::Short => table.without(&header[11..]),
        }
    }

    /// Returns the table of terms that are not compared, with a row for each pair, cost and reason.
    pub(crate) fn left_out(&self) -> Table {
        let mut rows = Vec::new();
        for (pair, matchup) in &self.matchups {
            for tally in CostKind::ALL.map(|cost| matchup.tally(cost)) {
                for (reason, terms) in tally.reasons() {
                    let mut row: Vec<_> = self.labels(*pair).into();
                    row.extend([tally.cost.metric().name(), reason.phrase()].map(String::from));
                    let counts = [terms, tally.compared(), tally.compared() + tally.left_out()];
                    row.extend(counts.map(|count| count.to_string()));
                    rows.push(row);
                }
            }
        }
        let header = [
            "machine", "against", "measure", "why", "left out", "compared", "of",
        ];
        Table {
            note: format!(
                "Each term on which either machine was run is compared, or is left out for one \
                 reason.{}",
                self.restriction
            ),
            ..Table::new("Terms left out", &header, 4, rows)
        }
    }
}
