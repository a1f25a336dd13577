//! The expressions that give a program's input and output, such as `"sort:" random(n)`.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use super::program::{MAX_INPUT, read_input};

/// Bounds the recursion below.
const MAX_NESTING: usize = 20;

/// What the names in an expression stand for.
pub(super) struct Scope<'a> {
    pub(super) number: &'a dyn Fn(&str) -> Result<u64, String>,
    /// Where paths start, if the text may name files.
    pub(super) folder: Option<&'a Path>,
    pub(super) input: Option<&'a [u8]>,
}

/// The offset of the first `mark` that is in no string.
pub(super) fn find_unquoted(text: &str, mark: &str) -> Option<usize> {
    let (mut is_quoted, mut is_escaped) = (false, false);
    text.char_indices().find_map(|(at, c)| {
        is_quoted ^= c == '"' && !is_escaped;
        is_escaped = is_quoted && c == '\\' && !is_escaped;
        (!is_quoted && text[at..].starts_with(mark)).then_some(at)
    })
}

impl Scope<'_> {
    pub(super) fn data(&self, text: &str) -> Result<Vec<u8>, String> {
        let mut reader = Reader {
            rest: text,
            scope: self,
        };
        let data = reader.pieces(0)?;
        match reader.rest.trim() {
            "" => Ok(data),
            rest => Err(format!("unexpected `{rest}`; write text in double quotes")),
        }
    }

    pub(super) fn path(&self, path: &[u8]) -> Result<PathBuf, String> {
        let folder = self
            .folder
            .ok_or("only a file or the command line can name a file")?;
        Ok(folder.join(&*String::from_utf8_lossy(path)))
    }
}

/// Opens a file that a text names. A pipe or a device could block for ever, so it is refused.
pub(super) fn open(path: &Path) -> io::Result<File> {
    if path.metadata()?.is_file() {
        crate::files::open_input(path)
    } else {
        Err(io::Error::other("it is not a plain file"))
    }
}

struct Reader<'a> {
    rest: &'a str,
    scope: &'a Scope<'a>,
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

/// Stored hashes depend on these bytes, so they may never change. The constants are Knuth's, for
/// MMIX.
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

impl Reader<'_> {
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
        let scope = Scope {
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
