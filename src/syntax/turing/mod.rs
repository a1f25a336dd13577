//! Reads Turing machines, and encodes each as a λ-term.
//!
//! A `.tm` file has one machine on each line: a table, an optional input word, and optionally `=>
//! symbol`, the symbol expected under the head at the halt. In a table such as `1RB1LB_1LA1RZ`, `_`
//! separates the states A, B and so on. Each state has one transition for each symbol: the symbol
//! to write, the move, and the next state.
//!
//! The encoding is the one that *The Space of Interaction* describes. States, symbols and the two
//! halves of the tape are Scott-encoded, and Turing's fixed-point combinator Θ iterates the
//! transition function. The term is generated as text, and then parsed.

pub(crate) mod notation;

use crate::syntax::lines::{Lines, is_fence, undecodable};
use crate::syntax::parameter::Parameters;
use crate::syntax::{Expected, Item, ReadError, TermEntry};
use crate::term::{MAX_NODES, Term, TooLarge};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Move {
    Left,
    Right,
}

#[derive(Clone, Copy, Debug)]
struct Transition {
    write: usize,
    to: Move,
    /// The index of the next state. The halting state is numbered after all others.
    next: usize,
}

/// The transitions, indexed by state and then by symbol. On `None` the machine halts at once.
struct TransitionTable(Vec<Vec<Option<Transition>>>);

impl TransitionTable {
    /// Parses a table in the standard form. Any state letter that has no row means halting.
    fn parse(text: &str) -> Result<Self, String> {
        let rows: Vec<_> = text.split('_').collect();
        let (states, symbols) = (rows.len(), rows[0].len() / 3);
        if !text.is_ascii() || states > 25 || !(1..=10).contains(&symbols) {
            return Err(
                "expected a table such as 1RB1LB_1LA1RZ, of at most 25 states and 10 symbols"
                    .into(),
            );
        }
        let transition = |cell: &[u8; 3]| {
            let shown = String::from_utf8_lossy(cell);
            let [write @ b'0'..=b'9', to @ (b'L' | b'R'), state @ b'A'..=b'Z'] =
                cell.map(|byte| byte.to_ascii_uppercase())
            else {
                return if cell == b"---" {
                    Ok(None)
                } else {
                    Err(format!("`{shown}` is not a transition such as 1RB, or ---"))
                };
            };
            let write = usize::from(write - b'0');
            let next = usize::from(state - b'A');
            if write >= symbols {
                return Err(format!(
                    "`{shown}` writes {write}, but the table's symbols end at {}",
                    symbols - 1
                ));
            }
            Ok(Some(Transition {
                write,
                to: if to == b'L' { Move::Left } else { Move::Right },
                next: next.min(states),
            }))
        };
        let row = |row: &&str| match row.as_bytes().as_chunks() {
            (cells, []) if cells.len() == symbols => cells.iter().map(transition).collect(),
            _ => Err(format!(
                "the state `{row}` should have {symbols} transitions of three characters"
            )),
        };
        rows.iter().map(row).collect::<Result<_, _>>().map(Self)
    }

    fn symbols(&self) -> usize {
        self.0[0].len()
    }

    /// Returns the text of the term for a symbol.
    fn symbol(&self, symbol: usize) -> String {
        selector('s', symbol, self.symbols())
    }

    /// Returns the text of the term that runs the machine, with its head on the first symbol of
    /// `word`. When the machine halts, the term reduces to `output`. That may use the variables
    /// `l`, `a` and `r`: the tape to the left of the head, the symbol under it, and the tape to its
    /// right.
    fn encode(&self, word: &[usize], output: &str) -> String {
        const NIL: &str = r"(\n.\c.n)";
        let state = |state| selector('q', state, self.0.len() + 1);
        let blank = self.symbol(0);
        let branch = |transition: &Option<Transition>| {
            let Some(Transition { write, to, next }) = *transition else {
                return format!(" {output}");
            };
            let (next, written) = (state(next), |side| {
                format!(r"(\n.\c.c {} {side})", self.symbol(write))
            });
            match to {
                Move::Right => {
                    format!(
                        r" (r (go {next} {0} {blank} {NIL}) (\h.\t.go {next} {0} h t))",
                        written("l")
                    )
                }
                Move::Left => {
                    format!(
                        r" (l (go {next} {NIL} {blank} {0}) (\h.\t.go {next} t h {0}))",
                        written("r")
                    )
                }
            }
        };
        let rows: String = self
            .0
            .iter()
            .map(|row| format!(" (a{})", row.iter().map(branch).collect::<String>()))
            .collect();
        let (head, rest) = word.split_first().unwrap_or((&0, &[]));
        let cells: String = rest
            .iter()
            .map(|&symbol| format!(r"(\n.\c.c {} ", self.symbol(symbol)))
            .collect();
        let (theta, start, head, ends) = (
            r"(\x.\y.y (x x y))",
            state(0),
            self.symbol(*head),
            ")".repeat(rest.len()),
        );
        format!(
            r"{theta} {theta} (\go.\q.\l.\a.\r.q{rows} {output}) {start} {NIL} {head} {cells}{NIL}{ends}"
        )
    }
}

/// Returns the Scott encoding of constant number `index` of `count`, such as `(\s0.\s1.s0)`.
fn selector(letter: char, index: usize, count: usize) -> String {
    format!(
        "({}{letter}{index})",
        (0..count)
            .map(|binder| format!(r"\{letter}{binder}."))
            .collect::<String>()
    )
}

/// A line that is neither blank nor a comment.
struct Line {
    number: u64,
    text: String,
}

/// An iterator over the machines of a `.tm` file.
pub(crate) struct Reader {
    lines: Lines,
    parameters: Parameters,
    /// The line whose members are being yielded.
    current: Option<Line>,
    /// The line after that, which is read early to learn whether the file has several machines.
    ahead: Option<Result<Line, ReadError>>,
    /// The number of the next member of `current`.
    member: usize,
    ordinal: u64,
}

impl Reader {
    /// Creates a reader. `member` overrides the values of the first `@param`.
    pub(crate) fn new(lines: Lines, member: Option<u64>) -> Self {
        let mut reader = Self {
            lines,
            parameters: Parameters::with_override(member),
            current: None,
            ahead: None,
            member: 0,
            ordinal: 0,
        };
        reader.ahead = reader.line().transpose();
        reader
    }

    /// Reads the next line that has any content, and strips its comment.
    fn line(&mut self) -> Result<Option<Line>, ReadError> {
        while let Some(line) = self.lines.read()? {
            // `---` is an undefined transition, so it does not start a comment.
            let is_comment = |word: &&str| {
                word.starts_with(['#', ';'])
                    || word.starts_with("//")
                    || word.starts_with("--") && !word.starts_with("---")
            };
            let words = line
                .split(char::is_whitespace)
                .take_while(|word| !is_comment(word));
            let text = words.collect::<Vec<_>>().join(" ").trim().to_owned();
            if !text.is_empty() && !is_fence(&text) && (text != "---" || self.lines.number() > 1) {
                return Ok(Some(Line {
                    number: self.lines.number(),
                    text,
                }));
            }
        }
        Ok(None)
    }

    /// Reads an input word: runs of digits, each of which may be repeated, as in `1^n 2 12^3`.
    fn word(&self, text: &str, table: &TransitionTable) -> Result<Vec<usize>, String> {
        let mut word = Vec::new();
        for piece in text.split_whitespace() {
            let (digits, times) = piece.split_once('^').unwrap_or((piece, "1"));
            let symbols: Option<Vec<_>> = digits
                .chars()
                .map(|c| c.to_digit(10).map(|digit| digit as usize))
                .collect();
            let symbols = symbols.filter(|symbols| {
                !symbols.is_empty() && symbols.iter().all(|&symbol| symbol < table.symbols())
            });
            let symbols = symbols.ok_or_else(|| {
                format!(
                    "`{piece}` is not a word of the symbols 0 to {}; if it is a remark, put `--` \
                     before it",
                    table.symbols() - 1
                )
            })?;
            let length = self
                .parameters
                .evaluate(times, self.member)?
                .saturating_mul(symbols.len() as u64);
            // Each cell of the tape takes `6 + symbols` nodes.
            if length > (MAX_NODES / (6 + table.symbols()) - word.len()) as u64 {
                return Err(TooLarge.to_string());
            }
            word.extend(symbols.iter().cycle().take(length as usize));
        }
        Ok(word)
    }

    /// Encodes the current member of the machine on `line`.
    fn entry(&self, line: &Line) -> Result<TermEntry, String> {
        let (machine, expected) = line
            .text
            .split_once("=>")
            .map_or((&line.text[..], None), |(a, b)| (a, Some(b)));
        let notation::MachineText { table, word } = notation::split_line(machine);
        let table = TransitionTable::parse(&table)
            .map_err(|cause| notation::unsupported_format(&line.text).unwrap_or(cause))?;
        let read = |text: String| {
            text.parse::<Term>()
                .map_err(|error| error.cause().to_owned())
        };
        let expected = match expected
            .map(|symbol| self.parameters.evaluate(symbol, self.member))
            .transpose()?
        {
            Some(symbol) if symbol >= table.symbols() as u64 => {
                return Err(format!("the table has no symbol {symbol}"));
            }
            symbol => symbol
                .map(|symbol| read(table.symbol(symbol as usize)))
                .transpose()?
                .map(Expected::NormalForm),
        };
        Ok(TermEntry {
            expected,
            ..TermEntry::bare(
                read(table.encode(&self.word(&word, &table)?, "a"))?,
                line.number,
            )
        })
    }

    /// Moves to the next machine, and reads the directives before it. An error here ends the file.
    fn advance(&mut self) -> Result<(), ReadError> {
        (self.current, self.member) = (None, 0);
        while let Some(line) = self.ahead.take().transpose()? {
            let directive = line
                .text
                .strip_prefix('@')
                .map(|text| text.split_once(' ').unwrap_or((text, "")));
            let declared = directive.map(|directive| match directive {
                (name @ ("param" | "with"), text) => self.parameters.declare(name, text),
                (name, _) => Err(format!("unknown `@{name}`: use param or with")),
            });
            let declared = declared
                .transpose()
                .map_err(|cause| undecodable(&line.text, &line.text).unwrap_or(cause))
                .map_err(|cause| ReadError::new(cause).on_line(line.number))?;
            self.ahead = self.line().transpose();
            if declared.is_none() {
                self.current = Some(line);
                break;
            }
        }
        Ok(())
    }
}

impl Iterator for Reader {
    type Item = Item;

    fn next(&mut self) -> Option<Item> {
        if self.current.is_none() || self.member == self.parameters.members() {
            self.ordinal += 1;
            if let Err(error) = self.advance() {
                return Some(Item {
                    ordinal: self.ordinal,
                    several: self.ordinal > 1,
                    parameters: Vec::new(),
                    entry: Err(error),
                });
            }
        }
        let line = self.current.as_ref()?;
        // A space in another encoding becomes U+FFFD, and the word after it would then be silently
        // taken for a remark.
        let mut words = line.text.split(' ');
        let is_garbled = words.any(|word| word.starts_with(char::REPLACEMENT_CHARACTER));
        let entry = if is_garbled {
            Err(String::new())
        } else {
            self.entry(line)
        };
        let entry = entry.map_err(|cause| {
            ReadError::new(undecodable(&line.text, &line.text).unwrap_or(cause))
                .on_line(line.number)
                .with_excerpt(&line.text, 0)
        });
        // Stop at a file in an unsupported format, whose other lines would repeat the error.
        self.ahead
            .take_if(|_| entry.is_err() && notation::unsupported_format(&line.text).is_some());
        let parameters = self.parameters.of(self.member);
        self.member += 1;
        Some(Item {
            ordinal: self.ordinal,
            several: self.ordinal > 1 || self.ahead.is_some(),
            parameters,
            entry,
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::properties::theorems::{config, normal_form};

    /// Simulates the table directly, and returns the final tape in the same form as `encoded`.
    fn simulate(table: &TransitionTable, word: &[usize], max_steps: usize) -> Option<Term> {
        let (mut left, mut right): (Vec<_>, Vec<_>) =
            (Vec::new(), word.iter().rev().copied().collect());
        let (mut state, mut head) = (0, right.pop().unwrap_or(0));
        let list = |cells: &[usize]| {
            cells
                .iter()
                .fold(r"(\n.\c.n)".into(), |tail: String, &symbol| {
                    format!(r"(\n.\c.c {} {tail})", table.symbol(symbol))
                })
        };
        for _ in 0..max_steps {
            let Some(Transition { write, to, next }) = table.0.get(state).and_then(|row| row[head])
            else {
                return format!(
                    r"\k.k {} {} {}",
                    list(&left),
                    table.symbol(head),
                    list(&right)
                )
                .parse()
                .ok();
            };
            let (behind, ahead) = if to == Move::Right {
                (&mut left, &mut right)
            } else {
                (&mut right, &mut left)
            };
            behind.push(write);
            (state, head) = (next, ahead.pop().unwrap_or(0));
        }
        None
    }

    fn encoded(table: &TransitionTable, word: &[usize]) -> Option<Term> {
        normal_form(
            "exam",
            &table.encode(word, r"(\k.k l a r)").parse().unwrap(),
            10_000_000,
        )
    }

    #[test]
    fn the_bundled_machines_leave_the_tape_that_their_tables_do() {
        let mut count = 0;
        for (_, text) in
            crate::corpus::bundled::files().filter(|(path, _)| path.starts_with("turing"))
        {
            let mut reader = Reader::new(Lines::of_text(str::from_utf8(text).unwrap()), None);
            while reader.next().is_some() {
                reader.member -= 1;
                let machine = reader
                    .current
                    .as_ref()
                    .unwrap()
                    .text
                    .split(" =>")
                    .next()
                    .unwrap();
                let (table, word) = machine.split_once(' ').unwrap_or((machine, ""));
                let table = TransitionTable::parse(table).unwrap();
                let word = reader.word(word, &table).unwrap();
                assert_eq!(
                    encoded(&table, &word),
                    Some(simulate(&table, &word, 100_000).unwrap()),
                    "{machine}"
                );
                (reader.member, count) = (reader.member + 1, count + 1);
            }
        }
        assert!(count >= 15);
    }

    #[test]
    fn the_four_state_beaver_is_the_golden_term() {
        let table = TransitionTable::parse("1RB1LB_1LA0LC_1RZ1LD_1RD0RA").unwrap();
        let golden = include_str!("../../../tests/golden/far.lam")
            .lines()
            .last()
            .unwrap();
        assert_eq!(
            table.encode(&[], "a").parse::<Term>().unwrap(),
            golden.parse().unwrap()
        );
    }

    proptest! {
        #![proptest_config(config(200))]

        #[test]
        fn random_machines_leave_the_tape_that_their_tables_do(
            table in "([012][LR][ABCZ]){3}(_([012][LR][ABCZ]|---){3}){2}",
            word in prop::collection::vec(0..3usize, 0..6),
        ) {
            let table = TransitionTable::parse(&table).unwrap();
            if let Some(tape) = simulate(&table, &word, 60) {
                prop_assert_eq!(encoded(&table, &word), Some(tape));
            }
        }
    }
}
