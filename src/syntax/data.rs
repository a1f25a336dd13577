//! Evaluates data expressions, such as `"sort:" random(n)`, to bytes.
//!
//! They give a program's input and output, the contents of `#bytes` and `#bits`, and the paths of
//! `@import` and `#program`. An expression is a sequence of pieces, which are concatenated. A piece
//! is a string, a run of the digits 0 and 1, the word `input`, or a call of a built-in function.
//! `docs/programs.md` lists the functions.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use super::program::{MAX_INPUT, read_input};

/// The maximum nesting of calls, which bounds the parser's recursion.
const MAX_NESTING: usize = 20;

/// The environment in which a data expression is evaluated.
pub(super) struct DataScope<'a> {
    /// Evaluates an arithmetic expression.
    pub(super) number: &'a dyn Fn(&str) -> Result<u64, String>,
    /// The folder that paths are relative to, or `None` if the text may not name files.
    pub(super) folder: Option<&'a Path>,
    /// The value of the word `input`.
    pub(super) input: Option<&'a [u8]>,
}

/// Returns the offset of the first occurrence of `mark` outside double quotes.
pub(super) fn find_unquoted(text: &str, mark: &str) -> Option<usize> {
    let (mut is_quoted, mut is_escaped) = (false, false);
    text.char_indices().find_map(|(at, c)| {
        is_quoted ^= c == '"' && !is_escaped;
        is_escaped = is_quoted && c == '\\' && !is_escaped;
        (!is_quoted && text[at..].starts_with(mark)).then_some(at)
    })
}

impl DataScope<'_> {
    /// Evaluates the data expression `text`.
    pub(super) fn data(&self, text: &str) -> Result<Vec<u8>, String> {
        let mut reader = DataReader {
            rest: text,
            scope: self,
        };
        let data = reader.pieces(0)?;
        match reader.rest.trim() {
            "" => Ok(data),
            rest => Err(format!("unexpected `{rest}`; write text in double quotes")),
        }
    }

    /// Resolves `path` against the scope's folder.
    pub(super) fn path(&self, path: &[u8]) -> Result<PathBuf, String> {
        let folder = self
            .folder
            .ok_or("only a file or the command line can name a file")?;
        Ok(folder.join(&*String::from_utf8_lossy(path)))
    }
}

/// Opens a file that a term file names. A pipe or a device could block for ever, so it is refused.
pub(super) fn open(path: &Path) -> io::Result<File> {
    if path.metadata()?.is_file() {
        crate::files::open_input(path)
    } else {
        Err(io::Error::other("it is not a plain file"))
    }
}

struct DataReader<'a> {
    rest: &'a str,
    scope: &'a DataScope<'a>,
}

fn within_limit(length: u64) -> Result<usize, String> {
    if length > MAX_INPUT {
        Err(format!(
            "the data is longer than the limit of {MAX_INPUT} bytes"
        ))
    } else {
        Ok(length as usize)
    }
}

/// Returns `length` pseudo-random bytes of `alphabet`, from Knuth's linear congruential generator
/// for MMIX. Stored hashes depend on these bytes, so they must never change.
fn random(length: usize, alphabet: &[u8]) -> Vec<u8> {
    let next = |state: &u64| {
        Some(
            state
                .wrapping_mul(6364136223846793005)
                .wrapping_add(1442695040888963407),
        )
    };
    let states = std::iter::successors(next(&0), next).take(length);
    states
        .map(|state| alphabet[(state >> 33) as usize % alphabet.len()])
        .collect()
}

impl DataReader<'_> {
    fn eat(&mut self, mark: char) -> bool {
        self.rest
            .trim_start()
            .strip_prefix(mark)
            .map(|rest| self.rest = rest)
            .is_some()
    }

    fn expect(&mut self, mark: char) -> Result<(), String> {
        if self.eat(mark) {
            Ok(())
        } else {
            Err(format!("a `{mark}` is missing in the data"))
        }
    }

    /// Evaluates and concatenates pieces, up to the first character that starts none.
    fn pieces(&mut self, nesting: usize) -> Result<Vec<u8>, String> {
        if nesting > MAX_NESTING {
            return Err(format!("the data is nested more than {MAX_NESTING} deep"));
        }
        let mut data = Vec::new();
        loop {
            self.rest = self.rest.trim_start();
            let length = self
                .rest
                .find(|c: char| !c.is_ascii_alphanumeric())
                .unwrap_or(self.rest.len());
            let word;
            (word, self.rest) = self.rest.split_at(length);
            data.extend(match word {
                "" if self.eat('"') => self.string()?,
                "" => return Ok(data),
                "input" => self
                    .scope
                    .input
                    .ok_or("`input` needs an `@input` before it")?
                    .into(),
                bits if bits.bytes().all(|byte| b"01".contains(&byte)) => bits.into(),
                name => self.call(name, nesting + 1)?,
            });
            within_limit(data.len() as u64)?;
        }
    }

    /// Reads a string literal whose opening quote has been consumed.
    fn string(&mut self) -> Result<Vec<u8>, String> {
        let (mut bytes, mut chars) = (Vec::new(), self.rest.chars());
        loop {
            match chars.next().ok_or("the string is not closed on its line")? {
                '"' => break,
                '\\' => bytes.push(match chars.next() {
                    Some('n') => b'\n',
                    Some('r') => b'\r',
                    Some('t') => b'\t',
                    Some(c @ ('\\' | '"')) => c as u8,
                    Some('x') => {
                        let digits = [chars.next(), chars.next()].map(|digit| digit?.to_digit(16));
                        let [Some(high), Some(low)] = digits else {
                            return Err(r"`\x` needs two hexadecimal digits".into());
                        };
                        (16 * high + low) as u8
                    }
                    _ => return Err(r#"unknown escape: use \n, \r, \t, \\, \" or \x41"#.into()),
                }),
                c => bytes.extend(c.encode_utf8(&mut [0; 4]).bytes()),
            }
        }
        self.rest = chars.as_str();
        Ok(bytes)
    }

    /// Evaluates a numeric argument, which runs to the next comma or unmatched `)`.
    fn number(&mut self) -> Result<u64, String> {
        let mut open = 0;
        let ends = |c| {
            open += i32::from(c == '(') - i32::from(c == ')');
            open < 0 || c == ','
        };
        let text;
        (text, self.rest) = self
            .rest
            .split_at(self.rest.find(ends).unwrap_or(self.rest.len()));
        (self.scope.number)(text)
    }

    /// Evaluates a call of the function `name`, whose name has been consumed.
    fn call(&mut self, name: &str, nesting: usize) -> Result<Vec<u8>, String> {
        const NAMES: [&str; 7] = [
            "file", "repeat", "first", "random", "decimal", "sorted", "reversed",
        ];
        if !NAMES.contains(&name) {
            return Err(format!(
                "unknown `{name}`: write text in double quotes, or use {}",
                NAMES.join(", ")
            ));
        }
        self.expect('(')?;
        let mut data = if matches!(name, "random" | "decimal") {
            Vec::new()
        } else {
            self.pieces(nesting)?
        };
        match name {
            "file" => {
                let path = self.scope.path(&data)?;
                data = open(&path)
                    .and_then(read_input)
                    .map_err(|cause| format!("{}: {cause}", path.display()))?;
            }
            "repeat" => {
                let times = self.expect(',').and_then(|()| self.number())?;
                let length = within_limit(times.saturating_mul(data.len() as u64))?;
                data = data.into_iter().cycle().take(length).collect();
            }
            "first" => {
                let length = self.expect(',').and_then(|()| self.number())?;
                if length > data.len() as u64 {
                    return Err(format!(
                        "`first` is asked for {length} bytes of {}",
                        data.len()
                    ));
                }
                data.truncate(length as usize);
            }
            "random" => {
                let length = within_limit(self.number()?)?;
                let alphabet = if self.eat(',') {
                    self.pieces(nesting)?
                } else {
                    (b'!'..=b'~').collect()
                };
                if alphabet.is_empty() {
                    return Err("`random` has no bytes to draw from".into());
                }
                data = random(length, &alphabet);
            }
            "decimal" => data = self.number()?.to_string().into(),
            "sorted" => data.sort_unstable(),
            _ => data.reverse(),
        }
        self.expect(')').map(|()| data)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn builds_each_kind_of_data_and_names_each_fault() {
        let number = |text: &str| {
            crate::syntax::arithmetic::evaluate(text, &|name| (name == "n").then_some(3))
        };
        let scope = DataScope {
            number: &number,
            folder: None,
            input: Some(b"cab"),
        };
        let text = r#""\x41\"-- " repeat("ab" 01, (n - 1)) sorted(input) reversed(first(input, 2)) decimal(n!)"#;
        assert_eq!(scope.data(text).unwrap(), b"A\"-- ab01ab01abcac6");
        assert_eq!(find_unquoted(text, "--"), None);
        assert!(
            scope
                .data("random(9)")
                .unwrap()
                .starts_with(&scope.data("random(n)").unwrap())
        );
        for (text, cause) in [
            ("hello", "double quotes"),
            ("\"a", "not closed"),
            ("repeat(\"ab\", 10^15)", "limit"),
            ("first(input, 4)", "4 bytes of 3"),
            ("file(\"x\")", "only a file"),
            ("random(1, \"\")", "no bytes"),
        ] {
            assert!(scope.data(text).unwrap_err().contains(cause), "{text}");
        }
    }
}
