//! The names that a file defines, and those that it imports.

use std::path::{Path, PathBuf};

use cranelift_entity::EntityRef;

use super::ast::{Ast, AstId};
use super::header::{self, Header};
use super::lexer::Text;
use super::parser::{self, Ending};
use super::resolve::resolve;
use super::token::{Place, Symbol, Token};
use super::{Home, Reader, Written};
use crate::syntax::ReadError;
use crate::syntax::data::Scope;
use crate::syntax::lines::Lines;

/// Bounds the recursion of imports.
const MAX_CHAIN: usize = 64;

/// For one term.
const MAX_WARNINGS: usize = 10;

impl Reader {
    pub(super) fn term(
        &mut self,
        ending: Ending,
    ) -> Result<(AstId, Option<(String, String)>), ReadError> {
        let term = parser::parse(&mut self.lexer, &mut self.tree, &self.abbreviations, ending)?;
        Ok((
            term,
            resolve(&mut self.tree, term, &mut self.lexer, &self.abbreviations)?,
        ))
    }

    /// Makes a name known. Earlier definitions that used it before it had a meaning get this one.
    fn name(&mut self, name: Symbol, term: AstId, place: Place) {
        for id in self.awaited.remove(&name).into_iter().flatten() {
            self.tree[id] = Ast::Abbreviation(term);
        }
        let (text, line) = (self.lexer.text(name), self.lexer.line(place));
        let is_main = matches!(text, "main" | "Main");
        // Each file may have a `main` of its own.
        let is_first_main = is_main && self.main.is_none();
        if is_main && self.chain.len() == 1 {
            self.main = Some(Written {
                term,
                place,
                ..Written::default()
            });
        }
        if self.abbreviations.insert(name, term).is_some()
            && !is_first_main
            && self.warnings.len() < MAX_WARNINGS
        {
            let file = self.chain[1..]
                .last()
                .and_then(Home::file)
                .map(|file| format!(" of {}", file.display()));
            let at = file.map_or(format!("{line}: "), |file| {
                format!(" on line {line}{file}, ")
            });
            self.warnings.push(format!(
                "{at}`{text}` is defined again; what follows uses the new definition"
            ));
        }
        self.kept = self.tree.len();
    }

    /// Reads what follows `@def`. Its free names stay free.
    pub(super) fn abbreviation(&mut self, place: Place) -> Result<(), ReadError> {
        let (Token::Name(name), Token::Punctuation('=')) =
            (self.lexer.next()?.0, self.lexer.next()?.0)
        else {
            return Err(self.lexer.error(place, "expected `@def name = term`"));
        };
        let start = self.tree.len();
        let (value, _) = self.term(Ending::Term)?;
        self.note_uses(start);
        let term = self.tree.add(Ast::Defined {
            name,
            value,
            recursive: false,
        });
        self.name(name, term, place);
        Ok(())
    }

    /// Reads what follows `(define`, up to its term, and gives the name and the parameters.
    fn lisp_header(&mut self) -> Result<Option<Vec<Symbol>>, ReadError> {
        let is_listed = self.lexer.eat(Token::Punctuation('('));
        let mut names = Vec::new();
        while let (Some(Token::Name(name)), true) =
            (self.lexer.peek(0).0, is_listed || names.is_empty())
        {
            self.lexer.next()?;
            names.push(name);
        }
        Ok((!is_listed || self.lexer.eat(Token::Punctuation(')'))).then_some(names))
    }

    /// Whether the first name of a header is the keyword of some language, which the file does not
    /// use as a name.
    fn starts_with_keyword(&mut self, names: &[Symbol]) -> bool {
        let word = names[0];
        let is_known = self.abbreviations.contains_key(&word) || self.awaited.contains_key(&word);
        !is_known
            && header::may_lead(&mut self.lexer, names)
            && !header::is_used_ahead(&mut self.lexer, word)
    }

    /// Reads a header, and gives the name and the parameters.
    fn header(&mut self) -> Result<Option<Vec<Symbol>>, ReadError> {
        let is_let = self.lexer.eat(Token::Let);
        let Some(Header { mut names, length }) = header::header(&mut self.lexer, 0) else {
            return Ok(None);
        };
        (0..length).try_for_each(|_| self.lexer.next().map(drop))?;
        while names.len() > 1
            && (self.lexer.text(names[0]) == "rec" || !is_let && self.starts_with_keyword(&names))
        {
            names.remove(0);
        }
        Ok(Some(names))
    }

    /// Reads `name x y = t` in any of its forms, or `(define (name x y) t)`.
    pub(super) fn definition(&mut self, place: Place) -> Result<(), ReadError> {
        let is_lisp = self.lexer.eat(Token::Define);
        let start = self.tree.len();
        let names = if is_lisp {
            self.lisp_header()?
        } else {
            self.header()?
        };
        let lexer = &mut self.lexer;
        let Some((&name, parameters)) = names.as_deref().and_then(<[_]>::split_first) else {
            let place = lexer.peek(0).1;
            lexer.next()?;
            return Err(lexer.error(
                place,
                if is_lisp {
                    "expected `(define name term)`"
                } else {
                    "expected `name = term`"
                },
            ));
        };
        if lexer.text(name) == "where"
            && !place.in_column_one()
            && !header::is_used_ahead(lexer, name)
        {
            return Err(lexer.error(
                place,
                "`where` is not read; use `let … in`, or give the definition a line of its own",
            ));
        }
        let body = parser::parse(
            lexer,
            &mut self.tree,
            &self.abbreviations,
            if is_lisp { Ending::Form } else { Ending::Term },
        )?;
        if is_lisp && !lexer.eat(Token::Punctuation(')')) {
            return Err(lexer.error(place, "this `(define` is never closed"));
        }
        let value = parameters.iter().rfold(body, |body, &parameter| {
            self.tree.add(Ast::Lam(Some(parameter), body))
        });
        let term = self.tree.add(Ast::Defined {
            name,
            value,
            recursive: false,
        });
        resolve(&mut self.tree, term, lexer, &self.abbreviations)?;
        self.examine(start, term, parameters.len(), place)?;
        for id in (start..self.tree.len()).map(AstId::new) {
            if let Ast::Name(free, _) = self.tree[id] {
                self.awaited.entry(free).or_default().push(id);
            }
        }
        self.name(name, term, place);
        Ok(())
    }

    /// Reads what follows `@import`.
    pub(super) fn import_line(&mut self, text: Symbol, place: Place) -> Result<(), ReadError> {
        let folder = self.chain.last().and_then(Home::folder);
        let scope = Scope {
            number: &|_| Err("a path has no numbers".into()),
            folder,
            input: None,
        };
        let path = scope
            .data(self.lexer.text(text))
            .and_then(|path| scope.path(&path));
        let imported = path.map_err(Ok).and_then(|path| self.import(&path));
        imported.map_err(|fault| {
            fault.map_or_else(|inner| inner, |cause| self.lexer.error(place, cause))
        })
    }

    /// Takes the definitions of a file, unless that was done before. A failure is a cause, or a
    /// fault within the file.
    pub(super) fn import(&mut self, path: &Path) -> Result<(), Result<String, ReadError>> {
        let files = || self.chain.iter().filter_map(Home::file);
        let chain = files()
            .chain([path])
            .map(|file| file.display().to_string())
            .collect::<Vec<_>>()
            .join(" imports ");
        let fault = |cause: &dyn std::fmt::Display| Ok(format!("cannot import: {chain}: {cause}"));
        let is_prelude = path.file_name().is_some_and(|name| name == "prelude.lam");
        let hint = if is_prelude {
            "; `goibench init FOLDER` writes the bundled corpus, with its prelude.lam"
        } else {
            ""
        };
        let real = path
            .canonicalize()
            .map_err(|cause| fault(&format!("{cause}{hint}")))?;
        if files().any(|file| file.canonicalize().is_ok_and(|file| file == real)) {
            return Err(fault(&"the imports form a cycle"));
        } else if self.chain.len() > MAX_CHAIN {
            return Err(fault(&format!(
                "the chain is longer than the limit of {MAX_CHAIN}"
            )));
        } else if !self.imported.insert(real) {
            return Ok(());
        }
        let file = crate::syntax::data::open(path).map_err(|cause| fault(&cause))?;
        let lines = Lines::new(Box::new(file)).map_err(|error| fault(&error.cause()))?;
        let outer = std::mem::replace(&mut self.lexer.source, Text::new(lines));
        self.chain.push(Home::File(path.into()));
        self.note_folder();
        // Its own terms are passed over.
        let read =
            std::iter::from_fn(|| self.read().transpose()).try_for_each(|term| term.map(drop));
        self.tree.truncate(self.kept);
        self.chain.pop();
        self.note_folder();
        self.lexer.source = outer;
        read.map_err(|error| Err(error.imported(&path.display().to_string(), &chain)))
    }

    /// From this node of the tree on, paths start at the present file.
    pub(super) fn note_folder(&mut self) {
        self.folders.push((
            AstId::new(self.tree.len()),
            self.chain.last().and_then(Home::folder).map(PathBuf::from),
        ));
    }
}
