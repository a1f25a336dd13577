//! Parses the two kinds of line that an external program writes: its greeting and its replies.
//!
//! `docs/external.md` specifies the protocol. The program is not trusted, so each function here
//! takes arbitrary bytes, and returns a message for the user if they are malformed.

use crate::engine::Count;
use crate::term::Shape;

/// The most characters of a malformed line that a message quotes.
const MAX_QUOTED: usize = 60;

/// Whether a program computes whole normal forms, or stops at the first abstraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Evaluation {
    Strong,
    Weak,
}

/// A closed normal form in the ASCII bits of binary lambda calculus. It has been validated.
pub(crate) struct NormalForm {
    bits: Vec<u8>,
    /// The number of its nodes.
    pub(crate) size: u64,
}

/// The `name=integer` pairs of a reply.
#[derive(Default)]
pub(crate) struct ReplyPairs {
    pub(crate) time_ns: Option<u64>,
    pub(crate) steps: Option<u64>,
    pub(crate) beta: Option<u64>,
    pub(crate) peak_cells: Option<Count>,
    pub(crate) peak_space: Option<Count>,
    /// The pairs with any other name, in the order of the line.
    pub(crate) counts: Vec<(String, i64)>,
}

/// A well-formed reply to one term.
pub(crate) enum Reply {
    NormalForm(NormalForm, ReplyPairs),
    Abstraction(ReplyPairs),
    Unsupported,
    /// The program reports a failure, with this message.
    Error(String),
}

/// Returns the start of `line` in quotes, for a message.
pub(super) fn quoted(line: &[u8]) -> String {
    let start = String::from_utf8_lossy(&line[..line.len().min(4 * MAX_QUOTED)]);
    let shown: String = start.trim_end().chars().take(MAX_QUOTED).collect();
    let is_cut = shown.len() < line.trim_ascii_end().len();
    let shown = shown.replace('\n', "\\n");
    format!("`{shown}{}`", if is_cut { "…" } else { "" })
}

fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    line.split(u8::is_ascii_whitespace)
        .filter(|word| !word.is_empty())
}

/// Parses the first line of a program.
pub(super) fn parse_greeting(line: &[u8]) -> Result<Evaluation, String> {
    match Vec::from_iter(words(line).take(4))[..] {
        [b"goibench", b"1", b"strong"] => Ok(Evaluation::Strong),
        [b"goibench", b"1", b"weak"] => Ok(Evaluation::Weak),
        _ => Err(format!(
            "its first line is {}, and must be `goibench 1 strong` or `goibench 1 weak`",
            quoted(line)
        )),
    }
}

/// Returns the length of the longest prefix of `text` that has only the characters `0` and `1`.
pub(super) fn leading_bits(text: &[u8]) -> usize {
    let end = text.iter().position(|byte| !matches!(byte, b'0' | b'1'));
    end.unwrap_or(text.len())
}

/// Parses a reply. It takes the line by value, as a normal form may be too large to copy.
pub(super) fn parse_reply(mut line: Vec<u8>, evaluation: Evaluation) -> Result<Reply, String> {
    line.drain(..line.len() - line.trim_ascii_start().len());
    let end = line.iter().position(u8::is_ascii_whitespace);
    let (result, rest) = line.split_at(end.unwrap_or(line.len()));
    let is_bits = !result.is_empty() && leading_bits(result) == result.len();
    match (result, evaluation) {
        (b"error", _) => Ok(Reply::Error(
            String::from_utf8_lossy(rest.trim_ascii()).into(),
        )),
        (b"unsupported", _) => parse_pairs(rest).map(|_| Reply::Unsupported),
        (b"lambda", Evaluation::Weak) => parse_pairs(rest).map(Reply::Abstraction),
        (b"lambda", Evaluation::Strong) => {
            Err("it greeted as strong, so it must reply with a normal form, not `lambda`".into())
        }
        (_, Evaluation::Weak) if is_bits => {
            Err("it greeted as weak, so it must reply with `lambda`, not with bits".into())
        }
        (_, Evaluation::Strong) if is_bits => {
            let pairs = parse_pairs(rest)?;
            let size = validate(result)
                .map_err(|cause| format!("its result {} {cause}", quoted(result)))?;
            line.truncate(result.len());
            Ok(Reply::NormalForm(NormalForm { bits: line, size }, pairs))
        }
        _ => Err(malformed(&line)),
    }
}

/// Returns the message for a reply that starts with no result.
pub(super) fn malformed(line: &[u8]) -> String {
    format!(
        "its reply {} does not start with bits, `lambda`, `unsupported` or `error`",
        quoted(line)
    )
}

fn parse_pairs(text: &[u8]) -> Result<ReplyPairs, String> {
    /// Stores a figure. Returns false if it is malformed, or if it was already given.
    fn set<T: std::str::FromStr>(figure: &mut Option<T>, digits: &str) -> bool {
        let is_new = figure.is_none() && digits.bytes().all(|byte| byte.is_ascii_digit());
        *figure = digits.parse().ok();
        is_new && figure.is_some()
    }
    let is_name = |name: &str| {
        name.starts_with(|c: char| c.is_alphabetic() || c == '_')
            && name
                .chars()
                .all(|c| c.is_alphanumeric() || "_-.".contains(c))
    };
    let mut pairs = ReplyPairs::default();
    for word in words(text) {
        let pair = str::from_utf8(word).ok().and_then(|it| it.split_once('='));
        let Some((name, digits)) = pair.filter(|&(name, _)| is_name(name)) else {
            return Err(format!("{} is not a pair such as `steps=12`", quoted(word)));
        };
        let is_valid = match name {
            "time_ns" => set(&mut pairs.time_ns, digits),
            "steps" => set(&mut pairs.steps, digits),
            "beta" => set(&mut pairs.beta, digits),
            "peak_cells" => set(&mut pairs.peak_cells, digits),
            "peak_space" => set(&mut pairs.peak_space, digits),
            _ => {
                let is_new = pairs.counts.iter().all(|(known, _)| known != name);
                let total = digits.parse().ok().filter(|_| is_new);
                pairs.counts.extend(total.map(|it| (name.to_owned(), it)));
                total.is_some()
            }
        };
        if !is_valid {
            return Err(format!(
                "in {}, the name is repeated or the value is not a whole number in range",
                quoted(word)
            ));
        }
    }
    Ok(pairs)
}

/// Splits off the first node of `bits`. Returns `None` if they end within that node.
fn split_node(bits: &[u8]) -> Option<(Shape<'static>, &[u8])> {
    match bits {
        [b'0', b'0', rest @ ..] => Some((Shape::Lam(""), rest)),
        [b'0', b'1', rest @ ..] => Some((Shape::App, rest)),
        _ => {
            let ones = memchr::memchr(b'0', bits)?;
            let index = u32::try_from(ones.checked_sub(1)?).unwrap_or(u32::MAX);
            Some((Shape::Var(index), &bits[ones + 1..]))
        }
    }
}

/// Checks that `bits` are exactly one closed term with no redex, and returns its size.
fn validate(mut bits: &[u8]) -> Result<u64, &'static str> {
    // For each application whose argument is still to come, the number of binders around it.
    let mut pending = Vec::new();
    let (mut depth, mut size, mut is_function) = (0u32, 0, false);
    loop {
        let (shape, rest) = split_node(bits).ok_or("is cut short")?;
        (bits, size) = (rest, size + 1);
        match shape {
            Shape::App => pending.push(depth),
            Shape::Var(index) if index >= depth => return Err("has an unbound variable"),
            Shape::Var(_) => match pending.pop() {
                Some(outer) => depth = outer,
                None if bits.is_empty() => return Ok(size),
                None => return Err("has bits left over after the term"),
            },
            _ if is_function => return Err("has a redex, so it is not a normal form"),
            _ => depth = depth.saturating_add(1),
        }
        is_function = matches!(shape, Shape::App);
    }
}

impl NormalForm {
    /// Calls `out` with each node, in preorder.
    pub(crate) fn for_each_node(&self, out: &mut dyn FnMut(Shape)) {
        let mut bits = &self.bits[..];
        while let Some((shape, rest)) = split_node(bits) {
            out(shape);
            bits = rest;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::term::{Builder, Term};

    /// The reader of `.blc` files is the reference.
    #[test]
    fn short_bit_strings_are_accepted_exactly_if_they_are_closed_normal_forms() {
        let mut accepted = 0;
        for number in 2u32..1 << 15 {
            let bits = &format!("{number:b}")[1..];
            let expected = Term::from_blc(bits)
                .ok()
                .filter(|term| term.is_normal_by_itself(crate::term::NodeId::ROOT));
            let found = match parse_reply(bits.into(), Evaluation::Strong) {
                Ok(Reply::NormalForm(normal, _)) => {
                    let term = Builder::collect(|out| normal.for_each_node(out)).unwrap();
                    assert_eq!(term.size() as u64, normal.size);
                    Some(term)
                }
                _ => None,
            };
            accepted += usize::from(found.is_some());
            assert_eq!(found, expected, "{bits}");
        }
        assert!(accepted > 20);
    }
}
