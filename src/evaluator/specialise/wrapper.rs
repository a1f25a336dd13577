//! Wrappers: functions such as `\x y.b y x`, the negation of `b`, that only hand their parameters
//! on to a variable.
//!
//! As a closure, a bit that has been negated n times would take n steps each time it is looked at.
//! So a wrapper in memory is a thunk, which evaluates its variable. That does no needless work, as
//! the variable is the head of all that the wrapper can be the head of. If the variable only
//! chooses an argument, so does the thunk's value.

use super::Specialiser;
use super::residue::Next;
use crate::engine::Limit;
use crate::evaluator::catalogue::{Form, Object, Value};
use crate::evaluator::memory::SiteId;
use crate::evaluator::source::Data;
use crate::term::NodeId;

impl Specialiser<'_, '_> {
    /// The form that an object has in memory.
    pub(super) fn stored_form(&self, object: &Object) -> Form {
        match object.form {
            Form::Function(node)
                if object.values != [Value::Itself]
                    && self.catalogue.source.wrapper(node).is_some() =>
            {
                Form::Wrapper(node)
            }
            form => form,
        }
    }

    /// What the thunk does: it asks for its variable.
    pub(super) fn enter_wrapper(&mut self, node: NodeId, variable: Value) -> Result<Next, Limit> {
        Ok(Next {
            site: self.catalogue.unwrapper(node)?,
            head: variable,
            pushed: Vec::new(),
        })
    }

    /// Returns the value of a wrapper whose variable is in hand.
    pub(super) fn unwrap(&mut self, node: NodeId) -> Result<Next, Limit> {
        let places = self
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
            })) if arity as usize == places.len() => {
                let arity = self.catalogue.source.arity(node);
                Object {
                    form: Form::Data(Data {
                        arity,
                        chosen: Some(places[chosen as usize]),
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
