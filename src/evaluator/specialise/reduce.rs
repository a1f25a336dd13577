//! The first phase of the specialiser: call-by-need reduction on symbolic values.
//!
//! # Model
//!
//! The state is an [`Application`]. [`Specialiser::step`] enters its head: it binds the closure's
//! variables and walks down the term, pushing arguments and binding parameters, to the next head.
//! [`Specialiser::reduce`] repeats that while the head is known and worth inlining. A virtual thunk
//! that is shared cannot be entered like that, but it can be *evaluated early*: speculatively, on
//! its own and with little fuel. If that reaches a value, all its users see the value.
//!
//! # Invariants
//!
//! - A thunk is entered without being updated only if nothing else refers to it. Otherwise its work
//!   would be repeated.
//! - This phase emits no words, so a failed early evaluation has nothing to undo.
//! - There is one environment, which each step overwrites. Closures copy their values out of it.
//! - [`MAX_NESTING`], [`FEW_NODES`] and [`MAX_GENERATION`] bound the depth of recursion.

use super::{Application, Specialiser};
use crate::engine::Limit;
use crate::evaluator::catalogue::{Object, ObjectForm, SymbolicValue, VirtualId};
use crate::evaluator::source::DataShape;
use crate::term::{NodeId, NodeKind};

/// Data that is nested more than `MAX_NESTING` deep in the term becomes a thunk, unless it has at
/// most `FEW_NODES` nodes.
const MAX_NESTING: u32 = 32;
const FEW_NODES: u32 = 100;

/// The maximum number of closures that an early evaluation may inline.
const EARLY_FUEL: u32 = 6;
/// The thunks that an early evaluation creates may be evaluated early in turn, up to this depth.
const MAX_GENERATION: u8 = 3;

impl Specialiser<'_, '_> {
    /// Creates a virtual closure that captures the free variables of `node`.
    fn closure(&mut self, form: ObjectForm, node: NodeId) -> SymbolicValue {
        let values = self
            .catalogue
            .source
            .free(node)
            .iter()
            .map(|binder| self.environment[binder])
            .collect();
        self.new_virtual(Object { form, values })
    }

    /// Returns a value for the subterm at `node`, without evaluating it. `nesting` counts the data
    /// around it.
    ///
    /// The fields of data become thunks outside its abstractions. So each is evaluated once,
    /// however often the data is taken apart.
    fn delay(&mut self, node: NodeId, nesting: u32) -> Result<SymbolicValue, Limit> {
        self.spend()?;
        Ok(match self.catalogue.source.term[node].kind {
            NodeKind::Var(binder) => self.variable(node, binder),
            NodeKind::Free(name) => {
                SymbolicValue::Constant(self.catalogue.free_variable(name, node, self.memory)?)
            }
            NodeKind::Lam(_)
                if nesting < MAX_NESTING || self.catalogue.source.size(node) <= FEW_NODES =>
            {
                match self.catalogue.source.data(node) {
                    Some((data, fields)) => {
                        let values = fields
                            .into_iter()
                            .map(|field| self.delay(field, nesting + 1))
                            .collect::<Result<_, _>>()?;
                        self.new_virtual(Object {
                            form: ObjectForm::Data(data),
                            values,
                        })
                    }
                    None => self.closure(ObjectForm::Function(node), node),
                }
            }
            NodeKind::Lam(_) | NodeKind::App(_) | NodeKind::Sub(_) => {
                self.closure(ObjectForm::Thunk(node), node)
            }
        })
    }

    /// Binds the free variables of `node` to a closure's `values`. `itself` is that closure.
    fn open(&mut self, node: NodeId, values: &[SymbolicValue], itself: SymbolicValue) {
        for (&binder, &value) in self.catalogue.source.free(node).iter().zip(values) {
            self.environment.insert(
                binder,
                if value == SymbolicValue::Itself {
                    itself
                } else {
                    value
                },
            );
        }
    }

    /// If `application` is the fixed point of a known function `\self.\x.t`, returns a closure of
    /// `\x.t` in which `self` is [`SymbolicValue::Itself`].
    fn recursive(&mut self, application: NodeId) -> Result<Option<SymbolicValue>, Limit> {
        let Some(f) = self.catalogue.source.fixed_point(application) else {
            return Ok(None);
        };
        let f = self.delay(f, 0).map(|f| self.resolved(f))?;
        let Some(Object {
            form: ObjectForm::Function(node),
            values,
        }) = self.known(f)
        else {
            return Ok(None);
        };
        if !self.catalogue.source.is_abstraction(node.child())
            || self.catalogue.source.cell(node).is_some()
        {
            return Ok(None);
        }
        self.open(node, &values, f);
        self.environment.insert(node, SymbolicValue::Itself);
        Ok(Some(
            self.closure(ObjectForm::Function(node.child()), node.child()),
        ))
    }

    /// Walks from `node` down to its head, and returns the head's value. On the way, applications
    /// push onto `arguments` and abstractions pop from it.
    fn descend(
        &mut self,
        mut node: NodeId,
        arguments: &mut Vec<SymbolicValue>,
    ) -> Result<SymbolicValue, Limit> {
        let term = self.catalogue.source.term;
        loop {
            match term[node].kind {
                NodeKind::App(_) => match self.recursive(node)? {
                    Some(function) => return Ok(function),
                    None => arguments.push(self.delay(term.argument(node), 0)?),
                },
                NodeKind::Lam(_) => match arguments.pop() {
                    Some(argument) => self.bind(node, argument),
                    None => return self.delay(node, 0),
                },
                NodeKind::Sub(_) => {
                    let value = self.delay(term.argument(node), 0)?;
                    self.bind(node, value);
                }
                NodeKind::Var(_) | NodeKind::Free(_) => {
                    self.origin = Some(node);
                    return self.delay(node, 0);
                }
            }
            node = node.child();
        }
    }

    /// Applies data to `arguments`, and returns the new head. With enough arguments, that is the
    /// chosen one, and the fields are pushed. With too few, it is data of a smaller arity.
    fn apply_data(
        &mut self,
        DataShape {
            arity,
            chosen,
            names,
            ..
        }: DataShape,
        mut fields: Vec<SymbolicValue>,
        arguments: &mut Vec<SymbolicValue>,
    ) -> SymbolicValue {
        let given = arity.min(arguments.len() as u32);
        let taken = arguments.split_off(arguments.len() - given as usize);
        if let Some(chosen) = chosen.filter(|&chosen| chosen < given) {
            fields.insert(0, taken[(given - 1 - chosen) as usize]);
        }
        if given < arity {
            let chosen = chosen.and_then(|chosen| chosen.checked_sub(given));
            let source = &mut self.catalogue.source;
            let data = DataShape {
                arity: arity - given,
                chosen,
                fields: fields.len() as u32,
                names: names.and_then(|first| source.names(NodeId(first.0 + given), arity - given)),
            };
            return self.new_virtual(Object {
                form: ObjectForm::Data(data),
                values: fields,
            });
        }
        arguments.extend(fields[1..].iter().rev());
        fields[0]
    }

    /// Enters the head, which must be [known](Self::known).
    pub(super) fn step(&mut self, current: &mut Application) -> Result<(), Limit> {
        let Object { form, values } = self
            .known(current.head)
            .expect("a branch knows what it enters");
        current.head = match form {
            ObjectForm::Data(data) => self.apply_data(data, values, &mut current.arguments),
            ObjectForm::Function(node) | ObjectForm::Thunk(node) | ObjectForm::Wrapper(node) => {
                self.open(node, &values, current.head);
                self.descend(node, &mut current.arguments)?
            }
            ObjectForm::LookUp(_) => unreachable!("only the run can look so far"),
        };
        Ok(())
    }

    /// Returns true if the head is a virtual object that nothing else refers to. Entering it then
    /// duplicates neither code nor work.
    fn is_used_once(&mut self, current: &Application) -> bool {
        let SymbolicValue::Virtual(id) = current.head else {
            return false;
        };
        let arguments = current
            .arguments
            .iter()
            .filter_map(|&argument| self.as_virtual(argument))
            .collect();
        id.0 >= self.first_private && !self.reachable(arguments, self.first_private).contains(&id)
    }

    /// Reduces until the head is unknown, is not worth inlining, or the fuel runs out.
    pub(super) fn reduce(&mut self, current: &mut Application) -> Result<(), Limit> {
        loop {
            current.head = self.resolved(current.head);
            let Some(object) = self.known(current.head).filter(|_| self.fuel > 0) else {
                return Ok(());
            };
            let may_enter = match object.form {
                ObjectForm::Thunk(_) | ObjectForm::Wrapper(_) => self.is_used_once(current),
                ObjectForm::LookUp(_) => false,
                ObjectForm::Function(_) | ObjectForm::Data(_) if current.arguments.is_empty() => {
                    false
                }
                ObjectForm::Data(_) => true,
                ObjectForm::Function(node) => {
                    // Inline a small function, a partial application or a function's only use.
                    self.catalogue.is_small(&object)
                        || current.arguments.len() < self.catalogue.source.arity(node) as usize
                        || !object.values.contains(&SymbolicValue::Itself)
                            && self.is_used_once(current)
                }
            };
            match current.head {
                _ if may_enter => {
                    self.fuel -= 1;
                    self.step(current)?;
                }
                SymbolicValue::Virtual(id) if self.evaluate_early(id)? => {}
                _ => return Ok(()),
            }
        }
    }

    /// Tries to evaluate the thunk `id` within [`EARLY_FUEL`]. On success, records its value and
    /// returns true. Returns false for an object that is not a thunk.
    pub(super) fn evaluate_early(&mut self, id: VirtualId) -> Result<bool, Limit> {
        let generation = self[id].generation.max(self.generation);
        if !self.is_thunk(id) || self[id].materialised.is_some() || generation >= MAX_GENERATION {
            return Ok(false);
        }
        let fuel = self.fuel;
        let origin = self.origin;
        let first_private = self.first_private;
        let outer = self.generation;
        self[id].generation = MAX_GENERATION;
        self.fuel = EARLY_FUEL;
        self.first_private = self.objects.len() as u32;
        self.generation = generation + 1;
        let mut current = Application {
            head: SymbolicValue::Virtual(id),
            arguments: Vec::new(),
        };
        self.step(&mut current)?;
        self.reduce(&mut current)?;
        let is_done = current.arguments.is_empty()
            && self
                .as_virtual(current.head)
                .is_none_or(|value| !self.is_thunk(value));
        self[id].value = is_done.then_some(current.head);
        self.fuel = fuel;
        self.origin = origin;
        self.generation = outer;
        // If the thunk is not private to the outer evaluation, then neither are the new objects
        // that its value refers to.
        self.first_private = if is_done && id.0 < first_private {
            self.objects.len() as u32
        } else {
            first_private
        };
        Ok(is_done)
    }
}
