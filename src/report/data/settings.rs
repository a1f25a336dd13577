//! Reads and rewrites the parameters in the names of machines and terms.
//!
//! A *setting* is a parameter with its value. A machine's settings each follow a `:`, as in
//! `f.rules:k=3`, and a term's each follow a `#`, as in `sort.lam#n=5#m=2`.
//!
//! A *family* is a set of terms that differ in one parameter, whose value is in the `param` column.
//! The family's name includes the settings of the other parameters. For `--along`,
//! [`make_family_member`] rewrites rows so that another parameter takes that role. The rest of the
//! report then needs no special case.

use super::names::TermName;
use crate::results::Row;

/// Splits a machine's name before its settings: `f.rules:k=3` gives `("f.rules", ":k=3")`. Only a
/// trailing `:name=integer` is a setting, so a path may contain `:`.
pub(crate) fn split_machine(machine: &str) -> (&str, &str) {
    let is_setting = |text: &str| {
        text.split_once('=')
            .is_some_and(|(_, value)| value.parse::<i64>().is_ok())
    };
    let mut rest = machine;
    while let Some((before, _)) = rest.rsplit_once(':').filter(|(_, last)| is_setting(last)) {
        rest = before;
    }
    machine.split_at(rest.len())
}

/// Returns the name that legends and tables show for `machine`. That is its `label` followed by its
/// settings, as in `Lazy, k=3`, or the machine's own name if `label` is empty.
pub(crate) fn title(machine: &str, label: &str) -> String {
    match label {
        "" => machine.into(),
        _ => format!("{label}{}", split_machine(machine).1.replace(':', ", ")),
    }
}

/// Removes the parameter `name` from `settings`, in which each setting follows a `separator`.
/// Returns its value and the remaining settings, or `None` if the parameter is absent or its value
/// is not a `u64`.
fn remove_setting(settings: &str, separator: char, name: &str) -> Option<(u64, String)> {
    let value = |setting: &str| setting.strip_prefix(name)?.strip_prefix('=')?.parse().ok();
    let all = settings.split(separator).skip(1);
    let others = all
        .clone()
        .filter(|setting| value(setting).is_none())
        .map(|setting| format!("{separator}{setting}"));
    Some((all.clone().find_map(value)?, others.collect()))
}

/// Rewrites `row` as a member of the family in which `parameter` varies. Returns false, and leaves
/// the row unchanged, if neither its machine nor its term has that parameter.
///
/// The machine's settings are searched first. A setting found there moves to the term's name, so
/// that all its values count as one machine on different terms.
pub(crate) fn make_family_member(row: &mut Row, parameter: &str) -> bool {
    let term_settings = TermName::of(&row.term).parameters;
    let term = &row.term[..row.term.len() - term_settings.len()];
    let (machine, machine_settings) = split_machine(&row.machine);
    let (value, machine, others) = match (
        remove_setting(machine_settings, ':', parameter),
        remove_setting(term_settings, '#', parameter),
    ) {
        (Some((value, rest)), _) => (value, format!("{machine}{rest}"), term_settings.to_owned()),
        (_, Some((value, rest))) => (value, row.machine.clone(), rest),
        _ => return false,
    };
    // The new family is named by the old one without its settings, or by the term if it had no
    // family.
    let stem = row
        .family
        .strip_suffix(TermName::of(&row.family).parameters)
        .filter(|stem| !stem.is_empty());
    row.family = format!("{}{others}", stem.unwrap_or(term));
    row.term = format!("{term}#{parameter}={value}{others}");
    row.machine = machine;
    row.param = Some(value);
    true
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn put_along_accepts_a_parameter_of_the_machine_or_the_term() {
        let along = |parameter| {
            let (term, family, machine) = (
                "a/f.lam#2#n=5#m=7".into(),
                "a/f#2#m=7".into(),
                "g.rules:k=3:j=-1".into(),
            );
            let mut row = Row {
                term,
                family,
                machine,
                param: Some(5),
                ..Row::default()
            };
            make_family_member(&mut row, parameter).then(|| {
                format!(
                    "{} {} {} {:?}",
                    row.term, row.family, row.machine, row.param
                )
            })
        };
        assert_eq!(
            along("k").unwrap(),
            "a/f.lam#2#k=3#n=5#m=7 a/f#2#n=5#m=7 g.rules:j=-1 Some(3)"
        );
        assert_eq!(
            along("m").unwrap(),
            "a/f.lam#2#m=7#n=5 a/f#2#n=5 g.rules:k=3:j=-1 Some(7)"
        );
        assert_eq!(
            along("n").unwrap(),
            "a/f.lam#2#n=5#m=7 a/f#2#m=7 g.rules:k=3:j=-1 Some(5)"
        );
        assert_eq!(along("i"), None);
    }
}
