//! Bounds the size of a term before it is expanded, so that a huge term is refused without being
//! built and an endless recursion is detected.
//!
//! This mirrors `expand.rs`, and must change with it. It is much faster, because it multiplies
//! instead of copying, and measures each definition and each instance of a case only once. The
//! result is an upper bound: holes and uses of cases count as a node each, although they add none,
//! so that the size also bounds the time to expand.

use rustc_hash::FxHashMap;

use super::ast::{Ast, AstId, Recursion};
use super::cases::Instance;
use super::context;
use super::expand::{Expander, FIX, Numeral, numeral};
use super::token::Template;

/// The maximum number of distinct instances of cases that one term may need.
const MAX_INSTANCES: usize = 1 << 21;

impl Expander<'_> {
    /// Returns the number of nodes that `id` adds by itself, and its subterms with the number of
    /// copies of each. An expression that cannot be evaluated is reported later, by expansion.
    fn parts(&self, id: AstId) -> (u64, [(AstId, u64); 2]) {
        let none = (id, 0);
        let (template, text, [a, b]) = match self.tree[id] {
            Ast::Name(..) | Ast::Bound(_) => return (1, [none; 2]),
            Ast::Defined(_, value, Recursion::Used) => {
                return (2 + FIX.len() as u64, [(value, 1), none]);
            }
            Ast::Abbreviation(term) | Ast::Declared(_, term) | Ast::Defined(_, term, _) => {
                return (0, [(term, 1), none]);
            }
            Ast::Lam(_, body) => return (1, [(body, 1), none]),
            Ast::App(a, b) | Ast::Sub(_, a, b) => return (1, [(a, 1), (b, 1)]),
            Ast::Let(definition, body) => return (2, [(definition, 1), (body, 1)]),
            Ast::Template(template, text, terms) => (template, text, terms),
        };
        let count = self.number(self.lexer.text(text)).unwrap_or(0);
        let size = match template {
            Template::If => return (0, [(if count != 0 { a } else { b }, 1), none]),
            Template::Chain => return (count.saturating_sub(1), [(a, count), none]),
            Template::Nest => return (count, [(a, count), (b, 1)]),
            // The context's body includes the hole's variable, so each hole counts as a node.
            Template::Iterate => {
                let is_in_place =
                    self.instance.get().is_none() || matches!(self.tree[a], Ast::Lam(..));
                let context = context::abstraction(self.tree, a).filter(|_| is_in_place);
                let body = context.map_or(a, |[_, body]| body);
                return (0, [(body, count), (b, 1)]);
            }
            Template::List(io) => self
                .list(id, io, text)
                .map_or(1, |it| io.list_size(it.len())) as u64,
            Template::Program => self.program(id, text).map_or(1, |it| it.term.size()) as u64,
            // A use of a case is measured by `size`, and does not reach here.
            Template::Int | Template::Use | Template::Case => 1,
            Template::Church | Template::Scott | Template::Binary => {
                let (Numeral { start, digits, end }, length) = numeral(template, count);
                let middle = length.saturating_mul(digits[1].len() as u64);
                middle.saturating_add((start.len() + end.len()) as u64)
            }
        };
        (size, [none; 2])
    }

    /// Returns an upper bound on the size of the expanded term at `root`. It saturates at
    /// `u64::MAX`.
    pub(super) fn size(&self, root: AstId) -> Result<u64, String> {
        /// The body of a definition, with the instance if it is a case.
        type Key = (AstId, Option<Instance>);
        enum SizingTask {
            /// Adds a subterm, with the number of its copies within the enclosing definition.
            Add(AstId, u64),
            /// Ends a definition, with the number of its copies and the enclosing total.
            Close(u64, u64),
        }
        let mut tasks = super::stack_of(SizingTask::Add(root, 1));
        let mut total = 0u64;
        self.instance.set(None);
        // `open` is the stack of definitions that are being measured. Their entry in `sizes` is
        // `None`, so to meet such an entry again is to find a cycle.
        let (mut sizes, mut open) = (FxHashMap::<Key, Option<u64>>::default(), Vec::<Key>::new());
        while let Some(task) = tasks.pop() {
            let (size, copies) = match task {
                SizingTask::Close(copies, outer) => {
                    sizes.extend(open.pop().map(|key| (key, Some(total))));
                    self.instance.set(open.last().and_then(|it| it.1));
                    (std::mem::replace(&mut total, outer), copies)
                }
                SizingTask::Add(id, copies) => {
                    let key = match self.tree[id] {
                        Ast::Abbreviation(term) => (term, None),
                        Ast::Template(Template::Use, text, _) => self
                            .case_for(text)
                            .map(|(instance, body)| (body, Some(instance)))?,
                        _ => {
                            let (size, parts) = self.parts(id);
                            let parts = parts.into_iter().filter(|part| part.1 > 0);
                            tasks.extend(parts.map(|(part, times)| {
                                SizingTask::Add(part, copies.saturating_mul(times))
                            }));
                            total = total.saturating_add(size.saturating_mul(copies));
                            continue;
                        }
                    };
                    match (sizes.get(&key), self.tree[id], self.tree[key.0]) {
                        (Some(&Some(size)), ..) => (size, copies),
                        (Some(None), Ast::Template(_, text, _), _) => {
                            let text = self.lexer.text(text);
                            return Err(format!(
                                "`#{text}` leads to itself, so the recursion does not end"
                            ));
                        }
                        (Some(None), _, Ast::Defined(name, ..)) => {
                            let name = self.lexer.text(name);
                            return Err(format!(
                                "`{name}` uses a definition that uses `{name}` in turn; only a \
                                 definition that names itself is recursive"
                            ));
                        }
                        (_, Ast::Template(_, text, _), _) if sizes.len() >= MAX_INSTANCES => {
                            return Err(format!(
                                "the recursion of `#{}` has not ended after {MAX_INSTANCES} cases, \
                                 which is the limit",
                                self.lexer.text(text)
                            ));
                        }
                        _ => {
                            sizes.insert(key, None);
                            open.push(key);
                            self.instance.set(key.1);
                            let outer = std::mem::replace(&mut total, key.1.is_some().into());
                            tasks.extend([
                                SizingTask::Close(copies, outer),
                                SizingTask::Add(key.0, 1),
                            ]);
                            continue;
                        }
                    }
                }
            };
            total = total.saturating_add(size.saturating_mul(copies));
        }
        Ok(total)
    }
}
