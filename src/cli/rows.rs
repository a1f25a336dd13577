//! Reads results files, and selects the rows that `report` and `plot` show.
//!
//! [`RowFlags`] holds the files and the filters, and loads the matching rows into a [`Dataset`]. A
//! row must pass every filter that is given, and passes a filter if it matches any of its values.
//! `compare` uses only [`read_file`].
//!
//! A report's page shows the `plot` command for each figure. A new filter must therefore be added
//! to [`RowFlags::plot_command`] too, or those commands would load other rows.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use super::{CommandFailure, console};
use crate::files;
use crate::measure::Measure;
use crate::report::data::labels::Labels;
use crate::report::data::settings;
use crate::report::{Dataset, Metric};
use crate::results::{Row, RowReader};

/// The results files, and the flags that select and arrange their rows.
#[derive(clap::Args)]
pub(super) struct RowFlags {
    /// Results files, or - for standard input
    #[arg(value_name = "CSV", required = true)]
    pub(super) files: Vec<PathBuf>,
    /// Only these families or folders, by their whole name or its last part
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    pub(super) family: Vec<String>,
    /// Only the members of a family that have one of these parameters
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = super::values::count::<u64>)]
    param: Vec<u64>,
    /// Only the terms whose names fit one of these patterns, such as 'church/*#n=4'
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    term: Vec<glob::Pattern>,
    /// Only these machines
    #[arg(long, short, value_name = "LIST", value_delimiter = ',')]
    pub(super) machines: Vec<String>,
    /// Draw ratios to the machine of this name or label [default for a trade-off: kam]
    #[arg(long, value_name = "MACHINE")]
    pub(super) against: Option<String>,
    /// Take growth and plots along this parameter: of a machine, such as k, or the second of a
    /// family
    #[arg(long, value_name = "PARAMETER")]
    pub(super) along: Option<String>,
}

/// Returns true if `name` is one or more whole components of the path `family`. The path is tried
/// both with and without its suffix from `#` on.
fn matches_family(family: &str, name: &str) -> bool {
    let part = format!("/{}/", name.trim_end_matches('/'));
    [family, family.split('#').next().unwrap_or(family)]
        .iter()
        .any(|family| format!("/{family}/").contains(&part))
}

/// Returns true if `name` is `all`, or is `machine` with or without its parameters.
fn matches_machine(machine: &str, name: &str) -> bool {
    ["all", machine, settings::split_machine(machine).0].contains(&name)
}

impl RowFlags {
    /// Returns the machine of `--against` if `--machines` would filter it out. Its rows are needed
    /// for the ratios, so they are loaded too.
    fn extra_machine(&self) -> Option<&String> {
        let is_new = |name: &&String| self.machines.iter().all(|it| !matches_machine(it, name));
        self.against
            .as_ref()
            .filter(is_new)
            .filter(|_| !self.machines.is_empty())
    }

    /// Returns true if `row` passes all filters. `machines` has the names from `--machines` and
    /// from [`Self::extra_machine`].
    fn selects(&self, row: &Row, machines: &HashSet<&str>) -> bool {
        let fits = |it: &glob::Pattern| it.matches(&row.term) || it.as_str() == row.term;
        // This is the test of `matches_machine`, made by look-ups in a set.
        let names = ["all", &row.machine, settings::split_machine(&row.machine).0];
        (self.family.is_empty()
            || self
                .family
                .iter()
                .any(|name| matches_family(&row.family, name)))
            && (self.param.is_empty() || row.param.is_some_and(|it| self.param.contains(&it)))
            && (self.term.is_empty() || self.term.iter().any(fits))
            && (machines.is_empty() || names.iter().any(|name| machines.contains(name)))
    }

    /// Loads the selected rows, and calls `on_row` with each and the index of its file.
    ///
    /// With `along`, each row that has a parameter of that name becomes a member of a family over
    /// that parameter, and the other rows lose their `param`. Further figures, such as the counts
    /// of rules, are kept only if the `measures` may need them. Fails if a value of `--family` or
    /// `--machines` matches no row.
    pub(super) fn load(
        &self,
        along: Option<&str>,
        measures: &[&Measure],
        mut on_row: impl FnMut(&Row, usize),
    ) -> Result<Dataset, CommandFailure> {
        let (mut data, mut labels) = (Dataset::default(), Labels::default());
        data.keeps_details = measures
            .iter()
            .any(|it| it.as_quantity().and_then(Metric::of).is_none());
        // The families and the machines of all rows, to check the filters against. Each set is
        // filled only if its filter is given.
        let mut seen = [BTreeSet::new(), BTreeSet::new()];
        let machines = self.machines.iter().chain(self.extra_machine());
        let machines = machines.map(String::as_str).collect();
        for (file, path) in self.files.iter().enumerate() {
            read_file(path, |mut row| {
                seen[0].extend(
                    (!self.family.is_empty() && !row.family.is_empty()).then(|| row.family.clone()),
                );
                seen[1].extend((!self.machines.is_empty()).then(|| row.machine.clone()));
                labels.assign(&mut row);
                if self.selects(&row, &machines) {
                    match along {
                        Some(name) if settings::make_family_member(&mut row, name) => {
                            data.parameter = Some(name.into())
                        }
                        Some(_) => row.param = None,
                        None => {}
                    }
                    on_row(&row, file);
                    data.add(row, file);
                }
                Ok(())
            })?;
        }
        let files = self
            .files
            .iter()
            .map(|path| path.display().to_string())
            .collect::<Vec<_>>()
            .join(", ");
        type Matcher = fn(&str, &str) -> bool;
        let choices = [
            ("family", &self.family, matches_family as Matcher),
            ("machine", &self.machines, matches_machine as Matcher),
        ];
        for ((kind, names, fits), seen) in choices.into_iter().zip(seen) {
            if let Some(name) = names
                .iter()
                .find(|name| !seen.iter().any(|known| fits(known, name)))
            {
                let known = Vec::from_iter(seen.into_iter().take(40)).join(", ");
                return Err(format!(
                    "{files}: no row is of the {kind} `{name}`; the rows have: {known}"
                )
                .into());
            }
        }
        if data.is_empty() && !(self.param.is_empty() && self.term.is_empty()) {
            return Err(format!("{files}: no chosen row fits --param and --term").into());
        }
        if let Some(name) = self.along.as_ref().filter(|_| data.parameter.is_none()) {
            return Err(
                format!("--along {name}: no chosen row has a parameter of that name").into(),
            );
        }
        data.finish();
        data.check().map_err(|cause| format!("{files}: {cause}"))?;
        data.failures().into_iter().for_each(console::warn);
        Ok(data)
    }

    /// Returns the metric that stands for `measure` in `data`, which must come from [`Self::load`].
    /// Names of the form `other.NAME` refer to the machine of `--against`.
    pub(super) fn metric(&self, data: &mut Dataset, measure: &Measure) -> Result<Metric, String> {
        let other = data.base(self.against.as_deref())?;
        data.metric(measure, other.filter(|_| self.against.is_some()))
    }

    /// Returns the first words of a `plot` command that loads the same rows, and so gives each
    /// machine the same colour.
    pub(super) fn plot_command(&self, data: &Dataset) -> Vec<String> {
        // Standard input cannot be read again, so a placeholder stands for it. A name that starts
        // with `-` must not look like a flag.
        let file = |path: &PathBuf| match path.to_string_lossy() {
            name if name == "-" => "results.csv".into(),
            name if name.starts_with('-') => format!("./{name}"),
            name => name.into_owned(),
        };
        let has_rows = |name: &&String| {
            data.configs
                .keys()
                .any(|it| matches_machine(&it.machine, name))
        };
        let machines = self
            .machines
            .iter()
            .chain(self.extra_machine().filter(has_rows));
        let flags = [
            ("machines", Vec::from_iter(machines.cloned())),
            ("family", self.family.clone()),
            ("param", self.param.iter().map(u64::to_string).collect()),
            (
                "term",
                self.term.iter().map(glob::Pattern::to_string).collect(),
            ),
            ("along", self.along.iter().cloned().collect()),
        ];
        let flags = flags.into_iter().filter(|(_, values)| !values.is_empty());
        ["goibench".into(), "plot".into()]
            .into_iter()
            .chain(self.files.iter().map(file))
            .chain(flags.map(|(flag, values)| format!("--{flag}={}", values.join(","))))
            .collect()
    }
}

/// Calls `on_row` with each row of the results file at `path`, which may be `-`. An error from
/// `on_row` is reported at that row. An incomplete last row, as a killed run leaves, is skipped
/// with a warning.
pub(super) fn read_file(
    path: &Path,
    mut on_row: impl FnMut(Row) -> Result<(), String>,
) -> Result<(), CommandFailure> {
    let mut rows = if path.as_os_str() == "-" {
        RowReader::new(std::io::stdin(), "<stdin>")?
    } else {
        files::note_input(path);
        RowReader::open(path)?
    };
    while let Some(row) = rows.next() {
        on_row(row?).map_err(|cause| rows.fault(cause))?;
    }
    if rows.is_torn() {
        console::warn(format!(
            "{}: its last row is cut short, and is left out",
            path.display()
        ));
    }
    Ok(())
}
