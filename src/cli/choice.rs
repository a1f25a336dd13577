//! Parses the arguments that name machines.
//!
//! An argument is the name of a built-in machine or the path of a rule file. Settings of parameters
//! may follow, as in `f.rules:k=0..4:depth=2`. Each combination of their values gives one *variant*
//! of the machine.
//!
//! [`machine`] and [`machines`] are value parsers for clap, so a rule file is read and its warnings
//! are printed while the arguments are parsed. The commands that have `--external` instead call the
//! `_among` functions, through [`super::external`].

use std::error::Error;
use std::ops::RangeInclusive;
use std::path::Path;

use super::console;
use crate::results::machine_list::MAX_VARIANTS;
use crate::run::Machine;

/// The reason why an argument names no machine. For an error in a rule file this must stay a boxed
/// `ReadError`, because callers downcast it to show the source line.
pub(super) type ChoiceError = Box<dyn Error + Send + Sync>;

/// The value of `--machines`. clap would treat a bare `Vec` as a repeated flag.
#[derive(Clone)]
pub(super) struct MachineList(pub(super) Vec<Machine>);

/// Returns the machine for an argument that sets no parameter. A built-in name takes precedence
/// over a file of that name. If the file does not exist, a bundled rule file of that name is used.
fn by_name_or_path(text: &str) -> Result<Machine, ChoiceError> {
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

/// Parses a value such as `3`, or a range such as `0..4`, which includes both ends.
fn parameter_values(text: &str) -> Result<RangeInclusive<i64>, ChoiceError> {
    let (first, last) = text.split_once("..").unwrap_or((text, text));
    match (first.trim().parse(), last.trim().parse()) {
        (Ok(first), Ok(last)) if first <= last => Ok(first..=last),
        _ => Err(format!(
            "`{text}` is no value for a parameter; write a whole number, or a range such as 0..4"
        )
        .into()),
    }
}

/// Returns the variants that an argument such as `f.rules:k=0..4:depth=2` names; there is at least
/// one. Settings are split off from the right, until the rest has none or is the path of a file.
fn variants(text: &str, externals: &[Machine]) -> Result<Vec<Machine>, ChoiceError> {
    if let Some(external) = externals.iter().find(|it| it.name() == text) {
        return Ok(vec![external.clone()]);
    }
    let setting = text
        .rsplit_once(':')
        .and_then(|(rest, last)| Some((rest, last.split_once('=')?)));
    let Some((rest, (parameter, range))) = setting.filter(|_| !Path::new(text).is_file()) else {
        return Ok(vec![by_name_or_path(text)?]);
    };
    let (parameter, range, machines) = (
        parameter.trim(),
        parameter_values(range)?,
        variants(rest, externals)?,
    );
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

/// Returns the single machine that `text` names.
pub(super) fn machine(text: &str) -> Result<Machine, ChoiceError> {
    machine_among(text, &[])
}

/// Like [`machine`], but `text` may also name one of the `externals`.
pub(super) fn machine_among(text: &str, externals: &[Machine]) -> Result<Machine, ChoiceError> {
    match &variants(text.trim(), externals)?[..] {
        [only] => Ok(only.clone()),
        _ => Err("this takes one machine, so give each parameter one value".into()),
    }
}

/// Returns the machines of a comma-separated list, in which `all` stands for [`Machine::all`].
pub(super) fn machines(text: &str) -> Result<MachineList, ChoiceError> {
    machines_among(text, &[]).map(MachineList)
}

/// Like [`machines`], but the list may also name the `externals`, and those that it does not name
/// are appended. A repeated machine is kept once. Two different machines of one name are an error.
pub(super) fn machines_among(
    text: &str,
    externals: &[Machine],
) -> Result<Vec<Machine>, ChoiceError> {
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
