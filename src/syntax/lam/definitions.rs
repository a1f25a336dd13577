//! The names that a file defines, and those that it imports.

use std::path::{Path, PathBuf};

use cranelift_entity::EntityRef;

use super::ast::{Ast, AstId, Recursion};
use super::grammar::{Layout, Redefinition, Role, value};
use super::languages::Language;
use super::lexer::Text;
use super::pattern::Head;
use super::token::{Place, Symbol, Token};
use super::{Home, Reader, Written};
use crate::syntax::ReadError;
use crate::syntax::data::Scope;
use crate::syntax::lines::Lines;

/// Bounds the recursion of imports.
const MAX_CHAIN: usize = 64;

/// The most warnings that come with one term.
const MAX_WARNINGS: usize = 10;

fn is_main(name: &str) -> bool {
    matches!(name, "main" | "Main")
}

impl Reader {
    /// Reads a definition whose head has been taken. A fault in it ends the file.
    pub(super) fn definition(&mut self, head: Head, rule: Redefinition) -> Result<(), ReadError> {
        self.define(head, rule).inspect_err(|_| self.stopped = true)
    }

    fn define(&mut self, mut head: Head, rule: Redefinition) -> Result<(), ReadError> {
        let (names, place, start) = (head.names.clone(), head.place, self.tree.len());
        let (name, text) = (names[0], self.lexer.text(names[0]).to_owned());
        let is_mixed = self.lexer.grammar().layout == Layout::Mixed;
        let is_own = self.lexer.source.defined.contains(&name);
        // Each file may have a `main` of its own.
        let is_again = is_own || self.lexer.abbreviations.contains_key(&name) && !is_main(&text);
        let is_assignment = rule == Redefinition::Assigns && (is_own || is_again && !is_mixed);
        let is_scoped = head.form.role == Role::Definition(Recursion::Forbidden);
        if is_again && rule == Redefinition::Refused {
            let cause = format!("`{text}` is defined again; a second definition is not read");
            return Err(self.lexer.error(place, cause));
        } else if is_assignment && head.form.role == Role::Definition(Recursion::Allowed) {
            // The new term is evaluated while the name still has its old value.
            head.form.role = Role::Definition(Recursion::Forbidden);
            self.lexer.source.seen.foreign = true;
        }
        let (term, _) = self.term(head)?;
        let is_captured = self.mentions.get(&name) == Some(&true);
        if is_assignment && is_captured && self.lexer.source.seen.foreign {
            let choice = is_mixed.then_some(", or name the language with --from");
            let cause = format!(
                "`{text}` is defined again, and in Python, JavaScript and Scheme that changes the \
                 functions that use it; give it another name{}",
                choice.unwrap_or_default()
            );
            return Err(self.lexer.error(place, cause));
        }
        if is_mixed && is_again && self.warnings.len() < MAX_WARNINGS {
            let line = self.lexer.line(place);
            let at = match self.chain[1..].last().and_then(Home::file) {
                Some(file) => format!(" on line {line} of {}, ", file.display()),
                None => format!("{line}: "),
            };
            self.warnings.push(format!(
                "{at}`{text}` is defined again; what follows uses the new definition"
            ));
        }
        // The free names of a definition of ML, or of an `@def`, stay free.
        if !is_scoped {
            self.await_names(start);
        }
        self.doubt_definition(&names, start, term, place);
        for id in self.awaited.remove(&name).into_iter().flatten() {
            self.tree[id] = Ast::Abbreviation(term);
        }
        if is_main(&text) && self.chain.len() == 1 {
            self.main = Some(Written {
                term,
                place,
                ..Written::default()
            });
        }
        self.lexer.abbreviations.insert(name, term);
        self.lexer.source.defined.insert(name);
        self.kept = self.tree.len();
        Ok(())
    }

    /// Lets later definitions give a meaning to the names that are free in the nodes from `start`.
    pub(super) fn await_names(&mut self, start: usize) {
        let is_scoped = self.lexer.grammar().redefinition == Redefinition::Shadows;
        for (id, node) in self.tree.since(start).filter(|_| !is_scoped) {
            if let Ast::Name(free, _) = node {
                self.awaited.entry(free).or_default().push(id);
            }
        }
    }

    /// Reads what follows `@def`.
    pub(super) fn abbreviation(&mut self, place: Place) -> Result<(), ReadError> {
        match (self.lexer.next()?.0, self.lexer.next()?.0) {
            (Token::Name(name), Token::Key("=")) => {
                self.definition(value("").at(place, vec![name]), Redefinition::Shadows)
            }
            _ => Err(self.lexer.error(place, "expected `@def name = term`")),
        }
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
        let lines = Lines::new(Box::new(file));
        let language = Language::of(path).unwrap_or_default();
        let text = Text::new(lines.literate_if(path), language, &self.lexer.dialect);
        let outer = std::mem::replace(&mut self.lexer.source, text);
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
