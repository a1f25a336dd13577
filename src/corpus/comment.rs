//! Reads the comment that opens a file, which reports show as the description of its families.

use std::fs::File;
use std::io::Read;
use std::path::Path;

/// Only this many bytes at the start of a file are read.
const MAX_BYTES: u64 = 8 << 10;

/// A longer comment is truncated, because each row of a family repeats it.
const MAX_CHARACTERS: usize = 500;

const LINE_MARKS: [&str; 4] = ["--", "//", "# ", ";"];
const BLOCK_MARKS: [(&str, &str); 4] = [("{-", "-}"), ("/*", "*/"), ("(* ", "*)"), ("/-", "-/")];

/// Returns the opening comment of a file. It is empty if there is none, or if the file is a pipe,
/// which cannot be read twice.
pub(super) fn of_file(path: &Path) -> String {
    let mut bytes = Vec::new();
    if path.is_file() {
        // An I/O error is ignored here, because reading the file's terms reports it.
        _ = File::open(path).and_then(|file| file.take(MAX_BYTES).read_to_end(&mut bytes));
    }
    opening(&encoding_rs::UTF_8.decode(&bytes).0)
}

/// Returns the text after the comment mark, if `line` is a line comment.
fn line_comment(line: &str) -> Option<&str> {
    // A Turing machine's table may start with `---`, for a transition that halts.
    let is_table = line
        .strip_prefix("---")
        .is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()));
    let mark = LINE_MARKS.iter().find(|&mark| line.starts_with(mark))?;
    (!is_table).then(|| line.trim_start_matches(|c| mark.contains(c)))
}

/// Returns the comment that `text` starts with, joined into one line and without comment marks.
fn opening(text: &str) -> String {
    let text = text.trim_start();
    let block = BLOCK_MARKS
        .iter()
        .find_map(|(open, close)| text.strip_prefix(open)?.split(close).next());
    let parts: Vec<_> = match block {
        Some(block) => vec![block],
        None => text
            .lines()
            .map(str::trim)
            .map_while(line_comment)
            .collect(),
    };
    let words: Vec<_> = parts.into_iter().flat_map(str::split_whitespace).collect();
    let mut comment = words.join(" ");
    if let Some((end, _)) = comment.char_indices().nth(MAX_CHARACTERS) {
        comment.replace_range(end.., "…");
    }
    comment
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_first_comment_is_taken() {
        for (text, comment) in [
            ("\n-- One\r\n-- two.\n\n-- Three\n\\x.x", "One two."),
            ("{- One\n   two. -} \\x.x -- Three", "One two."),
            ("# One\n#2 #2", "One"),
            ("-- One\n---2LB1RA_0RA1LB2LB", "One"),
            ("\\x.x -- One", ""),
        ] {
            assert_eq!(opening(text), comment);
        }
        let long = opening(&format!("-- {}", "λ".repeat(600)));
        assert_eq!(long.chars().count(), MAX_CHARACTERS + 1);
    }
}
