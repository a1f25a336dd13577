//! The page's first section, which says which machine wins in steps, space and time: in sentences
//! for all terms, and then in a table with a row for each folder.
//!
//! The winner depends on which machines the reader chooses, and the script compares nothing. So
//! this file writes every statement that could apply, and `answer.js` shows those that do. The
//! `hidden` attributes start out right for the choice of all machines, so the page also reads
//! correctly without the script.
//!
//! A *contender* is a machine that is compared with all others, its *rivals*. It has an *outcome*
//! against each, and its *verdict* is its worst outcome against a rival that it can be compared
//! with. The *leader* is the contender with the best verdict, unless every contender loses to some
//! rival. `comparison` computes all of these.
//!
//! `answer.js` reads these attributes, in which machines are indices separated by spaces:
//!
//! | Attribute | On | Meaning |
//! |---|---|---|
//! | `data-contender` | A contender's block | The contender |
//! | `data-beaten-by` | The same block | The rivals that it loses to |
//! | `data-verdict` | A headline | The verdict that it states, as `PairOutcome as u8` |
//! | `data-outcome` | The line about a rival | The outcome, as `PairOutcome as u8` |
//! | `data-any`, `data-none` | Part of a headline | Shown if any, or none, of these is chosen |

use maud::{Markup, html};

use crate::report::Dataset;
use crate::report::comparison::{
    Contender, CostKind, FolderWins, MAX_PAIRED, PairOutcome, Standings, TermGroup,
};
use crate::report::data::dataset::MachineId;
use crate::report::data::settings;
use crate::report::gate::history::RowHistory;
use crate::report::text::escape::visible;
use crate::report::text::sentences::{self, DisplayCondition, HeadlineContext, counted};
use crate::run::Machine;

/// With more machines than this, `page.css` shows only the three closest rivals of each leader
/// until the reader asks for all, and the machines' full names go below the table.
const FEW_MACHINES: usize = 4;

/// The maximum number of folders in the table.
const MAX_FOLDERS: usize = 24;

/// The verdicts that get a headline. A contender that loses is never shown.
const VERDICTS: [PairOutcome; 4] = [
    PairOutcome::Wins,
    PairOutcome::Ties,
    PairOutcome::Splits,
    PairOutcome::NotCompared,
];

/// Returns the full name of a machine, for the line that explains the labels.
fn long_name(data: &Dataset, machine: MachineId) -> String {
    let (name, _) = settings::split_machine(&data.config(machine).machine);
    match Machine::title_of(name) {
        Some(title) => title.into(),
        None if data.is_external(machine) => "an external program".into(),
        None => format!("the machine of the rule file {name}"),
    }
}

/// Formats machines as the value of a `data-` attribute: their indices, separated by spaces.
fn indices(machines: impl IntoIterator<Item = MachineId>) -> String {
    Vec::from_iter(machines.into_iter().map(|it| it.0.to_string())).join(" ")
}

/// Writes the verdicts on one group of terms, which is either a folder or all terms.
struct Verdicts<'a> {
    data: &'a Dataset,
    /// The label of each machine of the data set, by index.
    labels: &'a [String],
    standings: Standings,
}

impl Verdicts<'_> {
    /// Returns the machines that were run on none of the group's terms.
    fn absent(&self) -> Vec<MachineId> {
        let present = self.standings.machines();
        let machines = self.data.machines();
        machines
            .filter(|it| present.binary_search(it).is_err())
            .collect()
    }

    /// Returns true if the verdicts can follow the reader's choice of machines. That needs the
    /// outcome of every pair, which is not computed among more than `MAX_PAIRED` machines.
    fn follows_choice(&self) -> bool {
        self.standings.has_all_pairs()
    }

    /// Returns the sentence that states `verdict` of `contender`. A part that applies only to some
    /// choices of machines is a `span` that carries its condition.
    fn headline(
        &self,
        contender: &Contender,
        verdict: PairOutcome,
        scope: &HeadlineContext,
    ) -> Markup {
        html! { @for (condition, text) in sentences::headline(contender, verdict, scope, self.labels) {
            @let is_hidden = !condition.holds_of_all_machines();
            @match condition {
                DisplayCondition::AnyOf(machines) if self.follows_choice() && !is_hidden => span data-any=(indices(machines)) { (text) },
                DisplayCondition::NoneOf(machines) if self.follows_choice() => span data-none=(indices(machines)) hidden[is_hidden] { (text) },
                _ => @if !is_hidden { (text) },
            }
        } }
    }

    /// Returns a contender's block: a headline for each verdict that some choice of machines could
    /// give it, and a line for each rival that it does not lose to. Only the leader's block starts
    /// out visible.
    ///
    /// With `folder_wins`, the headlines also say whether the contender wins in every folder.
    fn block(
        &self,
        contender: &Contender,
        is_leader: bool,
        folder_wins: Option<&FolderWins>,
    ) -> Markup {
        let scope = HeadlineContext {
            absent: self.absent(),
            exceptions: folder_wins.and_then(|it| it.exceptions(contender)),
        };
        // A verdict is the outcome against some rival, or `NotCompared` if no chosen rival can be
        // compared.
        let can_hold = |verdict: &PairOutcome| {
            *verdict == PairOutcome::NotCompared || contender.rivals_with(*verdict).next().is_some()
        };
        let own = contender.verdict();
        let lines = contender
            .rivals
            .iter()
            .filter(|(_, tally)| tally.outcome() != PairOutcome::Loses);
        html! {
            div data-contender=[self.follows_choice().then_some(contender.machine.0)]
                data-beaten-by=(indices(contender.rivals_with(PairOutcome::Loses))) hidden[!is_leader] {
                @for verdict in VERDICTS.into_iter().filter(can_hold) {
                    strong data-verdict=(verdict as u8) hidden[verdict != own] { (self.headline(contender, verdict, &scope)) }
                }
                ul {
                    @for (rival, tally) in lines {
                        @let names = [contender.machine, *rival].map(|it| &it.of(self.labels)[..]);
                        li data-machine=(rival.0) data-outcome=(tally.outcome() as u8) {
                            (sentences::terms(names, tally))
                            @if let Some([lead, ratio, end]) = sentences::mean(names, tally).filter(|_| tally.equal < tally.compared()) {
                                " " span.mean { (lead) b { (ratio) } (end) }
                            }
                            @if tally.left_out() > 0 { " " small.aside[tally.compared() > 0] { (sentences::left_out(tally)) } }
                        }
                    }
                    @for absent in scope.absent.iter().take(MAX_PAIRED) {
                        li data-machine=(absent.0) { (absent.of(self.labels)) " was not run on these terms." }
                    }
                }
            }
        }
    }

    /// Returns the contenders' blocks for one cost, and the sentence to show if there is no leader.
    /// The class `chosen` tells the script to update the element.
    fn verdict(&self, cost: CostKind, folder_wins: Option<&FolderWins>) -> Markup {
        let leader = self
            .standings
            .leader(cost, self.labels)
            .map(|it| it.machine);
        html! { .verdict.chosen[self.follows_choice()] {
            @for contender in self.standings.contenders(cost, self.labels) {
                @let is_leader = Some(contender.machine) == leader;
                @if is_leader || self.follows_choice() { (self.block(&contender, is_leader, folder_wins)) }
            }
            strong.otherwise hidden[leader.is_some()] { (sentences::no_leader(cost)) }
        } }
    }

    /// Returns the sentences that open the page: the verdict on each cost, and for each pair of
    /// machines the term on which one saves the most space. `page.css` shows only the first of
    /// those savings that applies.
    fn opening(&self, folder_wins: &FolderWins) -> Markup {
        html! { #verdicts {
            p #alone hidden[self.labels.len() > 1] { "It takes two machines to compare them." }
            @for cost in CostKind::ALL { (self.verdict(cost, Some(folder_wins))) }
            #savings { @for (pair, saving) in self.standings.savings(self.labels) {
                p data-machine=(indices(pair)) {
                    (visible(&sentences::saving(pair.map(|it| &it.of(self.labels)[..]), saving)))
                }
            } }
        } }
    }

    /// Returns the group's row of the table. `headings` are in the order of `CostKind::ALL`, and
    /// `page.css` can read them from the cells.
    fn row(&self, group: &TermGroup, headings: [&str; 3]) -> Markup {
        html! { tr {
            th scope="row" { (visible(group.name)) " " small { (counted(group.size() as u64, "term")) } }
            @for (cost, heading) in CostKind::ALL.into_iter().zip(headings) {
                td data-heading=(heading) { (self.verdict(cost, None)) }
            }
        } }
    }
}

/// Returns a sentence that links to the section on changes if the gate finds regressions between
/// the files, and otherwise nothing.
fn regressions(history: &RowHistory) -> Markup {
    let comparisons = history
        .comparisons()
        .iter()
        .filter_map(|(_, it)| it.as_ref().ok());
    let count: usize = comparisons.map(|it| it.regressions()).sum();
    html! { @if count > 0 {
        p { strong { "The later runs have " a href="#change" { (counted(count as u64, "regression")) } " against the earlier ones." } }
    } }
}

/// Returns the whole section.
pub(super) fn section(data: &Dataset, history: &RowHistory) -> Markup {
    let labels: Vec<_> = data.labels().iter().map(|label| visible(label)).collect();
    let verdicts = |group: &TermGroup| Verdicts {
        data,
        labels: &labels,
        standings: group.standings(),
    };
    let headings = ["Steps", "Space", "Time"];
    let (all, folders) = (TermGroup::all(data), TermGroup::folders(data));
    let (mut folder_wins, mut rows) = (FolderWins::default(), Vec::new());
    // Every folder counts towards `folder_wins`, including those that get no row.
    for folder in &folders {
        let verdicts = verdicts(folder);
        folder_wins.add(&verdicts.standings);
        rows.extend((rows.len() < MAX_FOLDERS).then(|| verdicts.row(folder, headings)));
    }
    let whole = verdicts(&all);
    let names = html! { p.names {
        @for machine in data.machines() {
            span data-machine=(machine.0) { b { (machine.of(&labels)) } " is " (visible(&long_name(data, machine))) ". " }
        }
        a href="#glossary" { "All words and marks" }
    } };
    html! {
        h1 #answer tabindex="-1" { "Which machine wins, and where" }
        (whole.opening(&folder_wins))
        @if let Some(failures) = data.failures() { p { strong { (visible(&failures)) } } }
        (regressions(history))
        @if !whole.follows_choice() {
            p { "With over " (MAX_PAIRED) " machines, each winner is that of all machines, whichever are chosen. To compare some of them, make a report with " code { "--machines" } "." }
        }
        @if labels.len() <= FEW_MACHINES {
            (names)
        } @else {
            p { label { input #whole-answer type="checkbox"; " Each winner is set against its three closest rivals. Show all." } }
        }
        table #answer-table {
            thead { tr { th { "Folder" } @for heading in headings { th { (heading) } } } }
            tbody {
                @if folders.len() > 1 { (whole.row(&all, headings)) }
                @for row in &rows { (row) }
            }
        }
        @if folders.len() > rows.len() {
            p { code { "goibench report --table answer" } " has all " (folders.len()) " folders." }
        }
        @if labels.len() > FEW_MACHINES { (names) }
    }
}
