//! Converts the ways in which collections write a Turing machine's table to the *standard form*,
//! such as `1RB1LB_1LA1RZ`. It also recognises some unsupported formats, to name them in an error.

/// A line, split into its table and its input word.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct MachineText {
    /// The table in the standard form, or as it was written if it could not be converted.
    pub(super) table: String,
    pub(super) word: String,
}

/// Returns a transition in the standard order: symbol, move, state. Older collections put the state
/// first, as in `B1R`.
fn transition(cell: &[u8; 3]) -> Option<[u8; 3]> {
    match cell.map(|byte| byte.to_ascii_uppercase()) {
        [write @ b'0'..=b'9', to @ (b'L' | b'R'), state @ b'A'..=b'Z']
        | [state @ b'A'..=b'Z', write @ b'0'..=b'9', to @ (b'L' | b'R')] => {
            Some([write, to, state])
        }
        undefined => (&undefined == b"---").then_some(undefined),
    }
}

/// Splits `piece` into transitions, or returns `None` if it is empty or has anything else.
fn transitions(piece: &str) -> Option<Vec<[u8; 3]>> {
    let (cells, rest) = piece.as_bytes().as_chunks();
    (rest.is_empty() && !cells.is_empty()).then(|| cells.iter().map(transition).collect())?
}

/// Splits a line, without its `=>` part, into a table and a word. Any text after them is a remark,
/// and is ignored.
pub(super) fn split_line(line: &str) -> MachineText {
    let pieces: Vec<_> = line.split([' ', ',', ';']).collect();
    let is_table = |piece: &&&str| {
        piece
            .split('_')
            .all(|part| part.is_empty() || transitions(part).is_some())
            || **piece == "|"
    };
    let (table, rest) = pieces.split_at(pieces.iter().take_while(is_table).count().max(1));
    // After a comma or a semicolon come the further columns of a collection, not a word.
    let is_listed = line[table.join(" ").trim_end().len()..]
        .trim_start()
        .starts_with([',', ';']);
    let is_word = |piece: &&&str| {
        !is_listed
            && (piece.is_empty()
                || piece.starts_with(|c: char| c.is_ascii_digit())
                || piece.contains('^'))
    };
    let word = rest
        .iter()
        .take_while(is_word)
        .copied()
        .collect::<Vec<_>>()
        .join(" ");
    MachineText {
        table: to_standard_form(table.join(" ").trim()),
        word,
    }
}

/// Converts a table to the standard form. Its states are separated by `_`, `|` or the widest gaps.
/// If all transitions are evenly spaced, the largest symbol written gives the length of a row.
fn to_standard_form(text: &str) -> String {
    let cells = |row: &str| {
        row.split_whitespace()
            .map(transitions)
            .collect::<Option<Vec<_>>>()
            .map(|all| all.concat())
    };
    let is_packed = text.split_whitespace().all(|piece| piece.len() > 3);
    let gap = ["_", "|", "  "]
        .into_iter()
        .find(|gap| text.contains(gap))
        .unwrap_or(if is_packed { " " } else { "_" });
    let rows = text
        .split(gap)
        .filter(|row| gap != "  " || !row.trim().is_empty());
    let Some(mut rows) = rows.map(cells).collect::<Option<Vec<_>>>() else {
        return text.into();
    };
    let is_spaced =
        text.contains(' ') && (rows.len() == 1 || rows.iter().all(|row| row.len() == 1));
    if is_spaced {
        let all = rows.concat();
        let symbols = all
            .iter()
            .filter(|cell| cell[0] != b'-')
            .map(|cell| usize::from(cell[0] - b'0') + 1)
            .fold(2, usize::max);
        rows = all.chunks(symbols).map(Vec::from).collect();
    }
    rows.iter()
        .map(|row| String::from_utf8_lossy(row.as_flattened()).into_owned())
        .collect::<Vec<_>>()
        .join("_")
}

/// Returns true if `line` starts with at least two transitions, which no realistic term does.
pub(crate) fn is_table(line: &str) -> bool {
    let table = split_line(&line.trim().replace('\t', " ")).table;
    table.len() >= 6 && table.split('_').all(|row| transitions(row).is_some())
}

/// Returns an error message if `line` looks like part of a table in an unsupported format.
pub(crate) fn unsupported_format(line: &str) -> Option<String> {
    let code = line.split(';').next().unwrap_or(line);
    let fields: Vec<_> = code
        .split([' ', '\t', ','])
        .filter(|field| !field.is_empty())
        .collect();
    let is_move =
        |field: &str| ["l", "r", "L", "R", "*", "<", ">", "left", "right"].contains(&field);
    let is_unlike_term = code.contains(',')
        || fields
            .iter()
            .any(|field| field.starts_with(|c: char| c.is_ascii_digit() || c == '_'));
    let keys = [
        "blank:",
        "start state:",
        "table:",
        "input:",
        "name:",
        "source code:",
    ];
    let format = match fields[..] {
        [_, read, _, fourth, fifth] | [_, read, _, fourth, fifth, "!"]
            if read.chars().count() == 1
                && is_unlike_term
                && (is_move(fourth) || is_move(fifth)) =>
        {
            "five columns, a transition on each line"
        }
        _ if keys.iter().any(|key| line.trim_start().starts_with(key)) => "YAML",
        _ => return None,
    };
    Some(format!(
        "this is a Turing machine in {format}, which is not read; write it as one line, such as \
         1RB1LB_1LA1RZ"
    ))
}
