//! Chooses machines: by name, or by the path of a rule file, and with values for their parameters.

use std::error::Error;
use std::ops::RangeInclusive;
use std::path::Path;

use super::console;
use crate::results::machine_list::MAX_VARIANTS;
use crate::run::Machine;

pub(super) type Refusal = Box<dyn Error + Send + Sync>;

#[derive(Clone)]
pub(super) struct Machines(pub(super) Vec<Machine>);

fn plain(text: &str) -> Result<Machine, Refusal> {
    let (text, named) = (text.trim(), text.parse::<Machine>());
    let path = Path::new(text);
    let is_path = path.extension().is_some() || path.components().count() > 1 || path.is_file();
    if named.is_ok() || !is_path {
        return Ok(named?);
    }
    if let Some(bundled) = (!path.exists())
        .then(|| Machine::from_bundled_file(text))
        .flatten()
    {
        console::note(&format!(
            "note: there is no {text} in this folder, so the bundled one is used"
        ));
        return Ok(bundled);
    }
    let machine = Machine::from_rule_file(path)?;
    machine
        .warnings()
        .iter()
        .for_each(|warning| console::warn(warning.to_string()));
    Ok(machine)
}

/// Reads `3` or `0..4`.
fn values(text: &str) -> Result<RangeInclusive<i64>, Refusal> {
    let (first, last) = text.split_once("..").unwrap_or((text, text));
    match (first.trim().parse(), last.trim().parse()) {
        (Ok(first), Ok(last)) if first <= last => Ok(first..=last),
        _ => Err(format!(
            "`{text}` is no value for a parameter; write a whole number, or a range such as 0..4"
        )
        .into()),
    }
}

/// The machines of a text such as `f.rules:k=0..4:depth=2`.
fn variants(text: &str, externals: &[Machine]) -> Result<Vec<Machine>, Refusal> {
    if let Some(external) = externals.iter().find(|it| it.name() == text) {
        return Ok(vec![external.clone()]);
    }
    let setting = text
        .rsplit_once(':')
        .and_then(|(rest, last)| Some((rest, last.split_once('=')?)));
    let Some((rest, (parameter, range))) = setting.filter(|_| !Path::new(text).is_file()) else {
        return Ok(vec![plain(text)?]);
    };
    let (parameter, range, machines) =
        (parameter.trim(), values(range)?, variants(rest, externals)?);
    if rest.contains(&format!(":{parameter}=")) {
        return Err(format!("the parameter `{parameter}` is set twice").into());
    }
    if range.end().abs_diff(*range.start()) >= MAX_VARIANTS / machines.len() as u64 {
        return Err(format!(
            "the ranges give more than {MAX_VARIANTS} machines, which is the limit"
        )
        .into());
    }
    let all = machines.into_iter().flat_map(|it| {
        range
            .clone()
            .map(move |value| it.with_parameter(parameter, value))
    });
    Ok(all.collect::<Result<_, _>>()?)
}

pub(super) fn machine(text: &str) -> Result<Machine, Refusal> {
    machine_among(text, &[])
}

/// Returns the machine that `text` names, which may be one of the `externals`.
pub(super) fn machine_among(text: &str, externals: &[Machine]) -> Result<Machine, Refusal> {
    match &variants(text.trim(), externals)?[..] {
        [only] => Ok(only.clone()),
        _ => Err("this takes one machine, so give each parameter one value".into()),
    }
}

pub(super) fn machines(text: &str) -> Result<Machines, Refusal> {
    machines_among(text, &[]).map(Machines)
}

/// Returns the machines of a list, followed by the `externals` that it does not name.
pub(super) fn machines_among(text: &str, externals: &[Machine]) -> Result<Vec<Machine>, Refusal> {
    let mut list = indexmap::IndexSet::new();
    for name in text.split(',') {
        match name.trim() {
            "all" => list.extend(Machine::all()),
            name => list.extend(variants(name, externals)?),
        }
    }
    list.extend(externals.iter().cloned());
    let list: Vec<_> = list.into_iter().collect();
    Machine::are_distinct(&list)?;
    Ok(list)
}
