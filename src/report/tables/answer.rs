//! Builds the table "Which machine wins", for `report --table answer`. The page shows the same
//! comparisons as sentences, in `page/answer.rs`.
//!
//! For each folder of terms and each of steps, space and time, `comparison` finds the *leader*: the
//! machine whose worst outcome against any other is best. The table has a row for each other
//! machine, with its ratio to the leader and the numbers of terms on which it takes less and more.
//! `cli/report.rs` drops some columns by their headings, so change a heading in both places.

use crate::report::comparison::{Contender, CostKind, PairOutcome, TermGroup};
use crate::report::data::dataset::Dataset;
use crate::report::data::timing::Timing;
use crate::report::text::sentences;
use crate::report::text::table::Table;
use crate::report::text::units::Digits;

/// Returns the cell of the column "best": the leader's label if it beats every machine that it can
/// be compared with, and otherwise "(tie)" or "(none)".
fn best(leader: &Contender, labels: &[String]) -> String {
    match leader.verdict() {
        PairOutcome::Wins => leader.machine.of(labels).clone(),
        PairOutcome::Ties => "(tie)".into(),
        _ => "(none)".into(),
    }
}

/// Returns the table. If there are several folders, it starts with the rows for all terms together.
pub(crate) fn table(data: &Dataset, digits: Digits) -> Table {
    let labels = data.labels();
    let mut groups = TermGroup::folders(data);
    if groups.len() > 1 {
        groups.insert(0, TermGroup::all(data));
    }
    let (mut rows, mut shown) = (Vec::new(), Vec::new());
    for group in groups {
        let standings = group.standings();
        for cost in CostKind::ALL {
            // If every machine loses to some other, there is no leader, and the rows compare with
            // the first contender instead.
            let first = || standings.contenders(cost, &labels).swap_remove(0);
            let leader = standings.leader(cost, &labels).unwrap_or_else(first);
            let best = best(&leader, &labels);
            for (other, tally) in &leader.rivals {
                // The leader's tallies have the leader first, and the table has the other first.
                let tally = tally.reversed();
                let [other, against] = [other, &leader.machine].map(|it| &it.of(&labels)[..]);
                let names = [group.name, cost.metric().name(), &best, other, against];
                let mut row: Vec<_> = names.map(String::from).into();
                row.extend([
                    sentences::mean_cell(&tally, digits),
                    sentences::bound_cell(&tally),
                ]);
                let counts = [
                    tally.compared(),
                    tally.less,
                    tally.more,
                    tally.equal,
                    tally.undecided,
                    tally.predicted,
                    tally.left_out(),
                ];
                row.extend(counts.map(|count| count.to_string()));
                row.push(sentences::reasons(&tally));
                rows.push(row);
                shown.push(tally);
            }
        }
    }
    let header = [
        "folder",
        "measure",
        "best",
        "other",
        "against",
        "ratio",
        "bound",
        "terms",
        "other takes less",
        "other takes more",
        "equal",
        "undecided",
        "predicted",
        "left out",
        "why",
    ];
    let timing = shown
        .iter()
        .map(|it| it.timing)
        .fold(Timing::default(), Timing::or);
    let note = format!(
        "The ratio is what the other machine takes over what the one that it is set against takes, \
         as a geometric mean over the terms that are compared.{}{}",
        sentences::bounds_legend(shown),
        timing.legend()
    );
    let table = Table {
        note,
        is_grouped: true,
        ..Table::new("Which machine wins", &header, 5, rows)
    };
    // For people, a ratio that is a bound has ≥ or ≤ in its own cell.
    match digits {
        Digits::Bare => table,
        Digits::Short => table.without(&["bound"]),
    }
}
