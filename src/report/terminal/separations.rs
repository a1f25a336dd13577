//! Formats the findings of `goibench search` as text or CSV, for `src/cli/search.rs`.
//!
//! A search looks for [`Separation`]s. Each is a *family* of terms, with a parameter `n`, on which
//! a figure such as the steps grows faster on the first machine than on the second. The family's
//! *members* are the terms for the values of `n` that were tried.
//!
//! If `search.unbounded` is set, the search is instead for families on which the first machine's
//! figure grows without bound. The second machine's figures must then be left out: the text omits
//! them, and the CSV leaves their columns empty.

use crate::explore::{Member, Search, Searched, Separation};
use crate::report::text::escape::visible;
use crate::report::text::table::{Table, TableFormat};
use crate::report::text::units;
use crate::results::text_line;

/// Returns an indented table of the members' figures. It shows the last member, and those whose `n`
/// is a power of two above 1.
fn members_table(search: &Search, members: &[Member]) -> String {
    let is_shown = |it: &&Member| it.n.is_power_of_two() && it.n > 1 || Some(*it) == members.last();
    let machines = if search.unbounded { 1 } else { 2 };
    let row = |it: &Member| {
        // An integer is abbreviated like any count. A measure with a fraction or a sign is shown as
        // it is.
        let figure =
            |machine: usize| match it.decimals[machine].bytes().all(|it| it.is_ascii_digit()) {
                true => units::count(&it.figures[machine]),
                false => it.decimals[machine].clone(),
            };
        [it.n.to_string(), it.size.to_string()]
            .into_iter()
            .chain((0..machines).map(figure))
            .collect()
    };
    let [first, second] = search.machines.each_ref().map(|machine| machine.name());
    let table = Table::new(
        "",
        &["n", "nodes", first, second][..2 + machines],
        0,
        members.iter().filter(is_shown).map(row).collect(),
    );
    table
        .render(TableFormat::Plain)
        .lines()
        .map(|line| format!("   {line}\n"))
        .collect()
}

/// Returns a numbered entry for each separation, with its formulas and figures, and then a sentence
/// that sums up the search.
pub(crate) fn text(
    search: &Search,
    Searched {
        families,
        separations,
    }: &Searched,
) -> String {
    let [first, second] = search
        .machines
        .each_ref()
        .map(|machine| visible(machine.name()));
    let by = visible(&search.by.to_string());
    let entry = |(
        Separation {
            orders,
            family,
            formulas,
            members,
            ..
        },
        number,
    ): (&Separation, u32)| {
        let machines = [&first, &second]
            .into_iter()
            .take(if search.unbounded { 1 } else { 2 });
        let formulas =
            String::from_iter(
                machines
                    .zip(formulas)
                    .map(|(machine, formula)| match formula {
                        Some(it) => format!("   {machine}: {it}, confirmed for {}\n", it.range()),
                        None => format!("   {machine}: no formula found\n"),
                    }),
            );
        format!(
            "{number}. {}\n   {family}\n{formulas}\n{}\n",
            visible(&search.describe_growth(*orders)),
            members_table(search, members)
        )
    };
    let ending = if separations.is_empty() && search.unbounded {
        format!(
            "None of {families} families shows {by} to grow without bound on {first}. That is no \
             proof that none does."
        )
    } else if separations.is_empty() {
        format!(
            "None of {families} families shows {first} to grow faster than {second} by {by}. That \
             is no proof that none does."
        )
    } else {
        format!(
            "Of {families} families, these are the smallest for each kind of gap. They are \
             evidence, and no proof."
        )
    };
    separations.iter().zip(1..).map(entry).collect::<String>() + &ending + "\n"
}

/// Returns CSV with a line for each separation, which gives the figures of its largest member. Each
/// separation must have a member, or the later cells would shift.
pub(crate) fn csv(search: &Search, searched: &Searched) -> String {
    let mut text = text_line(&[
        "a",
        "b",
        "by",
        "growth_a",
        "growth_b",
        "family",
        "n",
        "size",
        "figure_a",
        "figure_b",
        "formula_a",
        "formula_b",
    ]);
    for Separation {
        orders,
        family,
        formulas,
        members,
        ..
    } in &searched.separations
    {
        let mut cells = Vec::from(
            search
                .machines
                .each_ref()
                .map(|machine| machine.name().to_owned()),
        );
        cells.push(search.by.to_string());
        cells.extend(orders.map(|order| order.to_string()));
        cells.push(family.clone());
        if let Some(Member {
            n,
            size,
            decimals: [ours, theirs],
            ..
        }) = members.last()
        {
            cells.extend([
                n.to_string(),
                size.to_string(),
                ours.to_string(),
                theirs.to_string(),
            ]);
        }
        cells.extend(
            formulas
                .iter()
                .map(|it| it.as_ref().map(ToString::to_string).unwrap_or_default()),
        );
        if search.unbounded {
            // These are the indices of `b`, `growth_b`, `figure_b` and `formula_b` in the header
            // above.
            for column in [1, 4, 9, 11] {
                cells[column].clear();
            }
        }
        text += &text_line(&Vec::from_iter(cells.iter().map(String::as_str)));
    }
    text
}
