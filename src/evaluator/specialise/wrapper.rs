//! Specialises *wrappers*: functions that only pass their parameters on to a captured variable,
//! such as `\x y.b y x`, the negation of the bit `b`.
//!
//! # Model
//!
//! If wrappers were ordinary closures, a bit that has been negated n times would take n steps at
//! each use. So a wrapper is stored as a thunk, which evaluates its variable. If the variable turns
//! out to be a selector such as `\x y.x`, the thunk's value is a selector too. Otherwise it is the
//! ordinary closure. This takes two sites: the thunk's own, and an *unwrapper* that asks about the
//! variable.
//!
//! # Invariants
//!
//! Evaluating the variable early does no needless work, because applying the wrapper, or reading
//! back its body, would put that variable in head position anyway. `SourceInfo::wrapper` must
//! accept only functions for which this holds. Such a function has exactly one value.

use super::Specialiser;
use super::residue::Next;
use crate::engine::Limit;
use crate::evaluator::catalogue::{Form, Object, Value};
use crate::evaluator::memory::SiteId;
use crate::evaluator::source::Data;
use crate::term::NodeId;

impl Specialiser<'_, '_> {
    /// Returns the form with which `object` is materialised: `Wrapper` if it is one, and otherwise
    /// its own.
    pub(super) fn stored_form(&self, object: &Object) -> Form {
        match object.form {
            Form::Function(node)
                if object.values != [Value::Itself]
                    && self.catalogue.source.wrapper(node).is_some() =>
            {
                Form::Wrapper(node)
            }
            form @ (Form::Function(_)
            | Form::Thunk(_)
            | Form::Wrapper(_)
            | Form::LookUp(_)
            | Form::Data(_)) => form,
        }
    }

    /// Specialises a wrapper's thunk, which continues at a new unwrapper with `variable` as head.
    pub(super) fn enter_wrapper(&mut self, node: NodeId, variable: Value) -> Result<Next, Limit> {
        Ok(Next {
            site: self.catalogue.unwrapper(node)?,
            head: variable,
            pushed: Vec::new(),
        })
    }

    /// Specialises an unwrapper, which returns the wrapper's value. The head is the evaluated
    /// variable.
    pub(super) fn unwrap(&mut self, node: NodeId) -> Result<Next, Limit> {
        let parameters = self
            .catalogue
            .source
            .wrapper(node)
            .expect("it is a wrapper");
        let object = match self.known(Value::Head).map(|object| object.form) {
            Some(Form::Data(Data {
                arity,
                chosen: Some(chosen),
                fields: 0,
                ..
            })) if arity as usize == parameters.len() => {
                let arity = self.catalogue.source.arity(node);
                Object {
                    form: Form::Data(Data {
                        arity,
                        chosen: Some(parameters[chosen as usize]),
                        fields: 0,
                        names: self.catalogue.source.names(node, arity),
                    }),
                    values: Vec::new(),
                }
            }
            _ => Object {
                form: Form::Function(node),
                values: vec![Value::Head],
            },
        };
        Ok(Next {
            site: SiteId::RETURN,
            head: self.store(&object)?,
            pushed: Vec::new(),
        })
    }
}
