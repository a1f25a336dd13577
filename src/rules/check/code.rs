//! Support for the sort `code`, which a machine uses in place of `term` if it copies or builds
//! terms.
//!
//! # Model
//!
//! In such a file [`SortId::TERM`] is code, and has three constructors. `occurs` and `t{x <- u}` on
//! code are not operations of their own. They are functions in a *prelude*, which is written in the
//! rule language and appended to the file before it is checked.
//!
//! # Invariants
//!
//! The prelude must pass the checks in every file, because its positions are not in the user's
//! text. So it uses no name that a file could declare:
//!
//! - Its own names start with `#`, which only [`parse_prelude`] accepts. Messages must not suggest
//!   these names; see [`is_prelude_name`].
//! - It names a built-in sort only on the right of `::=`. Elsewhere, a file's own sort of that name
//!   would be meant.

use cranelift_entity::EntityRef;

use super::CheckedFile;
use super::sorts::Sorts;
use super::typed::{CodeConstructors, SortId, SortKind};
use crate::rules::read::syntax::{File, Phrase, PhraseForm, SourcePos};
use crate::rules::read::{Fault, parse_prelude};

/// The name of the function that implements `occurs` on code.
pub(super) const OCCURS: &str = "#occurs";

const PRELUDE: &str = r"
#t, #u ::= code
#x, #y ::= variable
#k ::= number
function #occurs(#x, #t) -> #k
#occurs(#x, #y)     = 1   where #x == #y
#occurs(#x, \#y.#t) = 0   where #x == #y
#occurs(#x, \#y.#t) = 1   where 1 = #occurs(#x, #t)
#occurs(#x, #t #u)  = 1   where 1 = #occurs(#x, #t)
#occurs(#x, #t #u)  = 1   where 1 = #occurs(#x, #u)
#occurs(#x, #t)     = 0
";

/// The name of the function that implements `t{x <- u}`.
pub(super) const SUBSTITUTE: &str = "#substitute";

/// The part of the prelude that only a file with `t{x <- u}` gets.
const SUBSTITUTION: &str = r"
function #copy(#t) -> #t
#copy(#y)     = #y
#copy(\#y.#t) = \#y.#copy(#t)
#copy(#t #u)  = #copy(#t) #copy(#u)
function #substitute(#t, #x, #u) -> #t
#substitute(#y, #x, #u)     = #u   where #x == #y
#substitute(#y, #x, #u)     = #y
#substitute(\#y.#t, #x, #u) = \#y.#copy(#t)   where #x == #y
#substitute(\#y.#t, #x, #u) = \#y.#substitute(#t, #x, #u)
#substitute(#t #t', #x, #u) = #substitute(#t, #x, #u) #substitute(#t', #x, #u)
";

/// Returns true if `name` belongs to the prelude, so that a file cannot write it.
pub(super) fn is_prelude_name(name: &str) -> bool {
    name.starts_with('#')
}

/// Returns true if the name `word` occurs anywhere in `phrase`.
fn has_name(phrase: &Phrase, word: &str) -> bool {
    matches!(&phrase.form, PhraseForm::Name(name) if name == word)
        || phrase
            .form
            .parts()
            .into_iter()
            .any(|part| has_name(part, word))
}

/// Returns true if a declaration or a signature uses `word` as a sort.
fn names_sort(file: &File, word: &str) -> bool {
    let declared = file
        .declarations
        .iter()
        .flat_map(|it| match &it.alternatives[..] {
            [only] => vec![only],
            constructors => constructors
                .iter()
                .flat_map(|constructor| constructor.form.parts())
                .collect(),
        });
    let signed = file
        .signatures
        .iter()
        .flat_map(|it| it.parameters.iter().chain([&it.result]));
    declared.chain(signed).any(|phrase| has_name(phrase, word))
}

/// Returns true if the file uses the built-in sort `code`. It does not if it also uses `term`, or
/// declares a sort of its own under the name `code`.
pub(super) fn has_code(file: &File) -> bool {
    let is_own = file.declarations.iter().any(|it| {
        it.names.iter().any(|name| name.text == "code")
            && !matches!(&it.alternatives[0].form, PhraseForm::Name(name) if name == "code")
    });
    names_sort(file, "code") && !names_sort(file, "term") && !is_own
}

/// Parses `text`, and appends its sorts and functions to `file`.
fn append(file: &mut File, text: &str) {
    let added = parse_prelude(text);
    file.declarations.extend(added.declarations);
    file.signatures.extend(added.signatures);
    file.equations.extend(added.equations);
}

/// Appends the functions for `t{x <- u}`, if the file uses that form.
pub(super) fn add_substitution(file: &mut File) {
    if file.has_substitution {
        append(file, SUBSTITUTION);
    }
}

/// Returns a copy of the file with the prelude after its own sorts and functions.
pub(super) fn with_prelude(file: &File) -> File {
    let mut file = file.clone();
    append(&mut file, PRELUDE);
    add_substitution(&mut file);
    file
}

/// Returns the error for a phrase, such as `<t>` or `index(x)`, that makes no sense on code.
pub(super) fn unsupported_on_code(phrase: &Phrase) -> Fault {
    phrase.pos.fault(format!(
        "`{phrase}` needs a node's place in the term, and code has none; keep what variables \
         stand for in a store, or declare `term` in place of `code`"
    ))
}

impl Sorts {
    /// Adds the constructors of code, and an internal sort `node` for the node of the input term
    /// that each is a copy of. The order of the fields is that of
    /// [`CodeField`](super::typed::CodeField), and `run/code.rs` relies on the order of the
    /// constructors.
    pub(super) fn declare_code(&mut self, pos: SourcePos) -> CheckedFile<()> {
        let node = self.add_sort("node", pos)?;
        self.grammar.sorts[node.index()].kind = SortKind::Term;
        let parts = [SortId::TERM, SortId::TERM, node, SortId::NUMBER];
        self.grammar.code = Some(CodeConstructors {
            variable: self.add_constructor("", SortId::TERM, parts.into()),
            application: self.add_constructor("", SortId::TERM, parts.into()),
            abstraction: self.add_constructor("", SortId::TERM, parts.into()),
        });
        Ok(())
    }

    pub(super) fn has_code(&self) -> bool {
        self.grammar.code.is_some()
    }
}
