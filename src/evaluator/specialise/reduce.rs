//! Call by need on values that are only partly known.

use super::{Application, Specialiser};
use crate::engine::Limit;
use crate::evaluator::catalogue::{Form, Object, Unmade, Value};
use crate::evaluator::source::Data;
use crate::term::{Kind, NodeId};

/// Data that is nested deeper in the text is left to a thunk, unless it has few nodes. This bounds
/// the recursion.
const MAX_NESTING: u32 = 32;
const FEW_NODES: u32 = 100;

/// A thunk is evaluated early if that enters at most this many closures. So are the thunks that
/// this gives, up to a point.
const EARLY_FUEL: u32 = 6;
const MAX_GENERATION: u8 = 3;

impl Specialiser<'_, '_> {
    fn closure(&mut self, form: Form, node: NodeId) -> Value {
        let values = self
            .catalogue
            .source
            .free(node)
            .iter()
            .map(|binder| self.environment[binder])
            .collect();
        self.imagine(Object { form, values })
    }

    /// The value of a subterm, which is not evaluated.
    ///
    /// The fields of data become thunks outside it. So they are evaluated once, however often it is
    /// taken apart.
    fn delay(&mut self, node: NodeId, nesting: u32) -> Result<Value, Limit> {
        self.spend()?;
        Ok(match self.catalogue.source.term[node].kind {
            Kind::Var(binder) => self.variable(node, binder),
            Kind::Free(name) => {
                Value::Constant(self.catalogue.free_variable(name, node, self.memory)?)
            }
            Kind::Lam(_)
                if nesting < MAX_NESTING || self.catalogue.source.size(node) <= FEW_NODES =>
            {
                match self.catalogue.source.data(node) {
                    Some((data, fields)) => {
                        let values = fields
                            .into_iter()
                            .map(|field| self.delay(field, nesting + 1))
                            .collect::<Result<_, _>>()?;
                        self.imagine(Object {
                            form: Form::Data(data),
                            values,
                        })
                    }
                    None => self.closure(Form::Function(node), node),
                }
            }
            _ => self.closure(Form::Thunk(node), node),
        })
    }

    /// Binds the free variables of a closure's node.
    fn open(&mut self, node: NodeId, values: &[Value], itself: Value) {
        for (&binder, &value) in self.catalogue.source.free(node).iter().zip(values) {
            self.environment.insert(
                binder,
                if value == Value::Itself {
                    itself
                } else {
                    value
                },
            );
        }
    }

    /// For the fixed point of a known `\self.\x.t`, the function `\x.t` with itself for `self`.
    fn recursive(&mut self, application: NodeId) -> Result<Option<Value>, Limit> {
        let Some(f) = self.catalogue.source.fixed_point(application) else {
            return Ok(None);
        };
        let f = self.delay(f, 0).map(|f| self.resolved(f))?;
        let Some(Object {
            form: Form::Function(node),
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
        self.environment.insert(node, Value::Itself);
        Ok(Some(
            self.closure(Form::Function(node.child()), node.child()),
        ))
    }

    /// Goes down from a node to its head, and gives that.
    fn descend(&mut self, mut node: NodeId, arguments: &mut Vec<Value>) -> Result<Value, Limit> {
        let term = self.catalogue.source.term;
        loop {
            match term[node].kind {
                Kind::App(_) => match self.recursive(node)? {
                    Some(function) => return Ok(function),
                    None => arguments.push(self.delay(term.argument(node), 0)?),
                },
                Kind::Lam(_) => match arguments.pop() {
                    Some(argument) => self.bind(node, argument),
                    None => return self.delay(node, 0),
                },
                Kind::Sub(_) => {
                    let value = self.delay(term.argument(node), 0)?;
                    self.bind(node, value);
                }
                Kind::Var(_) | Kind::Free(_) => {
                    self.origin = Some(node);
                    return self.delay(node, 0);
                }
            }
            node = node.child();
        }
    }

    fn apply_data(
        &mut self,
        Data {
            arity,
            chosen,
            names,
            ..
        }: Data,
        mut fields: Vec<Value>,
        arguments: &mut Vec<Value>,
    ) -> Value {
        let given = arity.min(arguments.len() as u32);
        let taken = arguments.split_off(arguments.len() - given as usize);
        if let Some(chosen) = chosen.filter(|&chosen| chosen < given) {
            fields.insert(0, taken[(given - 1 - chosen) as usize]);
        }
        if given < arity {
            let chosen = chosen.and_then(|chosen| chosen.checked_sub(given));
            let source = &mut self.catalogue.source;
            let data = Data {
                arity: arity - given,
                chosen,
                fields: fields.len() as u32,
                names: names.and_then(|first| source.names(NodeId(first.0 + given), arity - given)),
            };
            return self.imagine(Object {
                form: Form::Data(data),
                values: fields,
            });
        }
        arguments.extend(fields[1..].iter().rev());
        fields[0]
    }

    /// Enters the head, which must be known.
    pub(super) fn step(&mut self, now: &mut Application) -> Result<(), Limit> {
        let Object { form, values } = self.known(now.head).expect("a branch knows what it enters");
        now.head = match form {
            Form::Data(data) => self.apply_data(data, values, &mut now.arguments),
            Form::Function(node) | Form::Thunk(node) | Form::Wrapper(node) => {
                self.open(node, &values, now.head);
                self.descend(node, &mut now.arguments)?
            }
            Form::LookUp(_) => unreachable!("only the run can look so far"),
        };
        Ok(())
    }

    /// Whether nothing but the head holds the head. To enter it then copies neither code nor work.
    fn is_used_once(&mut self, now: &Application) -> bool {
        let Value::Unmade(id) = now.head else {
            return false;
        };
        let arguments = now
            .arguments
            .iter()
            .filter_map(|&argument| self.unmade(argument))
            .collect();
        id.0 >= self.first_private && !self.reached(arguments, self.first_private).contains(&id)
    }

    /// Goes on for as long as it knows how.
    pub(super) fn reduce(&mut self, now: &mut Application) -> Result<(), Limit> {
        loop {
            now.head = self.resolved(now.head);
            let Some(object) = self.known(now.head).filter(|_| self.fuel > 0) else {
                return Ok(());
            };
            let may_enter = match object.form {
                Form::Thunk(_) | Form::Wrapper(_) => self.is_used_once(now),
                Form::LookUp(_) => false,
                _ if now.arguments.is_empty() => false,
                Form::Data(_) => true,
                Form::Function(node) => {
                    self.catalogue.is_small(&object)
                        || now.arguments.len() < self.catalogue.source.arity(node) as usize
                        || !object.values.contains(&Value::Itself) && self.is_used_once(now)
                }
            };
            match now.head {
                _ if may_enter => {
                    self.fuel -= 1;
                    self.step(now)?;
                }
                Value::Unmade(id) if self.evaluate_early(id)? => {}
                _ => return Ok(()),
            }
        }
    }

    /// Gives a thunk its value, if that takes only a few steps. The recursion is bounded by the
    /// generations.
    pub(super) fn evaluate_early(&mut self, id: Unmade) -> Result<bool, Limit> {
        let generation = self[id].generation.max(self.generation);
        if !self.is_thunk(id) || self[id].made.is_some() || generation >= MAX_GENERATION {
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
        let mut now = Application {
            head: Value::Unmade(id),
            arguments: Vec::new(),
        };
        self.step(&mut now)?;
        self.reduce(&mut now)?;
        let is_done = now.arguments.is_empty()
            && self
                .unmade(now.head)
                .is_none_or(|value| !self.is_thunk(value));
        self[id].value = is_done.then_some(now.head);
        self.fuel = fuel;
        self.origin = origin;
        self.generation = outer;
        // The value is held by a thunk that the outer evaluation may not see.
        self.first_private = if is_done && id.0 < first_private {
            self.objects.len() as u32
        } else {
            first_private
        };
        Ok(is_done)
    }
}
