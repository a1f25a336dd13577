//! Binds and looks up the variables that have a cell; see `source/cells.rs`.

use super::Specialiser;
use crate::evaluator::catalogue::{Form, Object, Value};
use crate::evaluator::look_up::{CELL, NEXT, Route, VALUE, look_up};
use crate::term::NodeId;

/// The most cells that are not in memory which a look-up passes. A longer one is left to the run.
const MAX_PASSED: u32 = 8;

impl Specialiser<'_, '_> {
    pub(super) fn bind(&mut self, binder: NodeId, mut value: Value) {
        if let Some(cell) = self.catalogue.source.cell(binder) {
            let nothing = Value::Constant(self.memory.nothing());
            let next = cell.next.map_or(nothing, |next| self.environment[&next]);
            value = self.imagine(Object {
                form: Form::Data(CELL),
                values: vec![value, next, nothing],
            });
        }
        self.environment.insert(binder, value);
    }

    /// The value of a bound variable, or a thunk that finds it.
    pub(super) fn variable(&mut self, occurrence: NodeId, binder: NodeId) -> Value {
        let source = &self.catalogue.source;
        let first = self.environment[&source.needed(occurrence, binder)];
        let Some(Route { from, to }) = source.route(occurrence) else {
            return first;
        };
        let mut cell = first;
        for from in (to..=from).rev().take(MAX_PASSED as usize) {
            match cell {
                Value::Constant(address) => {
                    return Value::Constant(look_up(self.memory, address, Route { from, to }));
                }
                Value::Unmade(id) if from == to => return self[id].object.values[VALUE as usize],
                Value::Unmade(id) => cell = self[id].object.values[NEXT as usize],
                _ => break,
            }
        }
        self.imagine(Object {
            form: Form::LookUp(occurrence),
            values: vec![first],
        })
    }
}
