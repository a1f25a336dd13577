//! Linear head evaluation (`lhe`): Figure 2 of *The Abstract Machinery of Interaction*.
//!
//! It has three rules. `dB` turns a redex into an explicit substitution, `ls` substitutes for the
//! one occurrence in head position, and `gc` drops a substitution that is no longer used. Where
//! several apply, it takes the outermost `dB`, else `ls`, else the outermost `gc`. So all `gc`
//! steps come last.
//!
//! # Model
//!
//! The term is split into a *head context*, which is the path of applications, abstractions and
//! substitutions from the root towards the head, and the subterm in the context's hole. All code
//! lies in the MAM's store (`environment/global.rs`), in which a substitution is a binder that has
//! a value. Only `ls` copies any code.
//!
//! # Invariants
//!
//! - Between steps, `next` is the rule that applies, and the hole is at the abstraction of the next
//!   `dB` or at the head variable.
//! - Layers are never removed from the context, so their indices stay valid. A layer that has left
//!   the term is marked as [`Layer::Gone`] or [`COLLECTED`].

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;

use crate::engine::{Answer, Budget, Chunks, Limit, Position, StateView, Stepped, rules};
use crate::machine::environment::global::{Binding, GlobalEnvironment, Location};
use crate::term::{NodeKind, Shape, Term};
use LheRule::*;

rules!(LheRule { Db "dB", Ls "ls", Gc "gc" });

/// One node on the path of the head context. `⟨·⟩` is the hole.
#[derive(Clone, Copy)]
enum Layer {
    /// The application `⟨·⟩ u`, with its argument.
    Applied(Location),
    /// The substitution `⟨·⟩[x←u]` if the binder has a value, and otherwise `λx.⟨·⟩`.
    Binder(Location),
    /// An application that `dB` has consumed.
    Gone,
}

/// The value in `Lhe::uses` of a substitution that `gc` has removed.
const COLLECTED: u32 = u32::MAX;

#[derive(Clone)]
pub(crate) struct Lhe<'t> {
    term: &'t Term,
    /// The value of `--depth`. It affects only how the result is reported.
    depth: u32,
    store: GlobalEnvironment<'t>,
    /// The head context, outermost layer first.
    context: Chunks<Layer>,
    /// The indices in `context` of the applications that remain.
    applications: Vec<u32>,
    /// The leading abstractions of the term, which have no argument.
    abstractions: Vec<Location>,
    /// The subterm in the hole.
    head: Location,
    /// The number of nodes in the whole term.
    size: u64,
    /// The rule of the next step, or `None` in a linear head normal form.
    next: Option<LheRule>,
    /// Once only `gc` steps are left, the number of occurrences of each binder, indexed by
    /// location.
    uses: Vec<u32>,
    /// The substitutions that have no occurrences, outermost first.
    unused: BinaryHeap<Reverse<Location>>,
}

impl<'t> Lhe<'t> {
    pub(crate) fn new(term: &'t Term, depth: u32) -> Self {
        let ((store, head), size) = (GlobalEnvironment::new(term), term.size() as u64);
        let (context, applications, abstractions, uses, unused) = Default::default();
        let mut lhe = Self {
            term,
            depth,
            store,
            context,
            applications,
            abstractions,
            head,
            size,
            next: None,
            uses,
            unused,
        };
        lhe.descend();
        lhe
    }

    /// Moves the hole down to the next `dB` or `ls` and sets `next`, or prepares the `gc` steps if
    /// there is neither.
    fn descend(&mut self) {
        loop {
            let (layer, inside) = match self.term[self.store.node(self.head)].kind {
                NodeKind::App(_) => {
                    let (function, argument) = self.store.split(self.head);
                    self.applications.push(self.context.len() as u32);
                    (Layer::Applied(argument), function)
                }
                NodeKind::Sub(_) => (
                    Layer::Binder(self.head),
                    self.store.bind(self.head, self.store.split(self.head).1),
                ),
                NodeKind::Lam(_) if self.applications.is_empty() => {
                    self.abstractions.push(self.head);
                    (
                        Layer::Binder(self.head),
                        self.store
                            .enter(self.head, self.abstractions.len() as u32 - 1),
                    )
                }
                NodeKind::Lam(_) => return self.next = Some(Db),
                _ if matches!(self.store.binding(self.head), Binding::Value(_)) => {
                    return self.next = Some(Ls);
                }
                _ => return self.count_uses(),
            };
            self.context.push(layer);
            self.head = inside;
        }
    }

    /// Returns the subterm that hangs off a layer: an argument, or the value of a substitution.
    fn side_term(&self, layer: Layer) -> Option<Location> {
        match layer {
            Layer::Applied(argument) => Some(argument),
            Layer::Binder(binder) => self.store.value(binder),
            Layer::Gone => None,
        }
    }

    /// Fills `uses` and `unused`, and sets `next`. It is called once, when only `gc` steps are
    /// left.
    fn count_uses(&mut self) {
        let mut uses = vec![0; self.store.len()];
        for subterm in self
            .context
            .iter()
            .filter_map(|&layer| self.side_term(layer))
        {
            self.store
                .free_in(subterm)
                .for_each(|binder| uses[binder.index()] += 1);
        }
        let substitutions = self.context.iter().filter_map(|&layer| match layer {
            Layer::Binder(binder) => self.store.value(binder).map(|_| binder),
            _ => None,
        });
        self.unused = substitutions
            .filter(|binder| uses[binder.index()] == 0)
            .map(Reverse)
            .collect();
        (self.uses, self.next) = (uses, self.unused.peek().map(|_| Gc));
    }

    /// Emits the nodes of the whole term in preorder, and returns the index of the next redex in
    /// that order.
    fn nodes(&self, out: &mut dyn FnMut(Shape)) -> Option<u32> {
        let mut depths = FxHashMap::default();
        let mut subterms = Vec::new();
        let mut focus = None;
        let mut count = 0;
        for (&layer, at) in self.context.iter().zip(0..) {
            let (depth, side_term) = (depths.len() as u32, self.side_term(layer));
            let is_redex = match layer {
                Layer::Applied(_) => {
                    out(Shape::App);
                    self.next == Some(Db) && self.applications.last() == Some(&at)
                }
                Layer::Binder(binder) if self.uses.get(binder.index()) != Some(&COLLECTED) => {
                    out(match self.term.shape(self.store.node(binder)) {
                        Shape::Lam(name) if side_term.is_some() => Shape::Sub(name),
                        shape => shape,
                    });
                    depths.insert(binder, depth);
                    self.unused.peek() == Some(&Reverse(binder))
                }
                _ => continue,
            };
            subterms.extend(side_term.map(|subterm| (subterm, depth)));
            (focus, count) = (focus.or(is_redex.then_some(count)), count + 1);
        }
        for (root, depth) in subterms
            .into_iter()
            .chain([(self.head, depths.len() as u32)])
            .rev()
        {
            for code in self.store.extent(root) {
                let node = self.store.node(code);
                let inside = self.term[node].depth - self.term[self.store.node(root)].depth;
                let outer = self.store.binder(code).filter(|&binder| binder < root);
                out(outer.map_or(self.term.shape(node), |binder| {
                    Shape::Var(depth + inside - 1 - depths[&binder])
                }));
            }
        }
        focus.or((self.next == Some(Ls)).then_some(count))
    }
}

impl Stepped for Lhe<'_> {
    type Rule = LheRule;
    type Cells = u64;

    /// Returns the result that the IAM would give for the linear head normal form, at the same
    /// depth.
    #[inline]
    fn answer(&self) -> Option<Answer> {
        if self.next.is_some() {
            return None;
        }
        if let Some(&abstraction) = self.abstractions.get(self.depth as usize) {
            return Some(Answer::Lambda(self.store.node(abstraction).0));
        }
        let arguments =
            (self.applications.len() + self.depth as usize - self.abstractions.len()) as u64;
        match self.store.binding(self.head) {
            Binding::Entered(abstraction) => Some(Answer::Bound {
                abstraction: abstraction.into(),
                arguments,
            }),
            _ => Answer::weak(self.term, self.store.node(self.head), arguments),
        }
    }

    #[inline]
    fn step(&mut self, budget: &mut Budget) -> Result<LheRule, Limit> {
        let rule = self.next.expect("a linear head normal form is final");
        match rule {
            // ⟨λx.t⟩S u  ⊸  ⟨t[x←u]⟩S
            Db => {
                let at = self.applications.pop().expect("a dB has its application") as usize;
                let layer = std::mem::replace(&mut self.context[at], Layer::Gone);
                let argument = self
                    .side_term(layer)
                    .expect("an application has its argument");
                self.context.push(Layer::Binder(self.head));
                (self.head, self.size) = (self.store.bind(self.head, argument), self.size - 1);
                self.descend();
            }
            // H⟨x⟩[x←t]  ⊸  H⟨t⟩[x←t]
            Ls => {
                let Binding::Value(value) = self.store.binding(self.head) else {
                    unreachable!("an ls has its value")
                };
                self.head = self.store.copy(value, budget)?;
                self.size += self.store.extent(value).len() as u64 - 1;
                self.descend();
            }
            // t[x←u]  ⊸  t
            Gc => {
                let Reverse(binder) = self.unused.pop().expect("a gc has its substitution");
                let value = self
                    .store
                    .value(binder)
                    .expect("a substitution has its value");
                for used in self.store.free_in(value) {
                    self.uses[used.index()] -= 1;
                    if self.uses[used.index()] == 0 && self.store.value(used).is_some() {
                        self.unused.push(Reverse(used));
                    }
                }
                self.uses[binder.index()] = COLLECTED;
                self.size -= self.store.extent(value).len() as u64 + 1;
                self.next = self.unused.peek().map(|_| Gc);
            }
        }
        Ok(rule)
    }

    fn cells(&self) -> u64 {
        self.size
    }

    /// Includes the memory for `uses` even before that is allocated.
    fn bytes(&self) -> u64 {
        let words = self.store.len()
            + self.context.len()
            + self.applications.capacity()
            + self.abstractions.capacity();
        self.store.bytes() + self.context.bytes() + 4 * words as u64
    }

    fn position(&self) -> Option<Position> {
        None
    }

    fn view(&self, width: usize) -> StateView {
        super::view(width, |out| self.nodes(out))
    }

    fn approximant(&self, out: &mut dyn FnMut(Shape)) {
        self.nodes(out);
    }
}
