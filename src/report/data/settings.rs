//! The parameters in the names of machines and terms, as in `f.rules:k=3` and `sort.lam#n=5#m=2`.

use super::names::Name;
use crate::results::Row;

/// A machine's name without its parameters, and those, each after a `:`.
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

/// What legends and tables call a machine. Its label may be empty.
pub(crate) fn title(machine: &str, label: &str) -> String {
    match label {
        "" => machine.into(),
        _ => format!("{label}{}", split_machine(machine).1.replace(':', ", ")),
    }
}

/// Takes one parameter out of some that each follow a `mark`. Gives its value, and the others.
fn take(settings: &str, mark: char, name: &str) -> Option<(u64, String)> {
    let value = |setting: &str| setting.strip_prefix(name)?.strip_prefix('=')?.parse().ok();
    let all = settings.split(mark).skip(1);
    let others = all
        .clone()
        .filter(|setting| value(setting).is_none())
        .map(|setting| format!("{mark}{setting}"));
    Some((all.clone().find_map(value)?, others.collect()))
}

/// Makes a row the member of a family over the named parameter of its machine or its term. Says
/// whether it has one.
pub(crate) fn put_along(row: &mut Row, parameter: &str) -> bool {
    let term_settings = Name::of(&row.term).parameters;
    let term = &row.term[..row.term.len() - term_settings.len()];
    let (machine, machine_settings) = split_machine(&row.machine);
    let (value, machine, others) = match (
        take(machine_settings, ':', parameter),
        take(term_settings, '#', parameter),
    ) {
        (Some((value, rest)), _) => (value, format!("{machine}{rest}"), term_settings.to_owned()),
        (_, Some((value, rest))) => (value, row.machine.clone(), rest),
        _ => return false,
    };
    let stem = row
        .family
        .strip_suffix(Name::of(&row.family).parameters)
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
    fn a_row_goes_along_any_of_its_parameters() {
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
            put_along(&mut row, parameter).then(|| {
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
