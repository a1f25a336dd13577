//! `check` finds what is wrong with copies of the bundled rule files that have one slip each.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use goibench::{Answer, Check, Engine, Flaw, Machine, Options, Status, Term};
use rayon::prelude::*;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// A line as its words, and the characters between them.
fn tokens(line: &str) -> Vec<&str> {
    let is_word = |c: char| c.is_alphanumeric() || c == '\'' || c == '_';
    let mut tokens = Vec::new();
    let mut rest = line;
    while let Some(first) = rest.chars().next() {
        let length = if is_word(first) {
            rest.find(|c| !is_word(c)).unwrap_or(rest.len())
        } else {
            first.len_utf8()
        };
        tokens.push(&rest[..length]);
        rest = &rest[length..];
    }
    tokens
}

/// The line left out, and the line with one word or sign in place of another.
fn slips_of(line: &str) -> BTreeSet<String> {
    let tokens = tokens(line);
    let words: BTreeSet<_> = tokens[1..]
        .iter()
        .copied()
        .filter(|it| it.starts_with(char::is_alphanumeric))
        .collect();
    let mut slips = BTreeSet::from([String::new()]);
    for (place, &token) in tokens.iter().enumerate().skip(1) {
        let others = match token {
            "0" => vec!["1"],
            "1" => vec!["0", "2"],
            "+" => vec!["-"],
            "-" | "*" | "/" | "%" => vec!["+"],
            "<" => vec!["<=", ">"],
            _ if words.contains(token) => words
                .iter()
                .copied()
                .chain(["[]"])
                .filter(|&it| it != token)
                .collect(),
            _ => Vec::new(),
        };
        slips.extend(others.iter().map(|other| {
            [&tokens[..place], &[other], &tokens[place + 1..]]
                .concat()
                .concat()
        }));
    }
    slips
}

/// A machine with a slip.
struct Mutant {
    bare: Machine,
    /// The same with the claims of its file, if that has any.
    with_claims: Option<Machine>,
}

/// The copies of a file that have a slip in one rule or equation of the machine, and still pass
/// its checks.
fn copies(text: &str) -> Vec<Mutant> {
    let (text, claims) = text.split_at(text.find("\nclaims\n").unwrap_or(text.len()));
    let lines: Vec<_> = text
        .lines()
        .map(|line| line.split("--").next().unwrap())
        .collect();
    let is_rule = |line: &str| {
        (line.contains("->") || line.contains(" = "))
            && !line.contains("::=")
            && !line.starts_with("function")
    };
    let places = (0..lines.len()).filter(|&place| is_rule(lines[place]));
    let slips = places.flat_map(|place| {
        slips_of(lines[place])
            .into_iter()
            .map(move |slip| (place, slip))
    });
    let copy = |(place, slip): (usize, String)| {
        let text = [&lines[..place], &[&slip[..]], &lines[place + 1..]]
            .concat()
            .join("\n");
        let read =
            |text: &str| Machine::from_rules(&format!("line {} as `{slip}`", place + 1), text).ok();
        Some(Mutant {
            bare: read(&text)?,
            with_claims: (!claims.is_empty())
                .then(|| read(&(text + claims)))
                .flatten(),
        })
    };
    slips
        .collect::<Vec<_>>()
        .into_par_iter()
        .filter_map(copy)
        .collect()
}

fn options(max_steps: u64) -> Options {
    let mut options = Options::default();
    options.engine = Engine::Interp;
    options.max_steps = max_steps;
    options.max_memory = 64 << 20;
    options.timeout = Duration::from_secs(1);
    options
}

#[derive(PartialEq)]
struct Found {
    answer: Option<Answer>,
    normal_form: Option<Term>,
}

fn found(machine: &Machine, term: &Term, options: &Options) -> Result<Found, Status> {
    let outcome = machine.run(term, options);
    if outcome.status != Status::Ok {
        return Err(outcome.status);
    }
    let is_small = matches!(outcome.answer, Some(Answer::Normal(..10_000)));
    Ok(Found {
        answer: outcome.answer,
        normal_form: is_small
            .then(|| machine.normal_form(term, options).ok())
            .flatten(),
    })
}

/// The check that must find a copy to be wrong, if a golden term shows that it is.
fn check_for(copy: &Machine, original: &Machine, golden: &[(Term, Found)]) -> Option<Check> {
    let differs = |(term, right): &(Term, Found)| {
        Some(found(copy, term, &options(200_000))).filter(|it| it.as_ref() != Ok(right))
    };
    let wrong = golden.iter().find_map(differs)?;
    let mut check = Check::new(copy.clone());
    check.against = wrong.is_err_and(Status::is_limit).then(|| original.clone());
    check.jobs = 1;
    // A slow computer must not fail the test, so terms are counted. These take a few seconds.
    check.time = Duration::MAX;
    check.terms = 100_000;
    Some(check)
}

fn flaw_of(machine: &Machine) -> Option<Flaw> {
    let mut check = Check::new(machine.clone());
    (check.jobs, check.time, check.terms) = (1, Duration::MAX, 20_000);
    Some(check.run().unwrap().counterexample?.flaw)
}

#[test]
fn check_finds_each_slip_that_a_golden_term_shows() {
    let read =
        |name: &str| std::fs::read_to_string(format!("{ROOT}/tests/golden/{name}.lam")).unwrap();
    let terms = ["closed", "open", "pcf"].map(read).concat();
    let terms: Vec<Term> = terms.lines().map(|line| line.parse().unwrap()).collect();
    let (mut made, mut wrong, mut missed) = (0, 0, Vec::new());
    let (mut most_nodes, mut most_time) = (0, Duration::ZERO);
    let mut by_claims = Vec::new();
    for file in std::fs::read_dir(format!("{ROOT}/src/rules/bundled")).unwrap() {
        let path = file.unwrap().path();
        let original = &Machine::from_rule_file(&path).unwrap();
        let known = |term: &Term| Some((term.clone(), found(original, term, &options(1000)).ok()?));
        let golden: Vec<_> = terms.iter().filter_map(known).collect();
        let copies = copies(&std::fs::read_to_string(&path).unwrap());
        made += copies.len();
        let (copies, claimed): (Vec<_>, Vec<_>) = copies
            .into_iter()
            .map(|it| (it.bare, it.with_claims))
            .unzip();
        // Each of these has a slip that no golden term shows, or a change that does no harm.
        let unshown = (copies.par_iter().zip(claimed))
            .filter_map(|(bare, claimed)| Some((bare, claimed?)))
            .filter(|&(bare, _)| check_for(bare, original, &golden).is_none());
        let only_by_claims = |(bare, claimed): &(&Machine, Machine)| {
            flaw_of(claimed) == Some(Flaw::BrokenClaim) && flaw_of(bare).is_none()
        };
        let caught = unshown
            .filter(only_by_claims)
            .map(|(it, _)| format!("{original}, {it}"));
        by_claims.par_extend(caught);
        let attempt = |copy| {
            let check = check_for(copy, original, &golden)?;
            let start = Instant::now();
            let nodes = check.run().unwrap().counterexample.map(|it| it.term.size());
            Some((copy, nodes, start.elapsed()))
        };
        for (copy, nodes, time) in copies.par_iter().filter_map(attempt).collect::<Vec<_>>() {
            wrong += 1;
            most_nodes = most_nodes.max(nodes.unwrap_or(0));
            most_time = most_time.max(time);
            if nodes.is_none_or(|nodes| nodes > 25) {
                missed.push(format!("{original}, {copy}: {nodes:?} nodes"));
            }
        }
    }
    println!(
        "{made} copies, {wrong} of them wrong; at most {most_nodes} nodes and {most_time:.1?}"
    );
    assert_eq!(missed, [""; 0]);
    assert!(wrong > 500);
    println!("only the claims catch {}: {by_claims:#?}", by_claims.len());
    assert!(!by_claims.is_empty());
}
