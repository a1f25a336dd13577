//! Binds and looks up variables during specialisation, including those that are stored in *cells*,
//! the linked environments of `source/cells.rs`.
//!
//! For a binder that has a cell, the environment must hold the cell and not the variable's value. A
//! look-up is resolved here if its route passes only virtual and constant cells. Otherwise it
//! becomes a thunk, which `look_up.rs` evaluates at run time.

use super::Specialiser;
use crate::evaluator::catalogue::{Object, ObjectForm, SymbolicValue};
use crate::evaluator::look_up::{CELL, NEXT, VALUE, look_up};
use crate::evaluator::source::Route;
use crate::term::NodeId;

/// The maximum number of virtual cells that a look-up visits. A longer one is left to run time.
const MAX_PASSED: u32 = 8;

impl Specialiser<'_, '_> {
    /// Binds `binder` to `value`, wrapped in a new cell if the binder has one.
    pub(super) fn bind(&mut self, binder: NodeId, mut value: SymbolicValue) {
        if let Some(cell) = self.catalogue.source.cell(binder) {
            let nothing = SymbolicValue::Constant(self.memory.placeholder());
            let next = cell.next.map_or(nothing, |next| self.environment[&next]);
            value = self.new_virtual(Object {
                form: ObjectForm::Data(CELL),
                values: vec![value, next, nothing],
            });
        }
        self.environment.insert(binder, value);
    }

    /// Returns the value of a bound variable, or a thunk that will look it up.
    pub(super) fn variable(&mut self, occurrence: NodeId, binder: NodeId) -> SymbolicValue {
        let source = &self.catalogue.source;
        let first = self.environment[&source.needed(occurrence, binder)];
        let Some(Route { from, to }) = source.route(occurrence) else {
            return first;
        };
        let mut cell = first;
        for from in (to..=from).rev().take(MAX_PASSED as usize) {
            match cell {
                SymbolicValue::Constant(address) => {
                    return SymbolicValue::Constant(look_up(
                        self.memory,
                        address,
                        Route { from, to },
                    ));
                }
                SymbolicValue::Virtual(id) if from == to => {
                    return self[id].object.values[VALUE as usize];
                }
                SymbolicValue::Virtual(id) => cell = self[id].object.values[NEXT as usize],
                SymbolicValue::Slot(_)
                | SymbolicValue::Head
                | SymbolicValue::Field(_)
                | SymbolicValue::New(_)
                | SymbolicValue::Itself => {
                    break;
                }
            }
        }
        self.new_virtual(Object {
            form: ObjectForm::LookUp(occurrence),
            values: vec![first],
        })
    }
}
