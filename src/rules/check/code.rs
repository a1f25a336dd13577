//! Finds out whether a file works on code, and gives it the sorts and the function that this takes.

use cranelift_entity::EntityRef;

use super::Checked;
use super::sorts::Sorts;
use super::typed::{CodeConstructors, Kind, SortId};
use crate::rules::read::syntax::{File, Form, Phrase, Place};
use crate::rules::read::{Fault, Source};

/// The function that stands for `occurs` on code.
pub(super) const OCCURS: &str = "•occurs";

const PRELUDE: &str = r"
•t, •u ::= code
•x, •y ::= variable
function •occurs(•x, •t) -> number
•occurs(•x, •y)     = 1   where •x == •y
•occurs(•x, \•y.•t) = 0   where •x == •y
•occurs(•x, \•y.•t) = 1   where 1 = •occurs(•x, •t)
•occurs(•x, •t •u)  = 1   where 1 = •occurs(•x, •t)
•occurs(•x, •t •u)  = 1   where 1 = •occurs(•x, •u)
•occurs(•x, •t)     = 0
";

/// The function that stands for `t{x <- u}`.
pub(super) const SUBSTITUTE: &str = "•substitute";

const SUBSTITUTION: &str = r"
function •copy(•t) -> •t
•copy(•y)     = •y
•copy(\•y.•t) = \•y.•copy(•t)
•copy(•t •u)  = •copy(•t) •copy(•u)
function •substitute(•t, •x, •u) -> •t
•substitute(•y, •x, •u)     = •u   where •x == •y
•substitute(•y, •x, •u)     = •y
•substitute(\•y.•t, •x, •u) = \•y.•copy(•t)   where •x == •y
•substitute(\•y.•t, •x, •u) = \•y.•substitute(•t, •x, •u)
•substitute(•t •t', •x, •u) = •substitute(•t, •x, •u) •substitute(•t', •x, •u)
";

fn has_name(phrase: &Phrase, word: &str) -> bool {
    matches!(&phrase.form, Form::Name(name) if name == word)
        || phrase
            .form
            .parts()
            .into_iter()
            .any(|part| has_name(part, word))
}

/// Whether a word stands anywhere as a sort.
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

pub(super) fn has_code(file: &File) -> bool {
    let is_own = file.declarations.iter().any(|it| {
        it.names.iter().any(|name| name.text == "code")
            && !matches!(&it.alternatives[0].form, Form::Name(name) if name == "code")
    });
    names_sort(file, "code") && !names_sort(file, "term") && !is_own
}

fn append(file: &mut File, text: &str) {
    let source = Source::read(text.as_bytes()).expect("it is text");
    let added = source.parse().ok().expect("it reads");
    file.declarations.extend(added.declarations);
    file.signatures.extend(added.signatures);
    file.equations.extend(added.equations);
}

/// Adds the functions for `t{x <- u}`, if the file has that form.
pub(super) fn add_substitution(file: &mut File) {
    if file.has_substitution {
        append(file, SUBSTITUTION);
    }
}

/// Returns the file with the functions for `occurs` and `t{x <- u}` after its own.
pub(super) fn with_prelude(file: &File) -> File {
    let mut file = file.clone();
    append(&mut file, PRELUDE);
    add_substitution(&mut file);
    file
}

pub(super) fn no_places(phrase: &Phrase) -> Fault {
    phrase.place.fault(format!(
        "`{phrase}` needs a node's place in the term, and code has none; keep what variables \
         stand for in a store, or declare `term` in place of `code`"
    ))
}

impl Sorts {
    pub(super) fn declare_code(&mut self, place: Place) -> Checked<()> {
        let node = self.add_sort("node", place)?;
        self.grammar.sorts[node.index()].kind = Kind::Term;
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
