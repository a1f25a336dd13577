//! Prints terms: named, with de Bruijn indices, or in binary lambda calculus.

use std::fmt;

use rustc_hash::FxHashSet;

use super::{Kind, NodeId, Role, Term};

/// The most bytes that one printed term may take.
const MAX_PRINTED: usize = 256 << 20;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub(crate) enum Notation {
    /// \f.\x.f (f x)
    #[default]
    Named,
    /// \\2 (2 1)
    Debruijn,
    /// 0000011100111010
    Blc,
}

/// The brackets around the subterm at which a machine stands.
pub(crate) const FOCUS: [char; 2] = ['⟨', '⟩'];

impl Term {
    #[cfg(any(test, fuzzing))]
    pub(crate) fn print(&self, notation: Notation) -> Result<String, String> {
        self.print_within(notation, u64::MAX)
            .expect("there is no limit")
    }

    /// None if that would take more than `memory` bytes, with the term itself.
    pub(crate) fn print_within(
        &self,
        notation: Notation,
        memory: u64,
    ) -> Option<Result<String, String>> {
        /// What the printer keeps for each binder in scope: its name, twice.
        const BINDER_BYTES: u64 = 160;
        let depth = self
            .ids()
            .map(|id| self[id].depth)
            .max()
            .filter(|_| notation != Notation::Blc)
            .unwrap_or(0);
        // A text is copied as it grows.
        let room = memory.checked_sub(self.bytes() + BINDER_BYTES * u64::from(depth))? / 2;
        let limit = room.min(MAX_PRINTED as u64) as usize;
        match self.text(notation, limit) {
            Ok(text) if text.len() > MAX_PRINTED => Some(Err(format!(
                "the printed term would pass the limit of {} MiB",
                MAX_PRINTED >> 20
            ))),
            Ok(text) if text.len() > limit => None,
            text => Some(text),
        }
    }

    /// Stops soon after `limit` bytes.
    fn text(&self, notation: Notation, limit: usize) -> Result<String, String> {
        if let (Notation::Debruijn, Some(name)) = (
            notation,
            self.free_names()
                .find(|name| name.bytes().all(|byte| byte.is_ascii_digit())),
        ) {
            return Err(format!("the free variable `{name}` would read as an index"));
        }
        match notation {
            Notation::Blc => self.bits(limit),
            _ => Ok(
                Printer::new(self, notation == Notation::Debruijn, '\\', None)
                    .print(NodeId::ROOT, limit),
            ),
        }
    }

    /// A subterm as the papers write it, cut at about `width` bytes, with `focus` in brackets.
    pub(crate) fn sketch(&self, root: NodeId, focus: Option<NodeId>, width: usize) -> String {
        let from = |root| {
            let mut text = Printer::new(self, false, 'λ', focus).print(root, width);
            if text.len() > width {
                text.truncate(text.floor_char_boundary(width));
                text.push('…');
            }
            text
        };
        let whole = from(root);
        let Some(focus) = focus.filter(|_| !whole.contains(FOCUS[0])) else {
            return whole;
        };
        // The focus is past the cut, so show the largest subterm that starts a little before it.
        let around =
            std::iter::successors(Some(focus), |&id| (id != root).then(|| self[id].parent));
        let near = around
            .take_while(|id| ((focus.0 - id.0) as usize) <= width / 10)
            .last();
        format!("…{}", from(near.unwrap_or(focus)))
    }

    fn bits(&self, limit: usize) -> Result<String, String> {
        let mut bits = String::new();
        for id in self.ids() {
            match self[id].kind {
                _ if bits.len() > limit => break,
                Kind::Lam(_) => bits.push_str("00"),
                Kind::App(_) => bits.push_str("01"),
                Kind::Var(binder) => {
                    bits.extend((0..=self.de_bruijn(id, binder)).map(|_| '1').chain(['0']))
                }
                Kind::Free(name) => {
                    return Err(format!(
                        "BLC cannot write the free variable `{}`",
                        self.name(name)
                    ));
                }
                Kind::Sub(_) => return Err("BLC cannot write an explicit substitution".into()),
            }
        }
        Ok(bits)
    }
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&Printer::new(self, false, '\\', None).print(NodeId::ROOT, usize::MAX))
    }
}

impl fmt::Debug for Term {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

struct Printer<'a> {
    term: &'a Term,
    indices: bool,
    lambda: char,
    focus: Option<NodeId>,
    /// The printed names of the binders in scope, outermost first.
    scope: Vec<String>,
    /// The names in scope and the free ones, which a new binder avoids. So a whole term hides no
    /// name at all, which is more than its labels ask for.
    taken: Option<FxHashSet<String>>,
    /// Whether `(*` has been printed.
    may_be_comment: bool,
    out: String,
}

impl<'a> Printer<'a> {
    fn new(term: &'a Term, indices: bool, lambda: char, focus: Option<NodeId>) -> Self {
        // Binders without a name are called by their depth, so they clash only with a name.
        let may_clash =
            lambda == '\\' && !indices && term.names.iter().any(|name| !name.is_empty());
        let taken = may_clash.then(|| term.free_names().map(String::from).collect());
        Self {
            term,
            indices,
            lambda,
            focus,
            scope: Vec::new(),
            taken,
            may_be_comment: false,
            out: String::new(),
        }
    }

    /// Stops soon after `limit` bytes.
    fn print(mut self, root: NodeId, limit: usize) -> String {
        let term = self.term;
        for id in term.subterm(root) {
            if self.out.len() > limit {
                break;
            }
            self.out.extend(self.is_bracketed(id, root).then_some('('));
            self.out
                .extend((self.focus == Some(id)).then_some(FOCUS[0]));
            let start = self.out.len();
            match term[id].kind {
                Kind::App(_) => continue,
                Kind::Lam(_) | Kind::Sub(_) => {
                    self.bind(id);
                    continue;
                }
                Kind::Var(binder) if self.indices => {
                    self.out += &(term.de_bruijn(id, binder) + 1).to_string()
                }
                Kind::Var(binder) if self.taken.is_some() => {
                    self.out += &self.scope[term[binder].depth as usize]
                }
                Kind::Var(_) | Kind::Free(_) => {
                    let name = term.label(id);
                    let is_latex = ["!", "lambda", "right"]
                        .iter()
                        .any(|it| name.starts_with(it));
                    self.out
                        .extend((is_latex && self.out.ends_with('\\')).then_some(' '));
                    self.out += &name;
                }
            }
            self.may_be_comment |=
                self.out[start..].starts_with('*') && self.out[..start].ends_with('(');
            self.close(id, root);
        }
        self.out
    }

    fn is_bracketed(&self, id: NodeId, root: NodeId) -> bool {
        id != root
            && matches!(
                (self.term[id].kind, self.term.role(id)),
                (Kind::Lam(_), Role::Function(_))
                    | (
                        Kind::Lam(_) | Kind::App(_),
                        Role::Argument(_) | Role::Scope(_)
                    )
            )
    }

    fn bind(&mut self, binder: NodeId) {
        let mut name = match &self.taken {
            _ if self.indices => String::new(),
            Some(_) => self.term.written_name(binder).into(),
            None => self.term.label(binder),
        };
        if let Some(taken) = &mut self.taken {
            // `\!` is a space of LaTeX, and a comparison such as `==` takes no suffix.
            if name.starts_with('!') || name.contains('=') {
                name = "op".into();
            }
            if taken.contains(&name) {
                name += &self.scope.len().to_string();
            }
            while !taken.insert(name.clone()) {
                name.push('\'');
            }
        }
        if let Kind::Lam(_) = self.term[binder].kind {
            self.out.push(self.lambda);
            self.out += &name;
            self.out.extend((!self.indices).then_some('.'));
        }
        self.scope.push(name);
    }

    fn unbind(&mut self) -> String {
        let name = self.scope.pop().unwrap_or_default();
        if let Some(taken) = &mut self.taken {
            taken.remove(&name);
        }
        name
    }

    /// Keeps `(* … *)` from being printed, which would read as a comment of ML.
    fn close_bracket(&mut self) {
        if self.may_be_comment && self.out.ends_with('*') {
            self.out.push(' ');
        }
        self.out.push(')');
    }

    /// Ends each subterm whose last node is `leaf`.
    fn close(&mut self, leaf: NodeId, root: NodeId) {
        let mut id = leaf;
        loop {
            self.out
                .extend((self.focus == Some(id)).then_some(FOCUS[1]));
            if self.is_bracketed(id, root) {
                self.close_bracket();
            }
            match self.term.role(id) {
                _ if id == root => return,
                Role::Function(_) => return self.out.push(' '),
                Role::Scope(_) => {
                    let name = self.unbind();
                    return self.out.push_str(&format!("[{name} <- "));
                }
                Role::Body(_) => drop(self.unbind()),
                Role::Substituted(_) => self.out.push(']'),
                Role::Argument(_) | Role::Root => {}
            }
            id = self.term[id].parent;
        }
    }
}
