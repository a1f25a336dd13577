//! Code and stores, as plainly: code is a tree of objects, and a store is a list that is copied at
//! each change.

use std::rc::Rc;

use super::{Abort, Bindings, Reference, Value, make};
use crate::rules::check::typed::*;
use crate::term::{NodeId, NodeKind};

#[derive(Clone, PartialEq)]
pub(in super::super) enum Name {
    /// By the abstraction of the term.
    Bound(NodeId),
    Free(String),
    /// It may stem from an abstraction.
    Fresh(i64, Option<NodeId>),
}

impl Reference<'_> {
    fn kinds(&self) -> CodeConstructors {
        self.machine.grammar.code.unwrap()
    }

    pub(super) fn code_of(&self, node: NodeId) -> Value {
        match self.term[node].kind {
            NodeKind::Var(binder) => Value::Variable(Name::Bound(binder)),
            NodeKind::Free(_) => Value::Variable(Name::Free(self.term.label(node))),
            NodeKind::App(_) => make(
                self.kinds().application,
                vec![
                    self.code_of(node.child()),
                    self.code_of(self.term.argument(node)),
                ],
            ),
            _ => make(
                self.kinds().abstraction,
                vec![
                    Value::Variable(Name::Bound(node)),
                    self.code_of(node.child()),
                ],
            ),
        }
    }

    fn fresh(&self, stem: Option<NodeId>) -> Name {
        Name::Fresh(self.names.replace(self.names.get() + 1), stem)
    }

    pub(super) fn code_size(&self, code: &Value) -> Result<i64, Abort> {
        self.spend(1)?;
        let Value::Object(object) = code else {
            return Ok(1);
        };
        let parts = code
            .fields()
            .into_iter()
            .skip(usize::from(object.constructor == self.kinds().abstraction));
        Ok(1 + parts
            .map(|part| self.code_size(&part))
            .sum::<Result<i64, _>>()?)
    }

    /// `scope` has each variable that is bound so far with its new one, the innermost last.
    fn rename(&self, code: &Value, scope: &[(Name, Name)]) -> Value {
        match (code, self.kinds()) {
            (Value::Variable(name), _) => Value::Variable(
                scope
                    .iter()
                    .rfind(|it| it.0 == *name)
                    .map_or(name, |it| &it.1)
                    .clone(),
            ),
            (_, kinds) if code.object().constructor == kinds.application => make(
                kinds.application,
                code.fields()
                    .iter()
                    .map(|part| self.rename(part, scope))
                    .collect(),
            ),
            (_, kinds) => {
                let [Value::Variable(old), body] = &code.fields()[..] else {
                    panic!("it is no abstraction")
                };
                let new = self.fresh(old.stem());
                let body = self.rename(body, &[scope, &[(old.clone(), new.clone())]].concat());
                make(kinds.abstraction, vec![Value::Variable(new), body])
            }
        }
    }

    /// None unless the pattern looks into code.
    pub(super) fn matches_code(
        &self,
        pattern: &Pattern,
        value: &Value,
        bound: &mut Bindings,
    ) -> Option<bool> {
        let kinds = self.machine.grammar.code?;
        let (kind, parts) = match (&pattern.shape, value) {
            (PatternShape::Occurrence, _) => return Some(matches!(value, Value::Variable(_))),
            (PatternShape::Numeral(number), Value::Variable(Name::Free(name)))
                if self.constant(value) == ConstantId::NUMERAL =>
            {
                return Some(self.matches(number, &Value::Number(name.parse().unwrap()), bound));
            }
            (PatternShape::Application(parts), _) => (kinds.application, parts),
            (PatternShape::Abstraction(parts), _) => (kinds.abstraction, parts),
            _ => return None,
        };
        let is_of_kind = matches!(value, Value::Object(object) if object.constructor == kind);
        Some(
            is_of_kind
                && parts
                    .iter()
                    .zip(value.fields())
                    .all(|(part, field)| self.matches(part, &field, bound)),
        )
    }

    pub(super) fn are_same(&self, left: &Value, right: &Value) -> bool {
        match (left, right) {
            (Value::Variable(left), Value::Variable(right)) => left == right,
            (&Value::Node(left), &Value::Node(right)) => {
                self.identity(left) == self.identity(right)
            }
            _ => left.number() == right.number(),
        }
    }

    /// The value that a store has for a key.
    pub(super) fn look_up(&self, store: &Value, key: &Value) -> Option<Value> {
        store
            .entries()
            .iter()
            .map(Value::fields)
            .find(|entry| self.are_same(&entry[0], key))
            .map(|mut entry| entry.remove(1))
    }

    /// None unless the expression is one of code or of stores. `it` has its arguments.
    pub(super) fn code_value(
        &self,
        expr: &TypedExpr,
        it: &[Value],
    ) -> Result<Option<Value>, Abort> {
        let has_code = self.machine.grammar.code.is_some();
        Ok(Some(match expr.operation {
            Operation::Occurrence if has_code => it[0].clone(),
            Operation::Size if has_code => Value::Number(self.code_size(&it[0])?),
            Operation::Constant(constant) if has_code => Value::Variable(Name::Free(
                self.machine.constants.names[constant.place()].clone(),
            )),
            Operation::Apply => make(self.kinds().application, it.into()),
            Operation::Abstract => make(self.kinds().abstraction, it.into()),
            Operation::FreshVariable => Value::Variable(self.fresh(None)),
            Operation::Numeral => Value::Variable(Name::Free(it[0].number().to_string())),
            Operation::Rename => self.code_size(&it[0]).map(|_| self.rename(&it[0], &[]))?,
            Operation::Stem => match (&it[0], self.kinds().abstraction) {
                (Value::Object(object), kind) if object.constructor == kind => {
                    let Value::Variable(name) = &it[0].fields()[0] else {
                        panic!("it is no variable")
                    };
                    Value::Node(name.stem().ok_or(Abort::NoValue)?)
                }
                _ => return Err(Abort::NoValue),
            },
            Operation::EmptyStore => Value::Store(Rc::default()),
            Operation::Lookup => self.look_up(&it[0], &it[1]).ok_or(Abort::NoValue)?,
            Operation::Update | Operation::Without => {
                let others = it[0]
                    .entries()
                    .iter()
                    .filter(|entry| !self.are_same(&entry.fields()[0], &it[1]));
                let new = (it.len() == 3).then(|| {
                    make(
                        self.machine.grammar.stores[&expr.sort].entry,
                        it[1..].into(),
                    )
                });
                Value::Store(Rc::new(others.cloned().chain(new).collect()))
            }
            _ => return Ok(None),
        }))
    }
}

impl Name {
    fn stem(&self) -> Option<NodeId> {
        match *self {
            Self::Bound(binder) => Some(binder),
            Self::Free(_) => None,
            Self::Fresh(_, stem) => stem,
        }
    }
}
