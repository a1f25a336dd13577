//! Reads the named syntax and its other notations: text, tokens, a syntax tree, its names resolved,
//! then the graph.

mod ast;
mod context;
mod definitions;
mod expand;
mod header;
mod latex;
mod letters;
mod lexer;
mod misread;
mod names;
mod parser;
mod resolve;
mod spelling;
mod token;

use std::path::{Path, PathBuf};
use std::str::FromStr;

use rustc_hash::{FxHashMap, FxHashSet};

use super::lines::Lines;
use super::outline::Outline;
use super::parameter::Parameters;
use super::program::{Feed, Io};
use super::{Entry, Expected, Item, ReadError, only};
use crate::term::{MAX_NODES, NodeId, Term};
use ast::{AstId, Tree};
use expand::Expander;
use lexer::{Lexer, Text};
use parser::Ending;
use resolve::Abbreviations;
use token::{Directive, Place, Symbol, Token};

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
}

impl Dialect {
    fn is_checked(&self) -> bool {
        !(self.letters || self.indices || self.long)
    }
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

/// A term as written, which stands for each member of the family.
#[derive(Default)]
struct Written {
    term: AstId,
    place: Place,
    expected: Option<Expectation>,
    /// Its `@io`, `@input`, `@take` and `@output`, each with its text.
    feed: Vec<(Directive, Symbol, Place)>,
    misspelt: Option<(String, String)>,
    several: bool,
}

#[derive(Clone, Copy)]
enum Expectation {
    NormalForm(AstId),
    Abstraction,
}

/// The terms of a `.lam` file, read as they are asked for.
pub(crate) struct Reader {
    lexer: Lexer,
    tree: Tree,
    /// How much of the tree holds abbreviations.
    kept: usize,
    abbreviations: Abbreviations,
    /// Where definitions use names that have no definition yet.
    awaited: FxHashMap<Symbol, Vec<AstId>>,
    doubts: Vec<misread::Doubt>,
    /// The file's own definition of `main`.
    main: Option<Written>,
    /// What is to be said with the next term.
    warnings: Vec<String>,
    /// The text itself, and the imports that are being read.
    chain: Vec<Home>,
    imported: FxHashSet<PathBuf>,
    folders: Vec<(AstId, Option<PathBuf>)>,
    parameters: Parameters,
    current: Option<Written>,
    member: usize,
    ordinal: u64,
    /// Set by a fault in a definition or a directive, which would change the meaning of all that
    /// follows.
    stopped: bool,
}

impl Reader {
    pub(crate) fn new(lines: Lines, dialect: &Dialect, home: Home) -> Self {
        let (tree, abbreviations, awaited, main, imported, folders, parameters, current) =
            Default::default();
        let lexer = Lexer {
            source: Text::new(lines),
            dialect: dialect.clone(),
            symbols: Default::default(),
            words: Default::default(),
            constants: None,
        };
        let chain = vec![home];
        let mut reader = Self {
            lexer,
            tree,
            kept: 0,
            abbreviations,
            awaited,
            doubts: Vec::new(),
            main,
            warnings: Vec::new(),
            chain,
            imported,
            folders,
            parameters,
            current,
            member: 0,
            ordinal: 0,
            stopped: false,
        };
        reader.note_folder();
        reader
    }

    fn directive(
        &mut self,
        directive: Directive,
        text: Symbol,
        place: Place,
    ) -> Result<(), ReadError> {
        let cause = match directive {
            Directive::Def => return self.abbreviation(place),
            Directive::Import => return self.import_line(text, place),
            Directive::Constants => {
                let names = self
                    .lexer
                    .text(text)
                    .split(|c: char| c.is_whitespace() || c == ',');
                let names: Vec<_> = names
                    .filter(|name| !name.is_empty())
                    .map(String::from)
                    .collect();
                self.lexer.constants.get_or_insert_default().extend(names);
                return Ok(());
            }
            // An imported file's family is its own.
            Directive::Param | Directive::With if self.chain.len() > 1 => return Ok(()),
            Directive::Param | Directive::With => {
                match self
                    .parameters
                    .declare(directive.name(), self.lexer.text(text))
                {
                    Ok(()) => return Ok(()),
                    Err(cause) => cause,
                }
            }
            Directive::Unknown if self.lexer.peek(0).0 == Some(Token::Punctuation('=')) => {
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
        while self.lexer.eat(Token::Punctuation(';')) {}
        let Some(Token::Directive(directive @ (Directive::Expect | Directive::Abstraction), _)) =
            self.lexer.peek(0).0
        else {
            return Ok(None);
        };
        self.lexer.next()?;
        Ok(Some(if directive == Directive::Expect {
            Expectation::NormalForm(self.term(Ending::Expectation)?.0)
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

    /// Reads a block of Elsa's, and gives its first term.
    fn block(&mut self) -> Result<(AstId, Option<(String, String)>), ReadError> {
        (0..3).try_for_each(|_| self.lexer.next().map(drop))?;
        let term = self.term(Ending::Block);
        while !matches!(
            self.lexer.peek(0).0,
            Some(Token::End | Token::Let | Token::Directive(..))
        ) && !parser::is_at_block(&mut self.lexer)
        {
            _ = self.lexer.next();
        }
        term
    }

    fn more(&mut self) -> bool {
        while self.lexer.eat(Token::Punctuation(';')) {}
        !self.stopped && self.lexer.peek(0).0 != Some(Token::End)
    }

    fn read(&mut self) -> Result<Option<Written>, ReadError> {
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
                self.lexer.next()?;
                self.directive(directive, text, place)
                    .inspect_err(|_| self.stopped = true)?;
            } else if header::is_at_definition(&mut self.lexer) {
                self.definition(place)
                    .inspect_err(|_| self.stopped = true)?;
            } else {
                self.refuse_other_equals()
                    .inspect_err(|_| self.stopped = true)?;
                let term = if parser::is_at_block(&mut self.lexer) {
                    self.block()
                } else {
                    self.term(Ending::Term)
                };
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

    fn entry(&self, written: &Written) -> Result<Entry, ReadError> {
        let Self {
            tree,
            lexer,
            parameters,
            member,
            ..
        } = self;
        let expander = Expander {
            tree,
            lexer,
            parameters,
            member: *member,
            folders: &self.folders,
        };
        let expand = |root, outline| {
            expander
                .expand(root, outline)
                .map_err(|cause| lexer.error(written.place, cause))
        };
        if let Some(memory) = lexer.dialect.memory
            && expander
                .size(written.term)
                .is_ok_and(|size| size <= MAX_NODES as u64 && size * Term::NODE_BYTES > memory)
        {
            return Err(lexer
                .error(written.place, "the term is larger than the limit on memory")
                .past_memory());
        }
        let mut outline = lexer.dialect.is_outlined.then(Outline::new);
        let mut term = expand(written.term, outline.as_mut())?;
        if lexer.constants.is_some() {
            term.declare_constants(|name| lexer.is_constant(name));
        }
        let expected = match written.expected {
            Some(Expectation::NormalForm(root)) => Some(expand(root, None)?),
            _ => None,
        };
        if expected
            .as_ref()
            .is_some_and(|term| !term.is_normal_by_itself(NodeId::ROOT))
        {
            return Err(lexer.error(
                written.place,
                "the `@expect` of this term is not a normal form",
            ));
        }
        let expected = expected
            .map(Expected::NormalForm)
            .or(written.expected.map(|_| Expected::Abstraction));
        let mut feed = Feed::default();
        for (line, text, place) in &written.feed {
            let text = lexer.text(*text);
            let is_twice = match line {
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
            .map_err(|cause| lexer.error(written.place, cause))?;
        Ok(Entry {
            program: None,
            outline,
            term,
            line: lexer.line(written.place),
            expected,
            misspelt: written.misspelt.clone(),
            warnings: Vec::new(),
            feed,
            packed_input,
        })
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
        let entry = self.entry(written);
        let entry = entry.map(|entry| Entry {
            warnings: std::mem::take(&mut self.warnings),
            ..entry
        });
        self.member += 1;
        Some(Item {
            ordinal: self.ordinal,
            several: written.several,
            parameters,
            entry,
        })
    }
}

impl FromStr for Term {
    type Err = ReadError;

    fn from_str(text: &str) -> Result<Self, ReadError> {
        only(Reader::new(
            Lines::of_text(text),
            &Dialect::default(),
            Home::Nowhere,
        ))
    }
}
