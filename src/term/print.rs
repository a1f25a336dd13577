//! Prints terms with names, with de Bruijn indices, or in binary lambda calculus (BLC).
//!
//! There are two named styles:
//!
//! - A whole term is printed with `\`, and must parse back to the same term. The printer renames
//!   binders so that none shadows another, and avoids text that the mixed notation would take for
//!   LaTeX or for a comment. These rules must follow the lexer in `syntax/lam/languages/`.
//! - A *sketch* is a subterm for a trace or a message. It is printed with `λ` and the labels of
//!   `naming.rs`, and may be truncated.
//!
//! `enumerate.rs` has a printer of its own, whose output must match this one's.

use std::fmt;

use rustc_hash::FxHashSet;

use super::{NodeId, NodeKind, NodeRole, Term};

/// The maximum length of a printed term, in bytes.
const MAX_PRINTED: usize = 256 << 20;

// The doc comments of the variants are help text.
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

/// The brackets that mark the *focus*: the subterm at which a machine stands.
pub(crate) const FOCUS: [char; 2] = ['⟨', '⟩'];

impl Term {
    #[cfg(any(test, fuzzing))]
    pub(crate) fn print(&self, notation: Notation) -> Result<String, String> {
        self.print_within(notation, u64::MAX)
            .expect("there is no limit")
    }

    /// Prints the whole term. Returns `None` if the term and its printing would together take more
    /// than `memory` bytes, and an error if `notation` cannot express the term or the text is
    /// longer than [`MAX_PRINTED`].
    pub(crate) fn print_within(
        &self,
        notation: Notation,
        memory: u64,
    ) -> Option<Result<String, String>> {
        /// An estimate of what the printer keeps for each binder in scope: two copies of its name.
        const BINDER_BYTES: u64 = 160;
        let depth = self
            .ids()
            .map(|id| self[id].depth)
            .max()
            .filter(|_| notation != Notation::Blc)
            .unwrap_or(0);
        // Halve the room, because a growing string is copied.
        let room = memory.checked_sub(self.bytes() + BINDER_BYTES * u64::from(depth))? / 2;
        let limit = room.min(MAX_PRINTED as u64) as usize;
        match self.print_up_to(notation, limit) {
            Ok(text) if text.len() > MAX_PRINTED => Some(Err(format!(
                "the printed term would pass the limit of {} MiB",
                MAX_PRINTED >> 20
            ))),
            Ok(text) if text.len() > limit => None,
            text => Some(text),
        }
    }

    /// Prints the whole term, but stops soon after the text exceeds `limit` bytes.
    fn print_up_to(&self, notation: Notation, limit: usize) -> Result<String, String> {
        if let (Notation::Debruijn, Some(name)) = (
            notation,
            self.free_names()
                .find(|name| name.bytes().all(|byte| byte.is_ascii_digit())),
        ) {
            return Err(format!("the free variable `{name}` would read as an index"));
        }
        match notation {
            Notation::Blc => self.print_blc(limit),
            _ => Ok(
                Printer::new(self, notation == Notation::Debruijn, '\\', None)
                    .print(NodeId::ROOT, limit),
            ),
        }
    }

    /// Prints the subterm at `root` as the papers write it, truncated to about `width` bytes. The
    /// subterm at `focus` is put in [`FOCUS`] brackets.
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
        // The focus was truncated away, so start again from its outermost ancestor that begins only
        // a few nodes before it.
        let around =
            std::iter::successors(Some(focus), |&id| (id != root).then(|| self[id].parent));
        let near = around
            .take_while(|id| ((focus.0 - id.0) as usize) <= width / 10)
            .last();
        format!("…{}", from(near.unwrap_or(focus)))
    }

    /// Prints the term in BLC, but stops soon after the text exceeds `limit` bytes.
    fn print_blc(&self, limit: usize) -> Result<String, String> {
        let mut bits = String::new();
        for id in self.ids() {
            match self[id].kind {
                _ if bits.len() > limit => break,
                NodeKind::Lam(_) => bits.push_str("00"),
                NodeKind::App(_) => bits.push_str("01"),
                NodeKind::Var(binder) => {
                    bits.extend((0..=self.de_bruijn(id, binder)).map(|_| '1').chain(['0']))
                }
                NodeKind::Free(name) => {
                    return Err(format!(
                        "BLC cannot write the free variable `{}`",
                        self.name(name)
                    ));
                }
                NodeKind::Sub(_) => return Err("BLC cannot write an explicit substitution".into()),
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

/// Prints a subterm in one pass over its nodes, without recursion.
struct Printer<'a> {
    term: &'a Term,
    /// Whether variables are printed as de Bruijn indices, counted from 1.
    indices: bool,
    /// `\` for a whole term, and `λ` for a sketch.
    lambda: char,
    focus: Option<NodeId>,
    /// The printed names of the binders in scope, outermost first.
    scope: Vec<String>,
    /// The free names and the names in scope, which a new binder must avoid. If this is `None`, the
    /// printer uses labels instead. If it is `Some`, printing must start at the term's root,
    /// because `scope` is then indexed by depth.
    used_names: Option<FxHashSet<String>>,
    /// Whether `(*` has been printed, which a later `*)` would turn into a comment.
    may_be_comment: bool,
    out: String,
}

impl<'a> Printer<'a> {
    fn new(term: &'a Term, indices: bool, lambda: char, focus: Option<NodeId>) -> Self {
        // Unnamed binders are named after their depth, so they cannot clash with each other.
        let may_clash =
            lambda == '\\' && !indices && term.names.iter().any(|name| !name.is_empty());
        let used_names = may_clash.then(|| term.free_names().map(String::from).collect());
        Self {
            term,
            indices,
            lambda,
            focus,
            scope: Vec::new(),
            used_names,
            may_be_comment: false,
            out: String::new(),
        }
    }

    /// Prints the subterm at `root`, but stops soon after the text exceeds `limit` bytes.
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
                NodeKind::App(_) => continue,
                NodeKind::Lam(_) | NodeKind::Sub(_) => {
                    self.bind(id);
                    continue;
                }
                NodeKind::Var(binder) if self.indices => {
                    self.out += &(term.de_bruijn(id, binder) + 1).to_string()
                }
                NodeKind::Var(binder) if self.used_names.is_some() => {
                    self.out += &self.scope[term[binder].depth as usize]
                }
                NodeKind::Var(_) | NodeKind::Free(_) => {
                    let name = term.label(id);
                    // Right after the `\` of a de Bruijn binder, these would form a LaTeX command.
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

    /// Returns true if node `id` needs parentheses when the subterm at `root` is printed.
    fn is_bracketed(&self, id: NodeId, root: NodeId) -> bool {
        id != root
            && matches!(
                (self.term[id].kind, self.term.role(id)),
                (NodeKind::Lam(_), NodeRole::Function(_))
                    | (
                        NodeKind::Lam(_) | NodeKind::App(_),
                        NodeRole::Argument(_) | NodeRole::Scope(_)
                    )
            )
    }

    /// Chooses a name for `binder` and opens its scope. It also prints the head of an abstraction.
    /// The name of a substitution is printed later, by [`Self::close`].
    fn bind(&mut self, binder: NodeId) {
        let mut name = match &self.used_names {
            _ if self.indices => String::new(),
            Some(_) => self.term.written_name(binder).into(),
            None => self.term.label(binder),
        };
        if let Some(used_names) = &mut self.used_names {
            // `\!` would read as a LaTeX space, and a comparison such as `==` cannot take a suffix.
            if name.starts_with('!') || name.contains('=') {
                name = "op".into();
            }
            if used_names.contains(&name) {
                name += &self.scope.len().to_string();
            }
            while !used_names.insert(name.clone()) {
                name.push('\'');
            }
        }
        if let NodeKind::Lam(_) = self.term[binder].kind {
            self.out.push(self.lambda);
            self.out += &name;
            self.out.extend((!self.indices).then_some('.'));
        }
        self.scope.push(name);
    }

    /// Closes the innermost scope, and returns the name of its binder.
    fn unbind(&mut self) -> String {
        let name = self.scope.pop().unwrap_or_default();
        if let Some(used_names) = &mut self.used_names {
            used_names.remove(&name);
        }
        name
    }

    /// Prints `)`, with a space before it if it would otherwise complete an ML comment `(* … *)`.
    fn close_bracket(&mut self) {
        if self.may_be_comment && self.out.ends_with('*') {
            self.out.push(' ');
        }
        self.out.push(')');
    }

    /// Closes each subterm whose last node is `leaf`, and prints the separator before the next
    /// subterm.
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
                NodeRole::Function(_) => return self.out.push(' '),
                NodeRole::Scope(_) => {
                    let name = self.unbind();
                    return self.out.push_str(&format!("[{name} <- "));
                }
                NodeRole::Body(_) => drop(self.unbind()),
                NodeRole::Substituted(_) => self.out.push(']'),
                NodeRole::Argument(_) | NodeRole::Root => {}
            }
            id = self.term[id].parent;
        }
    }
}
