//! Takes a term's name apart.

/// The parts of a term's name, such as `sort.lam#2#n=5`.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Name<'a> {
    pub(crate) file: &'a str,
    /// The only term of a file is its first.
    pub(crate) ordinal: &'a str,
    /// Each parameter after a `#`.
    pub(crate) parameters: &'a str,
}

impl<'a> Name<'a> {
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

    /// Returns a label for a plot, as in `sort, n=5`.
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

    pub(crate) fn folder(&self) -> &'a str {
        self.file.rsplit_once('/').map_or("", |(folder, _)| folder)
    }
}
