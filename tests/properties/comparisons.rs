//! What a report says of two machines depends on their rows alone.

use std::collections::{BTreeMap, BTreeSet};

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use crate::engine::Answer;
use crate::harness::measure::MeasuredRow;
use crate::report::comparison::{CostKind, MAX_PAIRED, PairOutcome, Tally, TermGroup};
use crate::report::data::dataset::{Dataset, MachineId};
use crate::report::data::observation::Metric;
use crate::report::plot::charts::{self, DatasetView};
use crate::report::plot::json::{SharedPlotData, describe};
use crate::report::tables::{answer, pairs::MachinePairs};
use crate::report::terminal::study_summary::StudySummary;
use crate::report::text::sentences;
use crate::report::text::table::Table;
use crate::report::text::units::Digits;
use crate::results::{Judgment, Row};
use crate::run::{Machine, Method, Status};

const MACHINES: [&str; 7] = ["kam", "iam", "jam", "cek", "exam", "rknl", "kn"];

/// The figures are few and small, so that ties and zeros are common.
fn random_row(random: &mut Pcg64, term: usize, machine: Machine, depth: u32) -> Row {
    let statuses = [
        Status::StepLimit,
        Status::Timeout,
        Status::Unsupported,
        Status::Error,
    ];
    let status = match random.random_range(0..10) {
        ..7 => Status::Ok,
        _ => *statuses.choose(random).unwrap(),
    };
    let mut figure = || *[0u64, 1, 2, 3, 200, 5000].choose(random).unwrap();
    let [steps, space, time, beta] = [figure(), figure(), figure() + 1, figure() % 2];
    let mut row = Row {
        term: format!("{}/t.lam#n={term}", ["a", "b", "c"][term % 3]),
        family: format!("{}/t", ["a", "b", "c"][term % 3]),
        param: Some(term as u64),
        machine: machine.name().into(),
        strong: Some(machine.is_strong()),
        depth,
        status,
        ..Row::default()
    };
    if status == Status::Ok || status.is_limit() {
        [row.steps, row.peak_space, row.beta] = [steps, space, beta].map(|it| Some(it.into()));
        (row.time_ns, row.folded) = (Some(time), Some(random.random_bool(0.1)));
        row.engine = [Method::Jit, Method::Interp].choose(random).copied();
        row.output = (*["", "", "h1", "h1", "h1", "h1", "h2"]
            .choose(random)
            .unwrap())
        .into();
        row.check = random.random_bool(0.05).then_some(Judgment::Failed);
    }
    if status == Status::Ok {
        row.result =
            Some([Answer::Lambda(1), Answer::Normal(2)][usize::from(machine.is_strong())].clone());
    } else if status.is_limit() && random.random() {
        row.predicted_steps_log10 = Some(random.random_range(4.0..40.0));
        row.predicted_peak_space = random.random::<bool>().then(|| (space + 1).into());
    }
    row
}

/// For each machine, a row on each of the same terms.
fn random_results(random: &mut Pcg64) -> BTreeMap<&'static str, Vec<Row>> {
    let terms = random.random_range(1..16);
    let rows = |name: &'static str| {
        let depth = u32::from(name == "jam" && random.random());
        let row = |term| random_row(random, term, name.parse().unwrap(), depth);
        (name, (0..terms).map(row).collect())
    };
    MACHINES.into_iter().map(rows).collect()
}

/// Some of the machines, in any order. The KAM is among them, as the terminal's ratios are to it.
fn random_choice(random: &mut Pcg64) -> Vec<&'static str> {
    let mut names = MACHINES.to_vec();
    names[1..].shuffle(random);
    names.truncate(random.random_range(2..=MACHINES.len()));
    names.shuffle(random);
    names
}

fn dataset(rows: impl IntoIterator<Item = Row>) -> Dataset {
    let mut data = Dataset::default();
    rows.into_iter().for_each(|row| data.add(row, 0));
    data.finish();
    data
}

fn machine(data: &Dataset, name: &str) -> MachineId {
    data.base(Some(name)).unwrap().unwrap()
}

fn tally(data: &Dataset, pair: [&str; 2], cost: CostKind) -> Tally {
    let standings = TermGroup::all(data).standings();
    standings.tally(pair.map(|name| machine(data, name)), cost)
}

/// The lines of a table that have the labels of a pair in the given columns, without the cells of
/// the column `best`, which is of all machines.
fn lines(table: Table, columns: [&str; 2], pair: &[String; 2]) -> BTreeSet<Vec<String>> {
    let Table { header, rows, .. } = table.without(&["best"]);
    let columns = columns.map(|name| header.iter().position(|it| it == name).unwrap());
    let is_of_pair = |row: &Vec<String>| columns.map(|it| row[it].clone()) == *pair;
    rows.into_iter().filter(is_of_pair).collect()
}

/// The points and the omissions of the first machine in a trade-off against the second.
fn points(data: &Dataset, pair: [&str; 2], cost: Metric) -> BTreeSet<String> {
    let [ours, base] = pair.map(|name| machine(data, name));
    let chart = charts::trade_off(&DatasetView::of(data), [cost, Metric::Space], base);
    let Some(plot) = describe(&chart, &mut SharedPlotData::default()) else {
        panic!("the plot has no description");
    };
    let own = |part: &str| {
        let all = plot[part].as_array().unwrap().iter();
        all.filter(|it| it["machine"] == ours.0)
            .cloned()
            .collect::<Vec<_>>()
    };
    let mut found = BTreeSet::new();
    for series in own("series") {
        for point in series["points"].as_array().unwrap() {
            let term = &data.terms[point["term"].as_u64().unwrap() as usize].0;
            found.insert(format!(
                "{} {term} {} {}",
                series["label"], point["at"], point["evidence"]
            ));
        }
    }
    found.extend(
        own("omissions")
            .iter()
            .map(|it| format!("{} {}", it["runs"], it["reason"])),
    );
    found
}

#[test]
fn tables_and_plots_say_the_same_of_a_pair_whatever_other_machines_there_are() {
    let mut outcomes = BTreeSet::new();
    for seed in 0..150 {
        let random = &mut Pcg64::seed_from_u64(seed);
        let mut results = random_results(random);
        // Not every machine is run on every term.
        for rows in results.values_mut() {
            let first = rows[0].term.clone();
            rows.retain(|row| row.term == first || random.random_bool(0.9));
        }
        let names = random_choice(random);
        let mut rows: Vec<_> = names
            .iter()
            .flat_map(|name| results[name].clone())
            .collect();
        rows.shuffle(random);
        let many = dataset(rows);
        let mut pair = [names[0], names[1]];
        // The tables set the later machine against the earlier.
        pair.sort_by_key(|name| std::cmp::Reverse(machine(&many, name)));
        let two = dataset(
            [pair[1], pair[0]]
                .iter()
                .flat_map(|name| results[name].clone()),
        );
        let labels = pair.map(|name| two.config(machine(&two, name)).label());

        for cost in CostKind::ALL {
            let expected = tally(&two, pair, cost);
            assert_eq!(tally(&many, pair, cost), expected, "{seed}");
            assert_eq!(
                expected.compared() + expected.left_out(),
                two.terms.len() as u64,
                "{seed}"
            );
            outcomes.insert(expected.outcome());
            // The winner of all wins against each machine alone, or cannot be compared with it.
            let leader = TermGroup::all(&many)
                .standings()
                .leader(cost, &many.labels());
            if let Some(leader) = leader.filter(|it| it.verdict() == PairOutcome::Wins) {
                let winner = &many.config(leader.machine).machine[..];
                for &other in names.iter().filter(|&&it| it != winner) {
                    let alone = dataset([winner, other].iter().flat_map(|it| results[it].clone()));
                    let outcome = tally(&alone, [winner, other], cost).outcome();
                    assert!(
                        matches!(outcome, PairOutcome::Wins | PairOutcome::NotCompared),
                        "{seed}"
                    );
                }
            }
        }
        for table in [
            |it: MachinePairs| it.summary(Digits::Bare),
            |it: MachinePairs| it.left_out(),
        ] {
            let of = |data| {
                lines(
                    table(MachinePairs::new(data, None)),
                    ["machine", "against"],
                    &labels,
                )
            };
            assert_eq!(of(&many), of(&two), "{seed}");
        }
        for cost in [Metric::Steps, Metric::Time] {
            assert_eq!(
                points(&many, pair, cost),
                points(&two, pair, cost),
                "{seed}"
            );
        }
        // The answer has a pair only where one of the two leads, and sets the other against it.
        let answer = |data| {
            lines(
                answer::table(data, Digits::Bare),
                ["other", "against"],
                &labels,
            )
        };
        let alone = answer(&two);
        for line in answer(&many) {
            let same = alone.iter().find(|it| it[..2] == line[..2]);
            assert!(same.is_none_or(|same| *same == line), "{seed}: {line:?}");
        }
    }
    assert_eq!(outcomes.len(), 5, "the results show too few outcomes");
}

fn terminal(names: &[&str], results: &BTreeMap<&str, Vec<Row>>) -> String {
    let machines: Vec<Machine> = names.iter().map(|name| name.parse().unwrap()).collect();
    let mut study_summary =
        StudySummary::new(names.iter().map(|&it| it.into()).collect(), &machines);
    for (term, _) in results["kam"].iter().enumerate() {
        let rows = names
            .iter()
            .map(|name| MeasuredRow::from(results[name][term].clone()));
        study_summary.add(&Vec::from_iter(rows));
    }
    study_summary.render(String::new(), None, None)
}

#[test]
fn the_terminal_says_of_each_pair_what_the_report_of_those_two_says() {
    for seed in 0..150 {
        let random = &mut Pcg64::seed_from_u64(seed);
        let (results, names) = (random_results(random), random_choice(random));
        let printed = terminal(&names, &results);
        let tallies = |pair: [&str; 2]| {
            let two = dataset(pair.iter().flat_map(|name| results[name].clone()));
            CostKind::ALL.map(|cost| tally(&two, pair, cost))
        };
        let mut known = BTreeSet::new();
        for (&one, &other) in names
            .iter()
            .flat_map(|one| names.iter().map(move |it| (one, it)))
        {
            for tally in (one != other)
                .then(|| tallies([one, other]))
                .into_iter()
                .flatten()
            {
                let terms = sentences::terms([one, other], &tally);
                known.insert(
                    format!("{terms} {}", sentences::left_out(&tally))
                        .trim()
                        .to_owned(),
                );
            }
        }
        let (sentences, table) = printed.split_once("Each machine takes").unwrap();
        for line in sentences.lines().filter(|line| line.starts_with("  ")) {
            assert!(known.contains(line.trim()), "{seed}: {line}");
        }
        let others = names.iter().filter(|&&name| name != "kam");
        for (&name, line) in others.zip(table.lines().skip(2)) {
            let tallies = tallies([name, "kam"]);
            let means = tallies.map(|it| sentences::mean_cell(&it, Digits::Short));
            let expected = format!(" {} {}", tallies[0].compared(), means.join(" "));
            let line = Vec::from_iter(line.split_whitespace()).join(" ");
            assert!(
                line.contains(name) && line.ends_with(&expected),
                "{seed}: {line}, {expected}"
            );
        }
    }
}

#[test]
fn the_winner_of_many_machines_is_found_without_comparing_all_pairs() {
    let random = &mut Pcg64::seed_from_u64(0);
    let mut steps: Vec<u64> = (1..=4 * MAX_PAIRED as u64).collect();
    for _ in 0..10 {
        steps.shuffle(random);
        let data = dataset(steps.iter().enumerate().map(|(k, &steps)| Row {
            term: "t".into(),
            machine: format!("m.rules:k={k}"),
            status: Status::Ok,
            steps: Some(steps.into()),
            ..Row::default()
        }));
        let standings = TermGroup::all(&data).standings();
        let leader = standings.leader(CostKind::Steps, &data.labels()).unwrap();
        assert!(!standings.has_all_pairs() && leader.verdict() == PairOutcome::Wins);
        assert_eq!(*leader.machine.of(&steps), 1);
    }
}
