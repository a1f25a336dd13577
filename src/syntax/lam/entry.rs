//! Turns a parsed term, with the directives that follow it, into the [`TermEntry`] for one member
//! of its family. This is where parameters get their values and the term is expanded.

use super::ast::AstId;
use super::expand::Expander;
use super::token::{Directive, Symbol, TextPosition};
use super::{Misspelt, Reader};
use crate::syntax::lines::undecodable;
use crate::syntax::outline::Outline;
use crate::syntax::program::{Io, IoOptions};
use crate::syntax::{Expected, ReadError, TermEntry};
use crate::term::{MAX_NODES, NodeId, Term};

/// A term that is parsed and resolved, but not expanded. It stands for every member of its family.
#[derive(Default)]
pub(super) struct ParsedTerm {
    pub(super) term: AstId,
    pub(super) pos: TextPosition,
    pub(super) expected: Option<Expectation>,
    /// Its `@io`, `@input`, `@take` and `@output`, each with its text.
    pub(super) io_directives: Vec<(Directive, Symbol, TextPosition)>,
    pub(super) misspelt: Misspelt,
    /// Whether the file has more than one term as written.
    pub(super) several: bool,
}

/// An `@expect` with its unexpanded term, or an `@abstraction`.
#[derive(Clone, Copy)]
pub(super) enum Expectation {
    NormalForm(AstId),
    Abstraction,
}

impl Reader {
    /// Expands `parsed` and evaluates its directives, for the current member.
    pub(super) fn entry(&self, parsed: &ParsedTerm) -> Result<TermEntry, ReadError> {
        let lexer = &self.lexer;
        let expander = Expander {
            tree: &self.tree,
            lexer,
            parameters: &self.parameters,
            member: self.member,
            folders: &self.folders,
            case_definitions: &self.case_definitions,
            instance: Default::default(),
        };
        let fault = |cause: &str| lexer.error(parsed.pos, cause);
        let expand = |root, outline| expander.expand(root, outline).map_err(|it| fault(&it));
        if let Some(memory) = lexer.dialect.memory
            && expander
                .size(parsed.term)
                .is_ok_and(|size| size <= MAX_NODES as u64 && size * Term::NODE_BYTES > memory)
        {
            return Err(fault("the term is larger than the limit on memory").past_memory());
        }
        let mut outline = lexer.dialect.is_outlined.then(Outline::new);
        let mut term = expand(parsed.term, outline.as_mut())?;
        if lexer.constants.is_some() {
            term.declare_constants(|name| lexer.is_constant(name));
        }
        // A file's expectations may hold only for the members that it declares.
        let is_own_member = lexer.dialect.member.is_none();
        let expected = match parsed.expected.filter(|_| is_own_member) {
            Some(Expectation::NormalForm(root)) => match expand(root, None)? {
                term if term.is_normal_by_itself(NodeId::ROOT) => Some(Expected::NormalForm(term)),
                _ => return Err(fault("the `@expect` of this term is not a normal form")),
            },
            other => other.map(|_| Expected::Abstraction),
        };
        let mut io_options = IoOptions::default();
        for (line, text, pos) in parsed
            .io_directives
            .iter()
            .filter(|it| is_own_member || it.0 != Directive::Output)
        {
            let text = lexer.text(*text);
            let is_twice = match line {
                _ if let Some(cause) = undecodable(text, text) => Err(cause),
                _ if expected.is_some() => {
                    Err("a program has `@output` in place of `@expect`".into())
                }
                Directive::Io => match text.trim().to_ascii_lowercase().as_str() {
                    "bytes" => Ok(io_options.io.replace(Io::Bytes).is_some()),
                    "bits" => Ok(io_options.io.replace(Io::Bits).is_some()),
                    _ => Err("expected `@io bytes` or `@io bits`".into()),
                },
                Directive::Input => expander
                    .data(text, None)
                    .map(|data| io_options.input.replace(data).is_some()),
                Directive::Take => expander
                    .number(text)
                    .map(|count| io_options.take.replace(count).is_some()),
                _ => expander
                    .data(text, io_options.input.as_deref())
                    .map(|data| io_options.output.replace(data).is_some()),
            };
            if is_twice.map_err(|cause| lexer.error(*pos, cause))? {
                return Err(lexer.error(*pos, "the term has such a line already"));
            }
        }
        let packed_input = expander
            .packed_input(parsed.term)
            .map_err(|it| fault(&it))?;
        Ok(TermEntry {
            outline,
            expected,
            misspelt: parsed.misspelt.clone(),
            io_options,
            packed_input,
            ..TermEntry::bare(term, lexer.line(parsed.pos))
        })
    }
}
