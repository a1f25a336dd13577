//! The list of a study's machines, as it is written after `--machines` in the `flags` column.
//!
//! Every row repeats that list. So machines that differ in consecutive values of a parameter are
//! written as a range, such as `bounded-iam:k=0..999`, as they are on the command line.
//!
//! `Study` writes the list with [`escaped`] and [`join`]. Sorting and merging read it with
//! [`machines`], to learn the order of a term's rows. Reading must therefore give back exactly the
//! names that were joined, in their order. `--resume` and `merge` compare `flags` cells as text, so
//! a change to what `join` writes needs a migration such as [`FlagsMigration`].

use std::borrow::Cow;
use std::ops::{Range, RangeInclusive};

/// The maximum number of machines that one name with ranges may stand for.
pub(crate) const MAX_VARIANTS: u64 = 1000;

/// One item of a list, such as `m:a=0..1:b=2`. It stands for a machine with each combination of the
/// parameters' values.
struct MachineRange<'a> {
    /// The name without the parameters.
    base: &'a str,
    parameters: Vec<(&'a str, RangeInclusive<i64>)>,
}

impl<'a> MachineRange<'a> {
    /// Splits parameters off the end of a name. A suffix that is malformed, or that would give more
    /// than [`MAX_VARIANTS`] machines, stays part of the base.
    fn parse(mut base: &'a str) -> Self {
        let number = crate::term::numeral;
        let split_last = |text: &'a str| {
            let (rest, setting) = text.rsplit_once(':')?;
            let (name, values) = setting.split_once('=')?;
            let (first, last) = values.split_once("..").unwrap_or((values, values));
            let (first, last) = (number(first)?, number(last)?);
            (first <= last && last.abs_diff(first) < MAX_VARIANTS)
                .then_some((rest, (name, first..=last)))
        };
        let mut item = Self {
            base,
            parameters: Vec::new(),
        };
        while let Some((rest, parameter)) = split_last(base)
            && item.count() * length(&parameter.1) <= MAX_VARIANTS
        {
            item.parameters.insert(0, parameter);
            (base, item.base) = (rest, rest);
        }
        item
    }

    /// Returns the number of machines.
    fn count(&self) -> u64 {
        self.parameters.iter().map(|it| length(&it.1)).product()
    }

    /// Extends the range of the parameter at `index` to include `next`, if `next` continues it, and
    /// returns whether it did. The machines must keep their order, in which the last parameter
    /// varies fastest.
    fn absorb(&mut self, next: &Self, index: usize) -> bool {
        let (Some(ours), Some(theirs)) = (self.parameters.get(index), next.parameters.get(index))
        else {
            return false;
        };
        let continues = (self.base, ours.0) == (next.base, theirs.0)
            && ours.1.end().checked_add(1) == Some(*theirs.1.start())
            && self.parameters[..index] == next.parameters[..index]
            && self.parameters[..index].iter().all(|it| length(&it.1) == 1)
            && self.parameters[index + 1..] == next.parameters[index + 1..]
            && self.count() + next.count() <= MAX_VARIANTS;
        if continues {
            self.parameters[index].1 = *ours.1.start()..=*theirs.1.end();
        }
        continues
    }

    /// Returns the name of each machine, in order.
    fn names(self) -> Vec<Cow<'a, str>> {
        let mut names = vec![Cow::from(self.base)];
        for (parameter, values) in self.parameters {
            let with = |name: &Cow<str>, value| format!("{name}:{parameter}={value}").into();
            names = names
                .iter()
                .flat_map(|name| values.clone().map(move |value| with(name, value)))
                .collect();
        }
        names
    }

    /// Returns the item as it is written in a list.
    fn text(&self) -> String {
        let mut text = self.base.to_owned();
        for (parameter, values) in &self.parameters {
            text += &format!(":{parameter}={}", values.start());
            if length(values) > 1 {
                text += &format!("..{}", values.end());
            }
        }
        text
    }
}

fn length(values: &RangeInclusive<i64>) -> u64 {
    values.end().abs_diff(*values.start()) + 1
}

/// Percent-encodes a machine's name where needed, so that it is not read as several names, as a
/// range, or as the end of the list.
pub(crate) fn escaped(name: &str) -> Cow<'_, str> {
    let is_range = MachineRange::parse(name).count() > 1;
    if !is_range && !name.contains(['%', ' ', ',']) {
        return name.into();
    }
    let name = name
        .replace('%', "%25")
        .replace(' ', "%20")
        .replace(',', "%2C");
    if is_range {
        name.replace(':', "%3A")
    } else {
        name
    }
    .into()
}

/// Joins [`escaped`] names into a list.
pub(crate) fn join<'a>(names: impl Iterator<Item = &'a str>) -> String {
    let mut items: Vec<_> = names.map(MachineRange::parse).collect();
    let most = items.iter().map(|it| it.parameters.len()).max();
    for index in (0..most.unwrap_or(0)).rev() {
        items.dedup_by(|next, kept| kept.absorb(next, index));
    }
    Vec::from_iter(items.iter().map(MachineRange::text)).join(",")
}

/// Returns the byte range of the list within a `flags` cell, if it has `--machines`.
fn list_in(flags: &str) -> Option<Range<usize>> {
    const FLAG: &str = " --machines ";
    let start = flags.find(FLAG)? + FLAG.len();
    Some(
        start
            ..flags[start..]
                .find(' ')
                .map_or(flags.len(), |end| start + end),
    )
}

/// Returns the [`escaped`] names of the machines in a `flags` cell. Without `--machines`, the
/// machine is `iam`.
pub(super) fn machines(flags: &str) -> impl Iterator<Item = Cow<'_, str>> {
    let list = list_in(flags).map_or("iam", |range| &flags[range]);
    list.split(',')
        .flat_map(|it| MachineRange::parse(it).names())
}

/// Rewrites the `flags` cells of the file formats 1 to 4, which name each machine, to use ranges.
/// Their rows can then be resumed and merged with new ones. A cell of a later format is unchanged.
#[derive(Default)]
pub(super) struct FlagsMigration {
    /// A cache, as rows repeat their flags: the last cell that had parameters, and its new form.
    last: (String, String),
}

impl FlagsMigration {
    pub(super) fn apply(&mut self, flags: &mut String) {
        if !flags.contains('=') {
            return;
        }
        if *flags != self.last.0 {
            self.last = (flags.clone(), flags.clone());
            if let Some(range) = list_in(flags) {
                let list = join(flags[range.clone()].split(','));
                self.last.1.replace_range(range, &list);
            }
        }
        *flags = self.last.1.clone();
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn consecutive_values_become_ranges() {
        let list = "kam,m:a=0:b=1,m:a=0:b=2,m:a=1:b=1,m:a=1:b=2,m:a=3:b=1,n:k=-1,n:k=0,n:k=02";
        assert_eq!(
            join(list.split(',')),
            "kam,m:a=0..1:b=1..2,m:a=3:b=1,n:k=-1..0,n:k=02"
        );
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 2000, failure_persistence: None, rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn a_list_gives_its_names_back_in_order(
            names in prop::collection::vec(r"(m|m|m|x, y|m:k=1\.\.2)(:a=[0-2](:b=[01])?)?", 1..12),
        ) {
            let names: Vec<_> = names.iter().map(|name| escaped(name)).collect();
            let flags = format!("goibench --machines {} --seed 0", join(names.iter().map(|it| &**it)));
            prop_assert_eq!(Vec::from_iter(machines(&flags)), names);
        }
    }
}
