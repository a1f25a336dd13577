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
use super::residue::NextSite;
use crate::engine::Limit;
use crate::evaluator::catalogue::{Object, ObjectForm, SymbolicValue};
use crate::evaluator::memory::SiteId;
use crate::evaluator::source::DataShape;
use crate::term::NodeId;

impl Specialiser<'_, '_> {
    /// Returns the form with which `object` is materialised: `Wrapper` if it is one, and otherwise
    /// its own.
    pub(super) fn stored_form(&self, object: &Object) -> ObjectForm {
        match object.form {
            ObjectForm::Function(node)
                if object.values != [SymbolicValue::Itself]
                    && self.catalogue.source.wrapper(node).is_some() =>
            {
                ObjectForm::Wrapper(node)
            }
            form @ (ObjectForm::Function(_)
            | ObjectForm::Thunk(_)
            | ObjectForm::Wrapper(_)
            | ObjectForm::LookUp(_)
            | ObjectForm::Data(_)) => form,
        }
    }

    /// Specialises a wrapper's thunk, which continues at a new unwrapper with `variable` as head.
    pub(super) fn enter_wrapper(
        &mut self,
        node: NodeId,
        variable: SymbolicValue,
    ) -> Result<NextSite, Limit> {
        Ok(NextSite {
            site: self.catalogue.unwrapper(node)?,
            head: variable,
            pushed: Vec::new(),
        })
    }

    /// Specialises an unwrapper, which returns the wrapper's value. The head is the evaluated
    /// variable.
    pub(super) fn unwrap(&mut self, node: NodeId) -> Result<NextSite, Limit> {
        let parameters = self
            .catalogue
            .source
            .wrapper(node)
            .expect("it is a wrapper");
        let object = match self.known(SymbolicValue::Head).map(|object| object.form) {
            Some(ObjectForm::Data(DataShape {
                arity,
                chosen: Some(chosen),
                fields: 0,
                ..
            })) if arity as usize == parameters.len() => {
                let arity = self.catalogue.source.arity(node);
                Object {
                    form: ObjectForm::Data(DataShape {
                        arity,
                        chosen: Some(parameters[chosen as usize]),
                        fields: 0,
                        names: self.catalogue.source.names(node, arity),
                    }),
                    values: Vec::new(),
                }
            }
            _ => Object {
                form: ObjectForm::Function(node),
                values: vec![SymbolicValue::Head],
            },
        };
        Ok(NextSite {
            site: SiteId::RETURN,
            head: self.store(&object)?,
            pushed: Vec::new(),
        })
    }
}
