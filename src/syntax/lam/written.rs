//! Turns a term as written, with the directives that follow it, into one member of its family.

use super::ast::AstId;
use super::expand::Expander;
use super::token::{Directive, Place, Symbol};
use super::{Misspelt, Reader};
use crate::syntax::lines::undecodable;
use crate::syntax::outline::Outline;
use crate::syntax::program::{Feed, Io};
use crate::syntax::{Entry, Expected, ReadError};
use crate::term::{MAX_NODES, NodeId, Term};

/// A term as written, which stands for each member of the family.
#[derive(Default)]
pub(super) struct Written {
    pub(super) term: AstId,
    pub(super) place: Place,
    pub(super) expected: Option<Expectation>,
    /// Its `@io`, `@input`, `@take` and `@output`, each with its text.
    pub(super) feed: Vec<(Directive, Symbol, Place)>,
    pub(super) misspelt: Misspelt,
    pub(super) several: bool,
}

#[derive(Clone, Copy)]
pub(super) enum Expectation {
    NormalForm(AstId),
    Abstraction,
}

impl Reader {
    pub(super) fn entry(&self, written: &Written) -> Result<Entry, ReadError> {
        let lexer = &self.lexer;
        let expander = Expander {
            tree: &self.tree,
            lexer,
            parameters: &self.parameters,
            member: self.member,
            folders: &self.folders,
            inductions: &self.inductions,
            instance: Default::default(),
        };
        let fault = |cause: &str| lexer.error(written.place, cause);
        let expand = |root, outline| expander.expand(root, outline).map_err(|it| fault(&it));
        if let Some(memory) = lexer.dialect.memory
            && expander
                .size(written.term)
                .is_ok_and(|size| size <= MAX_NODES as u64 && size * Term::NODE_BYTES > memory)
        {
            return Err(fault("the term is larger than the limit on memory").past_memory());
        }
        let mut outline = lexer.dialect.is_outlined.then(Outline::new);
        let mut term = expand(written.term, outline.as_mut())?;
        if lexer.constants.is_some() {
            term.declare_constants(|name| lexer.is_constant(name));
        }
        // What is expected may be known only for the file's own members.
        let is_own_member = lexer.dialect.member.is_none();
        let expected = match written.expected.filter(|_| is_own_member) {
            Some(Expectation::NormalForm(root)) => match expand(root, None)? {
                term if term.is_normal_by_itself(NodeId::ROOT) => Some(Expected::NormalForm(term)),
                _ => return Err(fault("the `@expect` of this term is not a normal form")),
            },
            other => other.map(|_| Expected::Abstraction),
        };
        let mut feed = Feed::default();
        for (line, text, place) in written
            .feed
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
                    "bytes" => Ok(feed.io.replace(Io::Bytes).is_some()),
                    "bits" => Ok(feed.io.replace(Io::Bits).is_some()),
                    _ => Err("expected `@io bytes` or `@io bits`".into()),
                },
                Directive::Input => expander
                    .data(text, None)
                    .map(|data| feed.input.replace(data).is_some()),
                Directive::Take => expander
                    .number(text)
                    .map(|count| feed.take.replace(count).is_some()),
                _ => expander
                    .data(text, feed.input.as_deref())
                    .map(|data| feed.output.replace(data).is_some()),
            };
            if is_twice.map_err(|cause| lexer.error(*place, cause))? {
                return Err(lexer.error(*place, "the term has such a line already"));
            }
        }
        let packed_input = expander
            .packed_input(written.term)
            .map_err(|it| fault(&it))?;
        Ok(Entry {
            outline,
            expected,
            misspelt: written.misspelt.clone(),
            feed,
            packed_input,
            ..Entry::bare(term, lexer.line(written.place))
        })
    }
}
