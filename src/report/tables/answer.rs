//! Says which machine wins in each folder, and by how much.

use std::cmp::Reverse;

use cranelift_entity::EntityRef;
use indexmap::IndexMap;

use crate::report::data::dataset::{Dataset, TermId};
use crate::report::data::duel::{Arena, Duel};
use crate::report::data::names::Name;
use crate::report::data::observation::Measure;
use crate::report::text::table::Table;
use crate::report::text::units::Digits;

/// Further folders are taken together.
const MAX_FOLDERS: usize = 24;

pub(super) const MEASURES: [Measure; 3] = [Measure::Steps, Measure::Space, Measure::Time];

/// How the machines do by one measure in one folder.
pub(crate) struct Ranking {
    /// The places of the machines that have any figure, the best first.
    pub(crate) order: Vec<usize>,
    /// Each machine against each other one.
    pub(crate) duels: Vec<Vec<Duel>>,
}

pub(crate) struct Folder<'a> {
    pub(crate) name: &'a str,
    pub(crate) terms: usize,
    /// One for each of [`MEASURES`].
    pub(crate) rankings: Vec<Ranking>,
}

impl Ranking {
    /// Each pair has its own terms in common, so a machine's rank goes by how many others it beats.
    fn of(arena: &Arena, terms: &[TermId]) -> Self {
        let count = arena.is_strong.len();
        let mut duels = vec![vec![Duel::default(); count]; count];
        for (first, second) in
            (0..count).flat_map(|first| (0..=first).map(move |second| (first, second)))
        {
            duels[first][second] = arena.duel([first, second], terms);
            duels[second][first] = duels[first][second].reversed();
        }
        let score = |machine: usize| {
            let means = duels[machine].iter().filter_map(Duel::mean);
            let balance: i64 = means
                .clone()
                .map(|mean| i64::from(mean < 0.0) - i64::from(mean > 0.0))
                .sum();
            // One that meets no other has won nothing.
            (means.count() > 1, balance)
        };
        let mut order: Vec<_> = (0..count)
            .filter(|&it| duels[it][it].terms + duels[it][it].left_out > 0)
            .collect();
        order.sort_by_key(|&machine| Reverse(score(machine)));
        Self { order, duels }
    }
}

pub(crate) fn folders(data: &Dataset) -> Vec<Folder<'_>> {
    let mut folders = IndexMap::<&str, Vec<TermId>>::new();
    let mut names: Vec<_> = data
        .terms
        .iter()
        .map(|(name, _)| Name::of(name).folder())
        .collect();
    // A predicted member that has joined a family lies in that family's folder.
    for members in data.families.values() {
        let first = members
            .values()
            .min()
            .map_or("", |term| names[term.index()]);
        members
            .values()
            .for_each(|term| names[term.index()] = first);
    }
    for (name, term) in names.into_iter().zip((0..).map(TermId)) {
        let name = if name.is_empty() { "." } else { name };
        let has_room = folders.len() < MAX_FOLDERS || folders.contains_key(name);
        folders
            .entry(if has_room { name } else { "(others)" })
            .or_default()
            .push(term);
    }
    if folders.len() > 1 {
        folders.shift_insert(0, "(all)", (0..data.terms.len()).map(TermId::new).collect());
    }
    let arenas = MEASURES.map(|measure| Arena::new(data, measure));
    let folder = |(name, terms): (_, Vec<_>)| Folder {
        name,
        terms: terms.len(),
        rankings: arenas
            .iter()
            .map(|arena| Ranking::of(arena, &terms))
            .collect(),
    };
    folders.into_iter().map(folder).collect()
}

/// A line for each machine that is held against the best.
pub(crate) fn table(data: &Dataset, digits: Digits) -> Table {
    let labels: Vec<_> = data.runners.keys().map(|runner| runner.label()).collect();
    let mut rows = Vec::new();
    for Folder { name, rankings, .. } in folders(data) {
        for (measure, Ranking { order, duels }) in MEASURES.iter().zip(rankings) {
            let Some((&best, others)) = order.split_first() else {
                continue;
            };
            for &other in others {
                let duel = duels[other][best];
                let Some(mean) = duel.mean() else { continue };
                let names = [name, measure.name(), &labels[best], &labels[other]].map(String::from);
                let counts = [
                    duel.terms,
                    duel.losses,
                    duel.wins,
                    duel.predicted,
                    duel.left_out,
                ];
                let ratio = digits.factor(mean, &duel.timing.marks());
                rows.push(
                    names
                        .into_iter()
                        .chain([ratio])
                        .chain(counts.map(|it| it.to_string()))
                        .collect(),
                );
            }
        }
    }
    let header = [
        "folder",
        "measure",
        "best",
        "other",
        "ratio",
        "terms",
        "won",
        "lost",
        "predicted",
        "left out",
    ];
    let note = "The other machine's figure over the best one's, as a geometric mean, and the \
                terms on which the best has won and lost. A cut run counts by its prediction, and \
                is left out if it has none.";
    Table {
        note: note.into(),
        is_grouped: true,
        ..Table::new("Which machine wins", &header, 4, rows)
    }
}
