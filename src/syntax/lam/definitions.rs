//! The part of [`Reader`] that handles top-level definitions and imports.
//!
//! A definition stays in the syntax tree, and `Lexer::abbreviations` maps its name to it. A
//! definition may use a name that is defined later. Such a *forward reference* is parsed as a free
//! name, and is patched when the definition arrives.
//!
//! An import is read by the same reader, with the lexer switched to the other file for a while.

use std::path::{Path, PathBuf};

use cranelift_entity::EntityRef;

use super::ast::{Ast, AstId, Recursion};
use super::grammar::{FormRole, LayoutRule, Redefinition, value};
use super::languages::Language;
use super::lexer::FileState;
use super::pattern::MatchedHead;
use super::token::{Symbol, TextPosition, Token};
use super::{ParsedTerm, Reader, TextOrigin};
use crate::syntax::ReadError;
use crate::syntax::data::DataScope;
use crate::syntax::lines::Lines;

/// The maximum nesting of imports, which bounds the recursion.
const MAX_IMPORT_DEPTH: usize = 64;

/// The maximum number of warnings that are kept for the next term.
const MAX_WARNINGS: usize = 10;

fn is_main(name: &str) -> bool {
    matches!(name, "main" | "Main")
}

impl Reader {
    /// Reads a definition whose head has been consumed. An error in it ends the file.
    pub(super) fn definition(
        &mut self,
        head: MatchedHead,
        rule: Redefinition,
    ) -> Result<(), ReadError> {
        self.define(head, rule).inspect_err(|_| self.stopped = true)
    }

    fn define(&mut self, mut head: MatchedHead, rule: Redefinition) -> Result<(), ReadError> {
        let (names, pos, start) = (head.names.clone(), head.pos, self.tree.len());
        let (name, text) = (names[0], self.lexer.text(names[0]).to_owned());
        let is_mixed = self.lexer.grammar().layout == LayoutRule::Mixed;
        // `is_own`: this file has defined the name before. `is_again`: it or an import has.
        let is_own = self.lexer.source.defined.contains(&name);
        // Each file may have a `main` of its own.
        let is_again = is_own || self.lexer.abbreviations.contains_key(&name) && !is_main(&text);
        let is_assignment = rule == Redefinition::Assigns && (is_own || is_again && !is_mixed);
        let is_scoped = head.form.role == FormRole::Definition(Recursion::Forbidden);
        if is_again && rule == Redefinition::Refused {
            let cause = format!("`{text}` is defined again; a second definition is not read");
            return Err(self.lexer.error(pos, cause));
        } else if is_assignment && head.form.role == FormRole::Definition(Recursion::Allowed) {
            // An assignment evaluates the new term while the name still has its old value.
            head.form.role = FormRole::Definition(Recursion::Forbidden);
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
            return Err(self.lexer.error(pos, cause));
        }
        if is_mixed && is_again && self.warnings.len() < MAX_WARNINGS {
            let line = self.lexer.line(pos);
            let at = match self.import_stack[1..].last().and_then(TextOrigin::file) {
                Some(file) => format!(" on line {line} of {}, ", file.display()),
                None => format!("{line}: "),
            };
            self.warnings.push(format!(
                "{at}`{text}` is defined again; what follows uses the new definition"
            ));
        }
        // In ML and after `@def`, later definitions do not bind this one's free names.
        if !is_scoped {
            self.note_forward_references(start);
        }
        self.check_for_unknown_keyword(&names, start, term, pos);
        for id in self.forward_references.remove(&name).into_iter().flatten() {
            self.tree[id] = Ast::Abbreviation(term);
        }
        if is_main(&text) && self.import_stack.len() == 1 {
            self.main = Some(ParsedTerm {
                term,
                pos,
                ..ParsedTerm::default()
            });
        }
        self.lexer.abbreviations.insert(name, term);
        self.lexer.source.defined.insert(name);
        self.definitions_end = self.tree.len();
        Ok(())
    }

    /// Records the free names in the nodes from `start` on, so that later definitions can bind
    /// them. It does nothing in a language whose definitions see only earlier ones.
    pub(super) fn note_forward_references(&mut self, start: usize) {
        let is_scoped = self.lexer.grammar().redefinition == Redefinition::Shadows;
        for (id, node) in self.tree.since(start).filter(|_| !is_scoped) {
            if let Ast::Name(free, _) = node {
                self.forward_references.entry(free).or_default().push(id);
            }
        }
    }

    /// Reads what follows `@def`.
    pub(super) fn abbreviation(&mut self, pos: TextPosition) -> Result<(), ReadError> {
        match (self.lexer.next()?.0, self.lexer.next()?.0) {
            (Token::Name(name), Token::Key("=")) => {
                self.definition(value("").at(pos, vec![name]), Redefinition::Shadows)
            }
            _ => Err(self.lexer.error(pos, "expected `@def name = term`")),
        }
    }

    /// Reads what follows `@import`.
    pub(super) fn import_line(&mut self, text: Symbol, pos: TextPosition) -> Result<(), ReadError> {
        let folder = self.import_stack.last().and_then(TextOrigin::folder);
        let scope = DataScope {
            number: &|_| Err("a path has no numbers".into()),
            folder,
            input: None,
        };
        let path = scope
            .data(self.lexer.text(text))
            .and_then(|path| scope.path(&path));
        let imported = path.map_err(Ok).and_then(|path| self.import(&path));
        imported
            .map_err(|fault| fault.map_or_else(|inner| inner, |cause| self.lexer.error(pos, cause)))
    }

    /// Reads the definitions of a file, unless it has been imported before.
    ///
    /// The error is `Ok(cause)` if the file cannot be imported, for the caller to attach a
    /// position. It is `Err(error)` for an error within the file.
    pub(super) fn import(&mut self, path: &Path) -> Result<(), Result<String, ReadError>> {
        let files = || self.import_stack.iter().filter_map(TextOrigin::file);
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
        } else if self.import_stack.len() > MAX_IMPORT_DEPTH {
            return Err(fault(&format!(
                "the chain is longer than the limit of {MAX_IMPORT_DEPTH}"
            )));
        } else if !self.imported.insert(real) {
            return Ok(());
        }
        let file = crate::syntax::data::open(path).map_err(|cause| fault(&cause))?;
        let lines = Lines::new(Box::new(file));
        let language = Language::of(path).unwrap_or_default();
        let text = FileState::new(lines.literate_if(path), language, &self.lexer.dialect);
        let outer = std::mem::replace(&mut self.lexer.source, text);
        self.import_stack.push(TextOrigin::File(path.into()));
        self.note_folder();
        // The imported file's own terms are read and discarded.
        let read =
            std::iter::from_fn(|| self.read().transpose()).try_for_each(|term| term.map(drop));
        self.tree.truncate(self.definitions_end);
        self.import_stack.pop();
        self.note_folder();
        self.lexer.source = outer;
        read.map_err(|error| Err(error.imported(&path.display().to_string(), &chain)))
    }

    /// Records that paths in the nodes added from here on are relative to the current file.
    pub(super) fn note_folder(&mut self) {
        self.folders.push((
            AstId::new(self.tree.len()),
            self.import_stack
                .last()
                .and_then(TextOrigin::folder)
                .map(PathBuf::from),
        ));
    }
}
