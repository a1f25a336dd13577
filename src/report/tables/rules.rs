//! Typesets a rule file as LaTeX for a paper, for `goibench rules --format latex`: its grammar, its
//! functions, its table of transitions and, on request, its claims.
//!
//! The input is the file's syntax tree; [`crate::rules::syntax`] defines phrases, cases and
//! clauses. Names in that tree are not resolved, so this file decides from the declarations whether
//! a name is a constant, set upright, or a metavariable, set in italics. The printer recurses on
//! phrases, whose depth the parser limits.
//!
//! Every method returns LaTeX for math mode, or whole tables. Names from the file must pass through
//! `latex`, which escapes them.

use crate::report::text::escape::latex;
use crate::rules::syntax::{
    ArithmeticOperator, Case, Claims, Clause, ComparisonOperator, File, Name, Operator, Phrase,
    PhraseForm, Precedence, Relation,
};

/// The maximum number of rules or other items in one `array`. An `array` cannot break across pages,
/// so a longer list is split into several.
const MAX_ROWS: usize = 30;

/// Opens a group, and defines `\fitted`, which centres a formula. Neither `booktabs` nor `graphicx`
/// is required. With the first the table has its rules, and with the second a formula that is too
/// wide is scaled down.
const BEGIN: &str = r"\begingroup\footnotesize\setlength{\arraycolsep}{0.35em}\renewcommand{\arraystretch}{1.15}
\providecommand{\toprule}{\hline}\providecommand{\midrule}{\hline}\providecommand{\bottomrule}{\hline}
\providecommand{\resizebox}[3]{#3}
\def\fitted#1{\par\medskip{\centering\sbox0{$#1$}\ifdim\wd0>\linewidth\resizebox{\linewidth}{!}{\usebox0}\else\usebox0\fi\par}}
";

/// Typesets a constant or a function's name, upright and in sans serif.
fn upright(text: &str) -> String {
    format!("\\textsf{{{}}}", latex(text))
}

/// The names that LaTeX has for Greek letters.
const GREEK: &str = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi \
                     rho sigma tau upsilon phi chi psi omega";

/// Typesets the name of a rule. The name of a Greek letter becomes that letter, and whatever
/// follows the first `_` becomes a subscript.
fn rule_name(name: &str) -> String {
    let part = |text: &str| match GREEK.split(' ').any(|letter| letter == text) {
        true => format!("\\{text}"),
        false => format!("\\mbox{{\\tiny{}}}", upright(text)),
    };
    match name.split_once('_') {
        Some((stem, index)) if !stem.is_empty() && !index.is_empty() => {
            let is_number = index.bytes().all(|it| it.is_ascii_digit());
            format!(
                "{}_{{{}}}",
                part(stem),
                if is_number { index.into() } else { part(index) }
            )
        }
        _ => part(name),
    }
}

/// Typesets a metavariable in italics, with its trailing digits as a subscript and then its primes.
fn metavariable(name: &str) -> String {
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit() || c == '\'' || c == '_');
    let (stem, suffix) = name.split_at(if stem.is_empty() {
        name.len()
    } else {
        stem.len()
    });
    let digits: String = suffix.chars().filter(char::is_ascii_digit).collect();
    let is_letter = stem.len() == 1 && stem.bytes().all(|byte| byte.is_ascii_alphabetic());
    let stem = if is_letter {
        stem.to_owned()
    } else {
        format!("\\textit{{{}}}", latex(stem))
    };
    let digits = if digits.is_empty() {
        digits
    } else {
        format!("_{{{digits}}}")
    };
    format!("{stem}{digits}{}", "'".repeat(suffix.matches('\'').count()))
}

/// Typesets the parts of one rule file.
struct LatexPrinter<'a> {
    file: &'a File,
    /// Whether to show the rules `start` and `stop`, and the clauses that add to counters.
    is_full: bool,
    /// The names that are set upright: bare names among the alternatives of a sort, counters, and
    /// the keywords `fresh` and `ref`.
    constants: rustc_hash::FxHashSet<&'a str>,
}

impl LatexPrinter<'_> {
    /// Typesets `phrases`, with `separator` between them.
    fn phrases(&self, phrases: &[Phrase], separator: &str) -> String {
        phrases
            .iter()
            .map(|phrase| self.phrase(phrase, Precedence::List))
            .collect::<Vec<_>>()
            .join(separator)
    }

    /// Returns true if `name` is a metavariable of a list or a store. `name(x)` is then a lookup
    /// and not a call, so the name is set in italics.
    fn is_list(&self, name: &str) -> bool {
        let stem = name.trim_end_matches(|c: char| c.is_ascii_digit() || c == '\'' || c == '_');
        let mut lists = self.file.declarations.iter().filter(|it| {
            matches!(
                it.alternatives[0].form,
                PhraseForm::List(_) | PhraseForm::Store(_)
            )
        });
        lists.any(|list| {
            list.names
                .iter()
                .any(|own| own.text == name || own.text == stem)
        })
    }

    /// Typesets `phrase`, in parentheses if its precedence is lower than `least`.
    fn phrase(&self, phrase: &Phrase, least: Precedence) -> String {
        let text = match &phrase.form {
            PhraseForm::Name(name) if self.constants.contains(&name[..]) => upright(name),
            PhraseForm::Name(name) => metavariable(name),
            PhraseForm::Wildcard => r"\_".into(),
            PhraseForm::Number(number) => number.to_string(),
            PhraseForm::Quoted(name) => format!("\\texttt{{{}}}", latex(name)),
            PhraseForm::List(entries) if entries.is_empty() => r"\epsilon".into(),
            PhraseForm::List(entries) => format!("{{[}}{}{{]}}", self.phrases(entries, ", ")),
            PhraseForm::Store(parts) if parts.is_empty() => r"\epsilon".into(),
            PhraseForm::Store(parts) => format!("\\{{{}\\}}", self.phrases(parts, r" \mapsto ")),
            PhraseForm::Substitute(parts) => format!(
                "{}\\{{{}\\}}",
                self.phrase(&parts[0], Precedence::Atom),
                self.phrases(&parts[1..], r" \leftarrow ")
            ),
            // `E[x <- u]` is shown as the new entry followed by the rest.
            PhraseForm::Update(parts) => {
                format!(
                    "{{[}}{}{{]}} \\cdot {}",
                    self.phrases(&parts[1..], r" \leftarrow "),
                    self.phrase(&parts[0], Precedence::List)
                )
            }
            // The built-in `rename(t)` is shown as t^α, unless the file defines its own `rename`.
            PhraseForm::Call(name, parts)
                if name == "rename"
                    && parts.len() == 1
                    && self.file.signatures.iter().all(|it| it.name.text != *name) =>
            {
                format!(
                    "{{{}}}^{{\\alpha}}",
                    self.phrase(&parts[0], Precedence::Atom)
                )
            }
            PhraseForm::Tuple(fields) => format!("({})", self.phrases(fields, ", ")),
            PhraseForm::Call(name, parts) if self.is_list(name) => {
                format!("{}({})", metavariable(name), self.phrases(parts, ", "))
            }
            PhraseForm::Call(name, parts) => {
                format!("{}({})", upright(name), self.phrases(parts, ", "))
            }
            PhraseForm::Apply(t, u) => {
                format!(
                    "{}\\,{}",
                    self.phrase(t, Precedence::Application),
                    self.phrase(u, Precedence::Atom)
                )
            }
            PhraseForm::Lambda(x, t) => format!(
                "\\lambda {}.{}",
                self.phrase(x, Precedence::Atom),
                self.phrase(t, Precedence::Abstraction)
            ),
            PhraseForm::Focus(inner) => {
                format!("\\langle {}\\rangle ", self.phrase(inner, Precedence::List))
            }
            PhraseForm::Read(location) => {
                format!("{{!}}{}", self.phrase(location, Precedence::Atom))
            }
            PhraseForm::Binary(operator, left, right) => {
                let sign = match operator {
                    Operator::Cons => r"\cdot",
                    Operator::Append => r"\mathbin{+\!\!+}",
                    Operator::Arithmetic(ArithmeticOperator::Multiply) => r"\times",
                    Operator::Arithmetic(ArithmeticOperator::Remainder) => r"\bmod",
                    Operator::Arithmetic(_) => operator.sign(),
                };
                format!(
                    "{} {sign} {}",
                    self.phrase(left, operator.sides()[0]),
                    self.phrase(right, operator.sides()[1])
                )
            }
        };
        if phrase.form.precedence() < least {
            format!("({text})")
        } else {
            text
        }
    }

    /// Typesets one condition or effect, with its negations and its `or` alternatives.
    fn clause(
        &self,
        Clause {
            negations,
            left,
            right,
            alternatives,
            ..
        }: &Clause,
    ) -> String {
        let right = right.as_ref().map(|(relation, right)| {
            let sign = match relation {
                Relation::Compares(ComparisonOperator::Equal) => r"\equiv",
                Relation::Compares(ComparisonOperator::Unequal) => r"\neq",
                Relation::Compares(ComparisonOperator::AtMost) => r"\leq",
                Relation::Compares(ComparisonOperator::AtLeast) => r"\geq",
                Relation::Adds => r"\mathrel{+\!\!=}",
                Relation::In => r"\in",
                _ => relation.sign(),
            };
            format!(" {sign} {}", self.phrase(right, Precedence::List))
        });
        r"\textrm{not }".repeat(*negations)
            + &self.phrase(left, Precedence::List)
            + &right.unwrap_or_default()
            + &String::from_iter(
                alternatives
                    .iter()
                    .map(|it| format!("\\textrm{{ or }}{}", self.clause(it))),
            )
    }

    /// Returns the row with the `where` clauses of `case`, or an empty string if there are none to
    /// show. The clauses span the last `span` of the table's `columns` columns.
    fn clauses(&self, case: &Case, span: usize, columns: usize) -> String {
        let clauses = case
            .clauses
            .iter()
            .filter(|it| self.is_full || !matches!(it.right, Some((Relation::Adds, _))))
            .map(|clause| self.clause(clause))
            .collect::<Vec<_>>()
            .join(",\\ ");
        if clauses.is_empty() {
            return String::new();
        }
        format!(
            "{}\\multicolumn{{{span}}}{{l}}{{\\quad\\textrm{{where }}{clauses}}} \\\\\n",
            "& ".repeat(columns - span)
        )
    }

    /// Returns the table of the parameters, the sorts, and the names that cost cells or marks.
    fn grammar(&self) -> String {
        let names = |names: &[Name]| {
            let name = |it: &Name| {
                if self.is_sort(&it.text) {
                    metavariable(&it.text)
                } else {
                    upright(&it.text)
                }
            };
            names.iter().map(name).collect::<Vec<_>>().join(", ")
        };
        let sorts = self.file.declarations.iter().map(|it| {
            format!(
                "{} & ::= & {} \\\\\n",
                names(&it.names),
                self.phrases(&it.alternatives, r" \mid ")
            )
        });
        let costs = [("cells", &self.file.cells), ("marks", &self.file.marks)]
            .into_iter()
            .filter(|(_, it)| !it.is_empty());
        let sharing = if self.file.is_unshared {
            r"\textrm{, unshared}"
        } else {
            ""
        };
        let costs = costs
            .map(|(what, it)| format!("\\textrm{{{what}}} & : & {}{sharing} \\\\\n", names(it)));
        let parameters = self
            .file
            .parameters
            .iter()
            .map(|it| format!("{} & = & {} \\\\\n", metavariable(&it.name.text), it.value));
        arrays(
            "rcl",
            "",
            &parameters.chain(sorts).chain(costs).collect::<Vec<_>>(),
            "",
        )
    }

    /// Returns true if the file declares a sort called `name`.
    fn is_sort(&self, name: &str) -> bool {
        self.file
            .declarations
            .iter()
            .flat_map(|it| &it.names)
            .any(|own| own.text == name)
    }

    /// Returns the table of the functions' equations, grouped by function.
    fn functions(&self) -> String {
        let row = |it: &&Case| {
            let [left, right] =
                [&it.left, &it.right].map(|side| self.phrase(side, Precedence::List));
            format!("{left} & = & {right} \\\\\n{}", self.clauses(it, 1, 3))
        };
        arrays(
            "lcl",
            "",
            &self
                .file
                .equations_by_function()
                .iter()
                .flatten()
                .map(row)
                .collect::<Vec<_>>(),
            "",
        )
    }

    /// Returns the table of the decoding function, the invariants and the bounds.
    fn claims(&self, claims: &Claims) -> String {
        let line = |kind: &str, name: &Name, text: String| {
            format!("\\textrm{{{kind} }}{} & {text} \\\\\n", upright(&name.text))
        };
        let decoding = claims
            .decoding
            .iter()
            .map(|it| line("decodes by", it, String::new()));
        let invariants = claims.invariants.iter().map(|it| {
            let pattern = self.phrase(&it.left, Precedence::List);
            line("invariant", &it.name, pattern) + &self.clauses(it, 1, 2)
        });
        let bounds = claims.bounds.iter().map(|it| {
            line(
                "bound",
                &it.name,
                format!("\\texttt{{{}}}", latex(&it.claim.to_string())),
            )
        });
        arrays(
            "ll",
            "",
            &Vec::from_iter(decoding.chain(invariants).chain(bounds)),
            "",
        )
    }

    /// Returns the table of the rules. If the sort `state` is a single tuple, each side of a rule
    /// has a column for each component, and otherwise one column.
    fn transitions(&self) -> String {
        let state = self
            .file
            .declarations
            .iter()
            .find(|it| it.names.iter().any(|name| name.text == "state"));
        let parts = match state.map(|state| &state.alternatives[..]) {
            Some(
                [
                    Phrase {
                        form: PhraseForm::Tuple(parts),
                        ..
                    },
                ],
            ) => &parts[..],
            _ => &[],
        };
        let width = parts.len().max(1);
        let cells = |phrase: &Phrase| match &phrase.form {
            PhraseForm::Tuple(own) if own.len() == width => self.phrases(own, " & "),
            _ => format!(
                "\\multicolumn{{{width}}}{{l}}{{{}}}",
                self.phrase(phrase, Precedence::List)
            ),
        };
        let row = |rule: &Case| {
            let arrow = format!("\\to_{{{}}}", rule_name(&rule.name.text));
            format!(
                "{} & {arrow} & {} \\\\\n{}",
                cells(&rule.left),
                cells(&rule.right),
                self.clauses(rule, width, 2 * width + 1)
            )
        };
        let is_shown =
            |rule: &&Case| self.is_full || !["start", "stop"].contains(&&rule.name.text[..]);
        let heading = if parts.is_empty() {
            metavariable("state")
        } else {
            self.phrases(parts, " & ")
        };
        let head = format!("\\toprule\n{heading} & & {heading} \\\\\n\\midrule\n");
        arrays(
            &"l".repeat(2 * width + 1),
            &head,
            &self
                .file
                .rules
                .iter()
                .filter(is_shown)
                .map(row)
                .collect::<Vec<_>>(),
            "\\bottomrule\n",
        )
    }
}

/// Returns `rows` as one `array` for every `MAX_ROWS` of them, each between `head` and `foot`.
/// `columns` is the column specification. With no rows, the result is empty.
fn arrays(columns: &str, head: &str, rows: &[String], foot: &str) -> String {
    let table = |rows: &[String]| {
        format!(
            "\\fitted{{\\begin{{array}}{{{columns}}}\n{head}{}{foot}\\end{{array}}}}\n",
            rows.concat()
        )
    };
    rows.chunks(MAX_ROWS).map(table).collect()
}

/// Returns `file` as LaTeX. Only if `is_full` does it include the rules `start` and `stop`, the
/// clauses that add to counters, and the claims with their own sorts and functions.
pub(crate) fn figure(file: &File, is_full: bool) -> String {
    let claims = file.claims.as_deref().filter(|_| is_full);
    let mut whole = file.clone();
    if let Some(Claims { definitions, .. }) = claims.cloned() {
        whole.declarations.extend(definitions.declarations);
        whole.signatures.extend(definitions.signatures);
        whole.equations.extend(definitions.equations);
    }
    let file = &whole;
    let alternatives = file
        .declarations
        .iter()
        .flat_map(|declaration| &declaration.alternatives);
    let bare = alternatives.filter_map(|it| {
        if let PhraseForm::Name(name) = &it.form {
            Some(&name[..])
        } else {
            None
        }
    });
    let printer = LatexPrinter {
        file,
        is_full,
        constants: bare
            .chain(["fresh", "ref"])
            .chain(file.counters.iter().map(|it| &it.text[..]))
            .collect(),
    };
    format!(
        "{BEGIN}{}{}{}{}\\endgroup\n",
        printer.grammar(),
        printer.functions(),
        printer.transitions(),
        claims.map(|it| printer.claims(it)).unwrap_or_default()
    )
}
