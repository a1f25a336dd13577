//! The names that a file defines, and those that it imports.

use std::path::{Path, PathBuf};

use super::ast::{Ast, AstId};
use super::lexer::Text;
use super::parser::{self, Ending};
use super::resolve::resolve;
use super::token::{Place, Symbol, Token};
use super::{Home, Reader};
use crate::syntax::ReadError;
use crate::syntax::data::Scope;
use crate::syntax::lines::Lines;

/// Bounds the recursion of imports.
const MAX_CHAIN: usize = 64;

impl Reader {
    pub(super) fn term(&mut self, ending: Ending) -> Result<(AstId, Option<(String, String)>), ReadError> {
        let term = parser::parse(&mut self.lexer, &mut self.tree, &self.abbreviations, ending)?;
        Ok((term, resolve(&mut self.tree, term, &mut self.lexer, &self.abbreviations)?))
    }

    /// Makes a name known. Earlier definitions that used it before it had a meaning get this one.
    fn name(&mut self, name: Symbol, term: AstId, place: Place) {
        for id in self.awaited.remove(&name).into_iter().flatten() {
            self.tree[id] = Ast::Abbreviation(term);
        }
        if self.lexer.text(name) == "main" && self.chain.len() == 1 {
            self.main = Some((term, self.lexer.line(place)));
        }
        self.abbreviations.insert(name, term);
        self.kept = self.tree.len();
    }

    /// Reads what follows `@def`. Its free names stay free.
    pub(super) fn abbreviation(&mut self, place: Place) -> Result<(), ReadError> {
        let (Token::Name(name), Token::Punctuation('=')) = (self.lexer.next()?.0, self.lexer.next()?.0)
        else {
            return Err(self.lexer.error(place, "expected `@def name = term`"));
        };
        let (value, _) = self.term(Ending::Term)?;
        let term = self.tree.add(Ast::Defined { name, value, recursive: false });
        self.name(name, term, place);
        Ok(())
    }

    /// Reads `name x y = t`, with any `let` before it, or `(define (name x y) t)`.
    pub(super) fn definition(&mut self, place: Place) -> Result<(), ReadError> {
        let (lexer, start) = (&mut self.lexer, self.tree.len());
        let is_lisp = lexer.eat(Token::Define);
        let is_listed = !is_lisp || lexer.eat(Token::Punctuation('('));
        lexer.eat(Token::Let);
        let mut names = Vec::new();
        while let (Some(Token::Name(name)), true) = (lexer.peek(0).0, is_listed || names.is_empty()) {
            lexer.next()?;
            names.push(name);
        }
        let names = match &names[..] {
            [first, rest @ ..] if !rest.is_empty() && !is_lisp && lexer.text(*first) == "rec" => rest,
            names => names,
        };
        let is_headed = !is_listed || lexer.eat(Token::Punctuation(if is_lisp { ')' } else { '=' }));
        let (Some((&name, parameters)), true) = (names.split_first(), is_headed) else {
            let place = lexer.peek(0).1;
            lexer.next()?;
            return Err(lexer.error(
                place,
                if is_lisp { "expected `(define name term)`" } else { "expected `name = term`" },
            ));
        };
        let body = parser::parse(
            lexer,
            &mut self.tree,
            &self.abbreviations,
            if is_lisp { Ending::Form } else { Ending::Term },
        )?;
        if is_lisp && !lexer.eat(Token::Punctuation(')')) {
            return Err(lexer.error(place, "this `(define` is never closed"));
        }
        let value =
            parameters.iter().rfold(body, |body, &parameter| self.tree.add(Ast::Lam(Some(parameter), body)));
        let term = self.tree.add(Ast::Defined { name, value, recursive: false });
        resolve(&mut self.tree, term, lexer, &self.abbreviations)?;
        for id in (start..self.tree.len()).map(|id| AstId(id as u32)) {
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
        let scope = Scope { number: &|_| Err("a path has no numbers".into()), folder, input: None };
        let path = scope.data(self.lexer.text(text)).and_then(|path| scope.path(&path));
        let imported = path.map_err(Ok).and_then(|path| self.import(&path));
        imported.map_err(|fault| fault.map_or_else(|inner| inner, |cause| self.lexer.error(place, cause)))
    }

    /// Takes the definitions of a file, unless that was done before. A failure is a cause, or a fault within the file.
    pub(super) fn import(&mut self, path: &Path) -> Result<(), Result<String, ReadError>> {
        let files = || self.chain.iter().filter_map(Home::file);
        let chain = files()
            .chain([path])
            .map(|file| file.display().to_string())
            .collect::<Vec<_>>()
            .join(" imports ");
        let fault = |cause: &dyn std::fmt::Display| Ok(format!("cannot import: {chain}: {cause}"));
        let real = path.canonicalize().map_err(|cause| fault(&cause))?;
        if files().any(|file| file.canonicalize().is_ok_and(|file| file == real)) {
            return Err(fault(&"the imports form a cycle"));
        } else if self.chain.len() > MAX_CHAIN {
            return Err(fault(&format!("the chain is longer than the limit of {MAX_CHAIN}")));
        } else if !self.imported.insert(real) {
            return Ok(());
        }
        let file = crate::syntax::data::open(path).map_err(|cause| fault(&cause))?;
        let lines = Lines::new(Box::new(file)).map_err(|error| fault(&error.cause()))?;
        let outer = std::mem::replace(&mut self.lexer.source, Text::new(lines));
        self.chain.push(Home::File(path.into()));
        self.note_folder();
        // Its own terms are passed over.
        let read = std::iter::from_fn(|| self.read().transpose()).try_for_each(|term| term.map(drop));
        self.tree.truncate(self.kept);
        self.chain.pop();
        self.note_folder();
        self.lexer.source = outer;
        read.map_err(|error| Err(error.imported(&path.display().to_string(), &chain)))
    }

    /// From this node of the tree on, paths start at the present file.
    pub(super) fn note_folder(&mut self) {
        self.folders.push((
            AstId(self.tree.len() as u32),
            self.chain.last().and_then(Home::folder).map(PathBuf::from),
        ));
    }
}
