//! The first part of the page: which machine wins in each folder.

use maud::{Markup, html};

use crate::report::Dataset;
use crate::report::data::dataset::Runner;
use crate::report::data::duel::Duel;
use crate::report::data::settings;
use crate::report::tables::answer::{Ranking, folders};
use crate::report::text::escape::visible;
use crate::report::text::units;
use crate::run::Machine;

/// With more machines, a cell at first shows only those next to the best.
const FEW_MACHINES: usize = 4;

fn long_name(runner: &Runner) -> String {
    let (name, _) = settings::split_machine(&runner.machine);
    Machine::title_of(name).map_or_else(
        || format!("the machine of the rule file {name}"),
        String::from,
    )
}

/// `duel` is seen from a machine that is not the best.
fn against_the_best(duel: Duel) -> Markup {
    html! {
        @if let Some(mean) = duel.mean() {
            b { (units::factor(mean)) (duel.timing.marks()) @if duel.predicted > 0 { "~" } }
            " "
            small {
                "won " (duel.losses) ", lost " (duel.wins) " of " (duel.terms)
                @if duel.predicted > 0 { "; " (duel.predicted) " predicted" }
                @if duel.left_out > 0 { "; " (duel.left_out) " left out" }
            }
        } @else {
            small { "no term to compare" @if duel.left_out > 0 { "; " (duel.left_out) " left out" } }
        }
    }
}

/// Each machine gets the text for when it is the best of those chosen. The script shows the one
/// that holds.
fn cell(Ranking { order, duels }: &Ranking, labels: &[String]) -> Markup {
    html! {
        @for (rank, &best) in order.iter().enumerate() {
            div data-best=(best) hidden[rank > 0] {
                strong { (labels[best]) }
                ul { @for &other in &order[rank + 1..] {
                    li data-machine=(other) { (labels[other]) " " (against_the_best(duels[other][best])) }
                } }
            }
        }
        div data-best hidden[!order.is_empty()] { small { "no figures" } }
    }
}

pub(super) fn section(data: &Dataset) -> Markup {
    let labels: Vec<_> = data
        .runners
        .keys()
        .map(|runner| visible(&runner.label()))
        .collect();
    let headings = ["Fewest steps", "Least space", "Least time"];
    let names = html! {
        @for (place, runner) in data.runners.keys().enumerate() {
            span data-machine=(place) { b { (labels[place]) } " is " (visible(&long_name(runner))) ". " }
        }
    };
    html! {
        h1 #answer tabindex="-1" { "Which machine wins, and where" }
        @if labels.len() <= FEW_MACHINES { p.names { (names) } }
        p {
            "The best machine is in bold. Under it stands what each other one takes, as a multiple, and on how many "
            "terms the best has won and lost against it. ~ includes runs that a limit cut, as predicted. "
            a href="#glossary" { "All words and marks" }
        }
        @if let Some(failures) = data.failures() { p { strong { (visible(&failures)) } } }
        table #answer-table {
            thead { tr { th { "Folder" } @for heading in headings { th { (heading) } } } }
            tbody { @for folder in folders(data) { tr {
                th scope="row" { (visible(folder.name)) " " small { (folder.terms) " terms" } }
                @for (ranking, heading) in folder.rankings.iter().zip(headings) {
                    td data-heading=(heading) { (cell(ranking, &labels)) }
                }
            } } }
        }
        @if labels.len() > FEW_MACHINES {
            p { label { input #whole-answer type="checkbox"; " Each cell shows the three machines next to the best. Show all." } }
            p.names { (names) }
        }
    }
}
