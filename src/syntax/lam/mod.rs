//! Reads terms with named variables, in the *mixed notation* of `.lam` files or in another
//! language.
//!
//! Each statement passes through four stages:
//!
//! 1. `lexer.rs` turns text into tokens.
//! 2. `parser.rs` builds a syntax tree (`ast.rs`).
//! 3. `resolve.rs` finds what each name refers to.
//! 4. `expand.rs` builds the graph, once for each member of a family.
//!
//! Each file of `languages/` describes one language to those stages, in the tables that
//! `grammar.rs` defines.
//!
//! [`Reader`] drives the stages. A *statement* is a term, a definition, or a *directive*, which
//! starts with `@`. A *template* starts with `#` and generates a term, as `#3` does a numeral. The
//! mixed notation and LaTeX are read one term at a time, and reading goes on after an error in a
//! term. A file in a programming language is read whole.

mod ast;
mod binders;
mod cases;
mod context;
mod definitions;
mod entry;
mod expand;
mod grammar;
mod languages;
mod letters;
mod lexer;
mod names;
mod parser;
mod pattern;
mod resolve;
mod size;
mod token;

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use rustc_hash::{FxHashMap, FxHashSet};

pub(crate) use languages::Language;

use super::lines::{Lines, undecodable};
use super::parameter::Parameters;
use super::plain::PlainLines;
use super::{Item, Items, ReadError, single_term};
use crate::term::Term;
use ast::{AstId, SyntaxTree};
use entry::{Expectation, ParsedTerm};
use grammar::{Form, FormRole, LayoutRule};
use languages::{javascript, mixed};
use lexer::{FileState, Lexer};
use parser::Parser;
use pattern::MatchedHead;
use token::{Directive, Symbol, TextPosition, Token};

/// The command-line options that affect how files are read.
#[derive(Clone, Debug, Default)]
pub(crate) struct Dialect {
    /// Whether each letter is a name, as in papers. With `indices`, each digit is an index.
    pub(crate) letters: bool,
    /// Whether variables are de Bruijn indices.
    pub(crate) indices: bool,
    /// The index of the nearest binder. If this is `None`, it is inferred from the text.
    pub(crate) first_index: Option<u32>,
    /// Whether names are taken as written, even where another notation seems to be intended.
    pub(crate) long: bool,
    /// The files that are imported before the first statement.
    pub(crate) imports: Vec<PathBuf>,
    /// Whether to record which definition each node comes from, in `TermEntry::outline`.
    pub(crate) is_outlined: bool,
    /// Whether a BLC file has just one term, so that any further bits are its input.
    pub(crate) is_program: bool,
    /// The most bytes that a term may take, if terms count towards a limit on memory. A few
    /// characters can expand to millions of nodes.
    pub(crate) memory: Option<u64>,
    /// A single value for the first `@param`, which overrides those that the file gives.
    pub(crate) member: Option<u64>,
}

/// Where a text comes from, which decides what its paths are relative to.
#[derive(Clone, Debug)]
pub(crate) enum TextOrigin {
    /// A string from the library's caller. It may not name any file.
    Nowhere,
    /// The command line or standard input. Paths are relative to the working directory.
    Here,
    File(PathBuf),
}

impl TextOrigin {
    fn file(&self) -> Option<&Path> {
        if let Self::File(path) = self {
            Some(path)
        } else {
            None
        }
    }

    /// Returns the folder that paths are relative to, or `None` if they are not allowed.
    fn folder(&self) -> Option<&Path> {
        (!matches!(self, Self::Nowhere))
            .then(|| self.file().and_then(Path::parent).unwrap_or("".as_ref()))
    }
}

/// Returns a stack that holds `first`, with enough capacity for a small term.
fn stack_of<T>(first: T) -> Vec<T> {
    let mut stack = Vec::with_capacity(32);
    stack.push(first);
    stack
}

/// The form of the term after `@expect`. Unlike other terms, it may be just a number.
const EXPECTED: Form = grammar::term("@expect");

/// A free name, and the known name that was probably meant.
type Misspelt = Option<(String, String)>;

/// An iterator over the terms of one file.
#[derive(Default)]
pub(crate) struct Reader {
    lexer: Lexer,
    tree: SyntaxTree,
    /// The number of nodes at the start of `tree` that must be kept, because they hold definitions.
    /// The later ones are dropped before the next term is read.
    definitions_end: usize,
    /// For each undefined name, the nodes that a later definition of it will bind.
    forward_references: FxHashMap<Symbol, Vec<AstId>>,
    /// The names that have been used without a binder. The value is true if a use is under a binder
    /// within a definition, where an assignment to the name could be observed.
    mentions: FxHashMap<Symbol, bool>,
    deferred_errors: Vec<mixed::DeferredError>,
    /// The terms of a file in a programming language that have been read and not yet yielded.
    pending: VecDeque<ParsedTerm>,
    /// The file's own definition of `main`.
    main: Option<ParsedTerm>,
    /// The warnings that will be attached to the next term.
    warnings: Vec<String>,
    /// The file itself, followed by the imports that are being read, the innermost last.
    import_stack: Vec<TextOrigin>,
    /// The canonical paths of all files that have been imported.
    imported: FxHashSet<PathBuf>,
    /// For each run of nodes, its first node and the folder that its paths are relative to.
    folders: Vec<(AstId, Option<PathBuf>)>,
    parameters: Parameters,
    case_definitions: cases::CaseDefinitions,
    /// The term whose members are being yielded.
    current: Option<ParsedTerm>,
    /// The number of the next member of `current`.
    member: usize,
    /// The number of terms as written that have been read, including those with errors.
    ordinal: u64,
    /// Whether reading has ended early. An error in a definition or a directive ends it, because
    /// that would change the meaning of all that follows.
    stopped: bool,
}

impl Reader {
    pub(crate) fn new(
        lines: Lines,
        language: Language,
        dialect: &Dialect,
        text_origin: TextOrigin,
    ) -> Self {
        let (source, dialect) = (FileState::new(lines, language, dialect), dialect.clone());
        let parameters = Parameters::with_override(dialect.member);
        let lexer = Lexer {
            source,
            dialect,
            ..Lexer::default()
        };
        let mut reader = Self {
            lexer,
            parameters,
            import_stack: vec![text_origin],
            ..Self::default()
        };
        reader.note_folder();
        reader
    }

    /// Parses and resolves the rest of a statement whose head has been consumed.
    fn term(&mut self, head: MatchedHead) -> Result<(AstId, Misspelt), ReadError> {
        let (start, pos) = (self.tree.len(), head.pos);
        let is_mixed = self.lexer.grammar().layout == LayoutRule::Mixed;
        let may_be_number = head.form.head == EXPECTED.head;
        let mut parser = Parser::new(&mut self.lexer, &mut self.tree);
        let mut term = parser.statement(head);
        if is_mixed {
            term = parser.finish_mixed(term, pos, may_be_number);
        }
        let term = term?;
        Ok((term, self.resolve(term, start)?))
    }

    /// Handles a directive that stands by itself, and whose token has been consumed.
    fn directive(
        &mut self,
        directive: Directive,
        text: Symbol,
        pos: TextPosition,
    ) -> Result<(), ReadError> {
        let cause = match directive {
            _ if let Some(cause) = undecodable(self.lexer.text(text), "") => cause,
            Directive::Def => return self.abbreviation(pos),
            Directive::Import => return self.import_line(text, pos),
            Directive::Constants => {
                let names = self.lexer.text(text).replace(',', " ");
                let names = names.split_whitespace().map(String::from);
                self.lexer.constants.get_or_insert_default().extend(names);
                return Ok(());
            }
            // The parameters of an imported file do not apply to the importing one.
            Directive::Param | Directive::With if self.import_stack.len() > 1 => return Ok(()),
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
        Err(self.lexer.error(pos, cause))
    }

    /// Reads an `@expect` or an `@abstraction`, if one comes next.
    fn expectation(&mut self) -> Result<Option<Expectation>, ReadError> {
        self.has_statement();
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

    /// Consumes the `@io`, `@input`, `@take` and `@output` directives that come next.
    fn io_directives(&mut self) -> Vec<(Directive, Symbol, TextPosition)> {
        let line = || match self.lexer.peek(0) {
            (
                Some(Token::Directive(
                    line @ (Directive::Io | Directive::Input | Directive::Take | Directive::Output),
                    text,
                )),
                pos,
            ) => self.lexer.next().ok().map(|_| (line, text, pos)),
            _ => None,
        };
        std::iter::from_fn(line).collect()
    }

    /// Skips any separators, and returns true if a statement follows.
    fn has_statement(&mut self) -> bool {
        while self.lexer.eat(self.lexer.grammar().separator) {}
        !self.stopped && self.lexer.peek(0).0 != Some(Token::End)
    }

    /// Reads a statement other than a directive. Returns its term, if it is one.
    fn statement(&mut self, pos: TextPosition) -> Result<Option<(AstId, Misspelt)>, ReadError> {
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
            None if grammar.layout == LayoutRule::Mixed => return self.mixed_statement(pos),
            None => grammar::term("").at(pos, Vec::new()),
        };
        match head.form.role {
            FormRole::Term => return self.term(head).map(Some),
            FormRole::Definition(_) => self.definition(head, grammar.redefinition)?,
            FormRole::Import if !self.lexer.source.defined.is_empty() => {
                let cause =
                    "a header that imports names is skipped only before the first definition";
                return Err(self.lexer.error(pos, cause));
            }
            FormRole::Import | FormRole::Export => {}
        }
        Ok(None)
    }

    /// Returns the next term of a file in a programming language. The first call reads the whole
    /// file, and an error anywhere leaves it with no term.
    fn read_code(&mut self) -> Result<Option<ParsedTerm>, ReadError> {
        let (mut terms, was_read) = (VecDeque::new(), !self.has_statement());
        while self.has_statement() {
            let (start, pos) = (self.tree.len(), self.lexer.peek(0).1);
            if pos.starts_line() {
                self.lexer.source.indent = pos.column;
            }
            if let Some((term, misspelt)) =
                self.statement(pos).inspect_err(|_| self.stopped = true)?
            {
                self.note_forward_references(start);
                self.definitions_end = self.tree.len();
                terms.push_back(ParsedTerm {
                    term,
                    pos,
                    misspelt,
                    ..ParsedTerm::default()
                });
            }
        }
        if !was_read && let Some(pos) = javascript::arity_mismatch(&self.tree) {
            self.stopped = true;
            return Err(self.lexer.error(pos, javascript::ARITY));
        }
        self.tree.uncurried.clear();
        let several = terms.len() > 1;
        if self.import_stack.len() == 1 {
            self.pending
                .extend(terms.into_iter().map(|it| ParsedTerm { several, ..it }));
        }
        Ok(self.pending.pop_front())
    }

    /// Reads statements up to the next term, and returns that with the directives after it.
    fn read(&mut self) -> Result<Option<ParsedTerm>, ReadError> {
        if self.lexer.source.language.is_programming_language() {
            return self.read_code();
        }
        self.tree.truncate(self.definitions_end);
        self.lexer.first_index();
        while self.has_statement() {
            self.lexer.discard_old_lines();
            let (token, pos) = self.lexer.peek(0);
            if let Some(Token::Directive(directive, _)) = token
                && directive.follows_term()
                && (self.main.is_some() || self.import_stack.len() > 1)
            {
                let (expected, io_directives) = (self.expectation()?, self.io_directives());
                self.definitions_end = self.tree.len();
                if let Some(main) = self.main.as_mut().filter(|_| self.import_stack.len() == 1) {
                    main.expected = expected.or(main.expected);
                    main.io_directives.extend(io_directives);
                }
            } else if let Some(Token::Directive(directive, text)) = token {
                self.lexer.skip(1);
                self.lexer.source.seen.native = true;
                self.directive(directive, text, pos)
                    .inspect_err(|_| self.stopped = true)?;
            } else if let Some(term) = self.statement(pos).transpose() {
                let (expected, io_directives) = (self.expectation(), self.io_directives());
                let ((term, misspelt), expected, several) =
                    (term?, expected?, self.ordinal > 0 || self.has_statement());
                return Ok(Some(ParsedTerm {
                    term,
                    pos,
                    expected,
                    io_directives,
                    misspelt,
                    several,
                }));
            }
        }
        Ok(None)
    }

    /// Returns the next term. A file that has no term yields its `main` instead.
    fn next_parsed(&mut self) -> Result<Option<ParsedTerm>, ReadError> {
        for path in std::mem::take(&mut self.lexer.dialect.imports) {
            let imported = self
                .import(&path)
                .map_err(|fault| fault.map_or_else(|inner| inner, ReadError::new));
            imported.inspect_err(|_| self.stopped = true)?;
        }
        let imported = self.definitions_end;
        let parsed = self.read()?;
        let is_library = parsed.is_none() && self.main.is_none() && self.ordinal == 0;
        if !is_library && !self.stopped {
            self.check_deferred_errors()?;
        }
        match (parsed, &self.main) {
            (None, Some(_)) if self.ordinal == 0 => Ok(self.main.take()),
            (None, None) if self.ordinal == 0 && self.definitions_end > imported => {
                Err(ReadError::library())
            }
            (parsed, _) => Ok(parsed),
        }
    }
}

impl Iterator for Reader {
    type Item = Item;

    fn next(&mut self) -> Option<Item> {
        if self.current.is_none() || self.member == self.parameters.members() {
            (self.current, self.member) = (None, 0);
            let parsed = self.next_parsed().transpose()?;
            self.ordinal += 1;
            match parsed {
                Ok(parsed) => self.current = Some(parsed),
                Err(error) => {
                    self.stopped |= error.is_undecodable();
                    let ordinal = self.ordinal;
                    let several = self.ordinal > 1 || self.has_statement();
                    return Some(Item {
                        ordinal,
                        several,
                        parameters: Vec::new(),
                        entry: Err(error),
                    });
                }
            }
        }
        let parsed = self.current.as_ref()?;
        let parameters = self.parameters.of(self.member);
        let mut entry = self.entry(parsed);
        if let Ok(entry) = &mut entry {
            entry.warnings = std::mem::take(&mut self.warnings);
        }
        self.member += 1;
        Some(Item {
            ordinal: self.ordinal,
            several: parsed.several,
            parameters,
            entry,
        })
    }
}

impl Items for Reader {
    fn plain_lines(&mut self) -> Option<(u64, PlainLines)> {
        // Reading the first term processes the imports, and delivers the warnings about
        // definitions.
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
        single_term(Reader::new(
            Lines::of_text(text),
            Language::Mixed,
            &Dialect::default(),
            TextOrigin::Nowhere,
        ))
    }
}
