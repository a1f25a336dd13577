//! Reads back the normal form of a term as a stream of [`ReadbackEvent`]s, in pre-order. This is
//! the evaluator's interface to `run/evaluate.rs`.
//!
//! # Model
//!
//! This is normalisation by evaluation. The evaluator reduces a subterm to weak head normal form. A
//! function is then applied to a fresh variable to expose its body, and the two parts of a neutral
//! application are read in turn. A fresh variable records the depth of its binder, from which its
//! de Bruijn index follows. Nothing is kept of what has been emitted, so the output can be endless.
//!
//! # Invariants
//!
//! The subterms still to be read form a stack, whose top comes next. Their addresses are in
//! `Evaluator::roots`, where the collector updates them, and `Readback::depths` is parallel to
//! that.

use super::catalogue::{ObjectForm, SiteMeaning};
use super::memory::{Address, Header};
use super::{EvalFault, Evaluator, Settings, Yield};
use crate::engine::Budget;
use crate::syntax::program::{Io, ListPart};
use crate::term::{NodeId, Shape, Term};

/// The result of one call of [`Readback::next`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ReadbackEvent<'t> {
    /// The next node of the normal form.
    Node(Shape<'t>),
    /// The next few nodes, which form a bit, a byte or the start of a pair.
    ListPart(ListPart),
    /// Nothing more can be emitted until input is fed, or closed.
    NeedsInput,
    /// The evaluator has worked for a while without output. The caller can check its limits.
    Busy,
    /// The normal form is complete.
    Done,
}

/// An evaluation to normal form, which advances when it is asked for the next event.
pub(crate) struct Readback<'t> {
    evaluator: Evaluator<'t>,
    /// The number of binders around each of the evaluator's roots. Each element of an output list
    /// adds one, so the count wraps.
    depths: Vec<u32>,
    /// The number of binders around the subterm that is being evaluated, if there is one.
    running: Option<u32>,
}

impl<'t> Readback<'t> {
    /// Starts to normalise `term`, or with `io` the term applied to the input. Without `io`, each
    /// binder keeps its name, and no event is a [`ListPart`].
    pub(crate) fn new(
        term: &'t Term,
        io: Option<Io>,
        settings: Settings,
    ) -> Result<Self, EvalFault> {
        let mut evaluator = Evaluator::new(term, settings, io.is_none())?;
        let program = evaluator.program()?;
        match io {
            Some(io) => {
                evaluator.input.io = io;
                evaluator.start_applied(program, Header::INPUT, 0)?;
            }
            None => evaluator.start(program),
        }
        Ok(Self {
            evaluator,
            depths: Vec::new(),
            running: Some(0),
        })
    }

    /// Appends to the program's input. Each byte is one element.
    pub(crate) fn feed(&mut self, elements: &[u8]) {
        self.evaluator.input.feed(elements);
    }

    /// Ends the program's input.
    pub(crate) fn close(&mut self) {
        self.evaluator.input.close();
    }

    /// Evaluates until there is something to report.
    #[inline]
    pub(crate) fn next(&mut self, budget: &mut Budget) -> Result<ReadbackEvent<'t>, EvalFault> {
        debug_assert_eq!(self.depths.len(), self.evaluator.roots.len());
        let depth = match self.running {
            Some(depth) => depth,
            None => {
                let Some((root, depth)) = self.evaluator.roots.pop().zip(self.depths.pop()) else {
                    return Ok(ReadbackEvent::Done);
                };
                let object = self.evaluator.memory.skip_indirections(root);
                if !self.evaluator.memory.header(object).is_thunk() {
                    return self.open(object, depth);
                }
                self.evaluator.start(object);
                *self.running.insert(depth)
            }
        };
        match self.evaluator.run(budget)? {
            Yield::NeedsInput => Ok(ReadbackEvent::NeedsInput),
            Yield::Busy => Ok(ReadbackEvent::Busy),
            Yield::Value(value) => {
                self.running = None;
                self.open(value, depth)
            }
        }
    }

    /// Schedules the two fields of `object` to be read next, the first before the second.
    #[inline]
    fn defer_fields(&mut self, object: Address, depth: u32) {
        for index in [1, 0] {
            self.evaluator
                .roots
                .push(self.evaluator.memory.field(object, index));
            self.depths.push(depth);
        }
    }

    /// Returns the event for the first nodes of `value`, and schedules the rest of it.
    #[inline]
    fn open(&mut self, value: Address, depth: u32) -> Result<ReadbackEvent<'t>, EvalFault> {
        let header = self.evaluator.memory.header(value);
        let Some(part) = self.evaluator.input.recognise(value, header) else {
            return self
                .open_node(value, header, depth)
                .map(ReadbackEvent::Node);
        };
        if part == ListPart::Cons {
            self.defer_fields(value, depth.wrapping_add(1));
        }
        Ok(ReadbackEvent::ListPart(part))
    }

    /// Like [`Self::open`], for a value that is not recognised as a bit, a byte or a pair.
    fn open_node(
        &mut self,
        value: Address,
        header: Header,
        depth: u32,
    ) -> Result<Shape<'t>, EvalFault> {
        let Evaluator {
            memory, catalogue, ..
        } = &self.evaluator;
        let term = catalogue.source.term;
        let shape = match catalogue.meaning(header.site()) {
            SiteMeaning::Object(object) => match object.form {
                ObjectForm::Function(node)
                | ObjectForm::Thunk(node)
                | ObjectForm::Wrapper(node)
                | ObjectForm::LookUp(node) => term.shape(node),
                ObjectForm::Data(data) if let Some(first) = data.names => term.shape(first),
                // When a program is run, data shares its code and so has lost its binder names.
                ObjectForm::Data(data) if data.chosen.is_none() => Shape::Lam("y"),
                ObjectForm::Data(data) => Shape::Lam(if data.fields > 0 { "z" } else { "x" }),
            },
            SiteMeaning::State(_) | SiteMeaning::Unwrapper(_) => {
                unreachable!("no object has such a site")
            }
            SiteMeaning::Fixed if header == Header::APPLIED => {
                self.defer_fields(value, depth);
                return Ok(Shape::App);
            }
            // A free variable is a constant whose field is its node. The field of a bound variable
            // is the depth of its binder.
            SiteMeaning::Fixed if memory.regions.constants.contains(&value) => {
                return Ok(term.shape(NodeId(memory.field(value, 0))));
            }
            SiteMeaning::Fixed => {
                return Ok(Shape::Var(depth.wrapping_sub(memory.field(value, 0)) - 1));
            }
        };
        self.evaluator
            .start_applied(value, Header::VARIABLE, depth)?;
        self.running = Some(depth.wrapping_add(1));
        Ok(shape)
    }
}
