//! Parses the name of a term, as it stands in the `term` column of a results file.
//!
//! A name is the path of the term's file, then optionally `#` and the term's number within the
//! file, then `#name=value` for each parameter. An example is `programs/sort.lam#2#n=5`. A path may
//! itself contain `#`, so the name is parsed from the right, and parsing never fails: whatever is
//! left is the path.
//!
//! Reports use the parts to group terms by file and folder, and the gate uses them to match rows.

/// The parts of a term's name. Equality is by parts, so `a.lam` equals `a.lam#1`.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct TermName<'a> {
    /// The path of the file, with `/` between folders.
    pub(crate) file: &'a str,
    /// The term's number within the file, in digits. It is `"1"` if the name has none, as for a
    /// file's only term.
    pub(crate) ordinal: &'a str,
    /// The suffix of the name that holds the parameters, such as `#n=5#m=2`. It may be empty.
    pub(crate) parameters: &'a str,
}

impl<'a> TermName<'a> {
    pub(crate) fn of(term: &'a str) -> Self {
        let is_number =
            |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
        let is_parameter = |text: &str| {
            text.split_once('=')
                .is_some_and(|(_, value)| is_number(value))
        };
        let mut rest = term;
        while let Some((before, _)) = rest.rsplit_once('#').filter(|(_, last)| is_parameter(last)) {
            rest = before;
        }
        let parameters = &term[rest.len()..];
        let (file, ordinal) = rest
            .rsplit_once('#')
            .filter(|(_, last)| is_number(last))
            .unwrap_or((rest, "1"));
        Self {
            file,
            ordinal,
            parameters,
        }
    }

    /// Returns a short label for a plot, without folder or extension, as in `sort, n=5`.
    pub(crate) fn short(&self) -> String {
        let file = self.file.rsplit('/').next().unwrap_or(self.file);
        let mut short = file
            .rsplit_once('.')
            .map_or(file, |(stem, _)| stem)
            .to_owned();
        if self.ordinal != "1" {
            short += &format!("#{}", self.ordinal);
        }
        short + &self.parameters.replace('#', ", ")
    }

    /// Returns the path of the file's folder, or an empty string if the name has none.
    pub(crate) fn folder(&self) -> &'a str {
        self.file.rsplit_once('/').map_or("", |(folder, _)| folder)
    }
}
