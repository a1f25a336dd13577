//! Reads named terms, in the mixed notation of `.lam` files or in another language.
//!
//! The text becomes tokens (`lexer`), then a syntax tree (`parser`), whose names are resolved
//! (`resolve`), and then the graph (`expand`). Each file of `languages` describes one language to
//! those stages, in the tables that `grammar` defines.

mod ast;
mod binders;
mod context;
mod definitions;
mod expand;
mod grammar;
mod induction;
mod languages;
mod letters;
mod lexer;
mod names;
mod parser;
mod pattern;
mod resolve;
mod size;
mod token;
mod written;

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use rustc_hash::{FxHashMap, FxHashSet};

pub(crate) use languages::Language;

use super::lines::{Lines, undecodable};
use super::parameter::Parameters;
use super::plain::PlainLines;
use super::{Item, Items, ReadError, only};
use crate::term::Term;
use ast::{AstId, Tree};
use grammar::{Form, Layout, Role};
use languages::{javascript, mixed};
use lexer::{Lexer, Text};
use parser::Parser;
use pattern::Head;
use token::{Directive, Place, Symbol, Token};
use written::{Expectation, Written};

/// What the flags say of a text.
#[derive(Clone, Debug, Default)]
pub(crate) struct Dialect {
    /// Each letter is a name, as in papers; among indices, each digit is one.
    pub(crate) letters: bool,
    /// Variables are de Bruijn indices.
    pub(crate) indices: bool,
    /// The index of the nearest binder, if the text is not to tell.
    pub(crate) first_index: Option<u32>,
    /// Names stand as they are, even where another notation looks intended.
    pub(crate) long: bool,
    /// Files whose definitions each term knows.
    pub(crate) imports: Vec<PathBuf>,
    /// Whether to note which definition each node is from.
    pub(crate) is_outlined: bool,
    /// Whether a file of bits has one term, so that further bits are its input.
    pub(crate) is_program: bool,
    /// The most bytes for a term, if they count towards a limit. A few characters can stand for
    /// millions of nodes.
    pub(crate) memory: Option<u64>,
    /// The only value of the first `@param`, in place of those that the file gives.
    pub(crate) member: Option<u64>,
}

/// Where a text is from, which is where its paths start.
#[derive(Clone, Debug)]
pub(crate) enum Home {
    /// It may name no file.
    Nowhere,
    /// The command line, or standard input.
    Here,
    File(PathBuf),
}

impl Home {
    fn file(&self) -> Option<&Path> {
        if let Self::File(path) = self {
            Some(path)
        } else {
            None
        }
    }

    fn folder(&self) -> Option<&Path> {
        (!matches!(self, Self::Nowhere))
            .then(|| self.file().and_then(Path::parent).unwrap_or("".as_ref()))
    }
}

/// A stack with room for a small term.
fn stack_of<T>(first: T) -> Vec<T> {
    let mut stack = Vec::with_capacity(32);
    stack.push(first);
    stack
}

/// The term after `@expect`, which may be just a number.
const EXPECTED: Form = grammar::term("@expect");

/// A free name, and the bound one that was probably meant.
type Misspelt = Option<(String, String)>;

/// The terms of a file, read as they are asked for.
#[derive(Default)]
pub(crate) struct Reader {
    lexer: Lexer,
    tree: Tree,
    /// How much of the tree holds abbreviations.
    kept: usize,
    /// Where definitions use names that have no definition yet.
    awaited: FxHashMap<Symbol, Vec<AstId>>,
    /// The names that were used without a binder, and whether a defined function uses each.
    mentions: FxHashMap<Symbol, bool>,
    doubts: Vec<mixed::Doubt>,
    /// The terms of a file in a programming language, all of which are read before the first runs.
    pending: VecDeque<Written>,
    /// The file's own definition of `main`.
    main: Option<Written>,
    /// What is to be said with the next term.
    warnings: Vec<String>,
    /// The text itself, and the imports that are being read.
    chain: Vec<Home>,
    imported: FxHashSet<PathBuf>,
    folders: Vec<(AstId, Option<PathBuf>)>,
    parameters: Parameters,
    inductions: induction::Inductions,
    current: Option<Written>,
    member: usize,
    ordinal: u64,
    /// Set by a fault in a definition or a directive, which would change the meaning of all that
    /// follows.
    stopped: bool,
}

impl Reader {
    pub(crate) fn new(lines: Lines, language: Language, dialect: &Dialect, home: Home) -> Self {
        let (source, dialect) = (Text::new(lines, language, dialect), dialect.clone());
        let parameters = Parameters::choosing(dialect.member);
        let lexer = Lexer {
            source,
            dialect,
            ..Lexer::default()
        };
        let mut reader = Self {
            lexer,
            parameters,
            chain: vec![home],
            ..Self::default()
        };
        reader.note_folder();
        reader
    }

    /// Parses and resolves the rest of a statement whose head has been taken.
    fn term(&mut self, head: Head) -> Result<(AstId, Misspelt), ReadError> {
        let (start, place) = (self.tree.len(), head.place);
        let is_mixed = self.lexer.grammar().layout == Layout::Mixed;
        let may_be_number = head.form.head == EXPECTED.head;
        let mut parser = Parser::new(&mut self.lexer, &mut self.tree);
        let mut term = parser.statement(head);
        if is_mixed {
            term = parser.finish_mixed(term, place, may_be_number);
        }
        let term = term?;
        Ok((term, self.resolve(term, start)?))
    }

    fn directive(
        &mut self,
        directive: Directive,
        text: Symbol,
        place: Place,
    ) -> Result<(), ReadError> {
        let cause = match directive {
            _ if let Some(cause) = undecodable(self.lexer.text(text), "") => cause,
            Directive::Def => return self.abbreviation(place),
            Directive::Import => return self.import_line(text, place),
            Directive::Constants => {
                let names = self.lexer.text(text).replace(',', " ");
                let names = names.split_whitespace().map(String::from);
                self.lexer.constants.get_or_insert_default().extend(names);
                return Ok(());
            }
            // An imported file's family is its own.
            Directive::Param | Directive::With if self.chain.len() > 1 => return Ok(()),
            Directive::Param | Directive::With => {
                let text = self.lexer.text(text);
                match self.parameters.declare(directive.name(), text) {
                    Ok(()) => return Ok(()),
                    Err(cause) => cause,
                }
            }
            Directive::Unknown if self.lexer.is(0, "=") => {
                "`@name = …` is the notation of HVM, which is not read: there a λ does not reach \
                 as far right as it can; write `name = …`"
                    .into()
            }
            Directive::Unknown => format!(
                "unknown `@{}`: use {}",
                self.lexer.text(text),
                Directive::NAMES.map(|known| known.0).join(", ")
            ),
            _ => format!(
                "`@{}` must follow a term, or the definition of `main`",
                directive.name()
            ),
        };
        Err(self.lexer.error(place, cause))
    }

    fn expectation(&mut self) -> Result<Option<Expectation>, ReadError> {
        self.more();
        let Some(Token::Directive(directive @ (Directive::Expect | Directive::Abstraction), _)) =
            self.lexer.peek(0).0
        else {
            return Ok(None);
        };
        self.lexer.skip(1);
        let head = EXPECTED.at(self.lexer.peek(0).1, Vec::new());
        Ok(Some(if directive == Directive::Expect {
            Expectation::NormalForm(self.term(head)?.0)
        } else {
            Expectation::Abstraction
        }))
    }

    fn feed(&mut self) -> Vec<(Directive, Symbol, Place)> {
        let line = || match self.lexer.peek(0) {
            (
                Some(Token::Directive(
                    line @ (Directive::Io | Directive::Input | Directive::Take | Directive::Output),
                    text,
                )),
                place,
            ) => self.lexer.next().ok().map(|_| (line, text, place)),
            _ => None,
        };
        std::iter::from_fn(line).collect()
    }

    /// Skips any separators, and returns true if a statement follows.
    fn more(&mut self) -> bool {
        while self.lexer.eat(self.lexer.grammar().separator) {}
        !self.stopped && self.lexer.peek(0).0 != Some(Token::End)
    }

    /// Reads a statement other than a directive. Returns its term, if it is one.
    fn statement(&mut self, place: Place) -> Result<Option<(AstId, Misspelt)>, ReadError> {
        let grammar = self.lexer.grammar();
        // A `let` that has an `in` starts a term.
        let is_term = self.lexer.is(0, "let") && !self.lexer.is_at_lone_let();
        let forms = grammar
            .statements
            .iter()
            .copied()
            .flatten()
            .filter(|_| !is_term);
        let head = match self.lexer.select(forms) {
            Some(head) => head,
            None if grammar.layout == Layout::Mixed => return self.mixed_statement(place),
            None => grammar::term("").at(place, Vec::new()),
        };
        match head.form.role {
            Role::Term => return self.term(head).map(Some),
            Role::Definition(_) => self.definition(head, grammar.redefinition)?,
            Role::Import if !self.lexer.source.defined.is_empty() => {
                let cause =
                    "a header that imports names is skipped only before the first definition";
                return Err(self.lexer.error(place, cause));
            }
            Role::Import | Role::Export => {}
        }
        Ok(None)
    }

    /// Reads a whole file in a programming language. A fault anywhere leaves it with no term.
    fn read_code(&mut self) -> Result<Option<Written>, ReadError> {
        let (mut terms, was_read) = (VecDeque::new(), !self.more());
        while self.more() {
            let (start, place) = (self.tree.len(), self.lexer.peek(0).1);
            if place.starts_line() {
                self.lexer.source.indent = place.column;
            }
            if let Some((term, misspelt)) =
                self.statement(place).inspect_err(|_| self.stopped = true)?
            {
                self.await_names(start);
                self.kept = self.tree.len();
                terms.push_back(Written {
                    term,
                    place,
                    misspelt,
                    ..Written::default()
                });
            }
        }
        if !was_read && let Some(place) = javascript::arity_mismatch(&self.tree) {
            self.stopped = true;
            return Err(self.lexer.error(place, javascript::ARITY));
        }
        self.tree.uncurried.clear();
        let several = terms.len() > 1;
        if self.chain.len() == 1 {
            self.pending
                .extend(terms.into_iter().map(|it| Written { several, ..it }));
        }
        Ok(self.pending.pop_front())
    }

    fn read(&mut self) -> Result<Option<Written>, ReadError> {
        if self.lexer.source.language.is_code() {
            return self.read_code();
        }
        self.tree.truncate(self.kept);
        self.lexer.first_index();
        while self.more() {
            self.lexer.forget();
            let (token, place) = self.lexer.peek(0);
            if let Some(Token::Directive(directive, _)) = token
                && directive.follows_term()
                && (self.main.is_some() || self.chain.len() > 1)
            {
                let (expected, feed) = (self.expectation()?, self.feed());
                self.kept = self.tree.len();
                if let Some(main) = self.main.as_mut().filter(|_| self.chain.len() == 1) {
                    main.expected = expected.or(main.expected);
                    main.feed.extend(feed);
                }
            } else if let Some(Token::Directive(directive, text)) = token {
                self.lexer.skip(1);
                self.lexer.source.seen.native = true;
                self.directive(directive, text, place)
                    .inspect_err(|_| self.stopped = true)?;
            } else if let Some(term) = self.statement(place).transpose() {
                let (expected, feed) = (self.expectation(), self.feed());
                let ((term, misspelt), expected, several) =
                    (term?, expected?, self.ordinal > 0 || self.more());
                return Ok(Some(Written {
                    term,
                    place,
                    expected,
                    feed,
                    misspelt,
                    several,
                }));
            }
        }
        Ok(None)
    }

    /// The next term. A file that has none gives its `main`.
    fn next_written(&mut self) -> Result<Option<Written>, ReadError> {
        for path in std::mem::take(&mut self.lexer.dialect.imports) {
            let imported = self
                .import(&path)
                .map_err(|fault| fault.map_or_else(|inner| inner, ReadError::new));
            imported.inspect_err(|_| self.stopped = true)?;
        }
        let imported = self.kept;
        let written = self.read()?;
        let is_library = written.is_none() && self.main.is_none() && self.ordinal == 0;
        if !is_library && !self.stopped {
            self.settle_doubts()?;
        }
        match (written, &self.main) {
            (None, Some(_)) if self.ordinal == 0 => Ok(self.main.take()),
            (None, None) if self.ordinal == 0 && self.kept > imported => Err(ReadError::library()),
            (written, _) => Ok(written),
        }
    }
}

impl Iterator for Reader {
    type Item = Item;

    fn next(&mut self) -> Option<Item> {
        if self.current.is_none() || self.member == self.parameters.members() {
            (self.current, self.member) = (None, 0);
            let written = self.next_written().transpose()?;
            self.ordinal += 1;
            match written {
                Ok(written) => self.current = Some(written),
                Err(error) => {
                    self.stopped |= error.is_undecodable();
                    let ordinal = self.ordinal;
                    let several = self.ordinal > 1 || self.more();
                    return Some(Item {
                        ordinal,
                        several,
                        parameters: Vec::new(),
                        entry: Err(error),
                    });
                }
            }
        }
        let written = self.current.as_ref()?;
        let parameters = self.parameters.of(self.member);
        let mut entry = self.entry(written);
        if let Ok(entry) = &mut entry {
            entry.warnings = std::mem::take(&mut self.warnings);
        }
        self.member += 1;
        Some(Item {
            ordinal: self.ordinal,
            several: written.several,
            parameters,
            entry,
        })
    }
}

impl Items for Reader {
    fn plain_lines(&mut self) -> Option<(u64, PlainLines)> {
        // The first term has brought the imports, and given the warnings about definitions.
        let is_between_terms = self.ordinal > 0 && self.member == self.parameters.members();
        (is_between_terms && self.warnings.is_empty() && !self.stopped).then_some(())?;
        let lines = self.lexer.plain_lines()?;
        let first = self.ordinal + 1;
        self.ordinal += lines.count;
        Some((first, lines))
    }
}

impl FromStr for Term {
    type Err = ReadError;

    fn from_str(text: &str) -> Result<Self, ReadError> {
        only(Reader::new(
            Lines::of_text(text),
            Language::Mixed,
            &Dialect::default(),
            Home::Nowhere,
        ))
    }
}
