//! Gives the normal form of a term piece by piece, from left to right, and keeps nothing that it
//! has given.

use super::catalogue::{Form, Meaning};
use super::memory::{Address, Header};
use super::{Evaluator, Fault, Settings, Yield};
use crate::engine::Budget;
use crate::syntax::program::{Io, Part};
use crate::term::{NodeId, Shape, Term};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Event<'t> {
    /// The next node of the normal form, or the next few.
    Node(Shape<'t>),
    Part(Part),
    /// Nothing more can be found until input is fed, or closed.
    Hungry,
    /// Nothing has been found in a while.
    Busy,
    Done,
}

pub(crate) struct Readback<'t> {
    evaluator: Evaluator<'t>,
    /// The binders around each of the evaluator's roots. A list adds one for each element, so the
    /// count wraps.
    depths: Vec<u32>,
    /// The same for the subterm that is being evaluated, if one is.
    running: Option<u32>,
}

impl<'t> Readback<'t> {
    /// Reads a term, or with `io` the term applied to the input. Without `io`, each binder keeps its
    /// name, and no event is a [`Part`].
    pub(crate) fn new(term: &'t Term, io: Option<Io>, settings: Settings) -> Result<Self, Fault> {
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

    pub(crate) fn feed(&mut self, elements: &[u8]) {
        self.evaluator.input.feed(elements);
    }

    pub(crate) fn close(&mut self) {
        self.evaluator.input.close();
    }

    #[inline]
    pub(crate) fn next(&mut self, budget: &mut Budget) -> Result<Event<'t>, Fault> {
        let depth = match self.running {
            Some(depth) => depth,
            None => {
                let Some((root, depth)) = self.evaluator.roots.pop().zip(self.depths.pop()) else {
                    return Ok(Event::Done);
                };
                let object = self.evaluator.memory.followed(root);
                if !self.evaluator.memory.header(object).is_thunk() {
                    return self.open(object, depth);
                }
                self.evaluator.start(object);
                *self.running.insert(depth)
            }
        };
        match self.evaluator.run(budget)? {
            Yield::Hungry => Ok(Event::Hungry),
            Yield::Busy => Ok(Event::Busy),
            Yield::Value(value) => {
                self.running = None;
                self.open(value, depth)
            }
        }
    }

    /// Puts the two fields of an object next in line.
    #[inline]
    fn defer_fields(&mut self, object: Address, depth: u32) {
        for index in [1, 0] {
            self.evaluator
                .roots
                .push(self.evaluator.memory.field(object, index));
            self.depths.push(depth);
        }
    }

    /// Gives the first nodes of a value, and sees to it that the rest follow.
    #[inline]
    fn open(&mut self, value: Address, depth: u32) -> Result<Event<'t>, Fault> {
        let header = self.evaluator.memory.header(value);
        let Some(part) = self.evaluator.input.recognise(value, header) else {
            return self.open_node(value, header, depth).map(Event::Node);
        };
        if part == Part::Cons {
            self.defer_fields(value, depth.wrapping_add(1));
        }
        Ok(Event::Part(part))
    }

    fn open_node(
        &mut self,
        value: Address,
        header: Header,
        depth: u32,
    ) -> Result<Shape<'t>, Fault> {
        let Evaluator {
            memory, catalogue, ..
        } = &self.evaluator;
        let term = catalogue.source.term;
        let shape = match catalogue.meaning(header.site()) {
            Meaning::Object(object) => match object.form {
                Form::Function(node)
                | Form::Thunk(node)
                | Form::Wrapper(node)
                | Form::LookUp(node) => term.shape(node),
                Form::Data(data) if let Some(first) = data.names => term.shape(first),
                // The data of a program has lost its names.
                Form::Data(data) if data.chosen.is_none() => Shape::Lam("y"),
                Form::Data(data) => Shape::Lam(if data.fields > 0 { "z" } else { "x" }),
            },
            _ if header == Header::APPLIED => {
                self.defer_fields(value, depth);
                return Ok(Shape::App);
            }
            // A free variable has its node as its field, and a bound one the depth of its binder.
            _ if memory.regions.constants.contains(&value) => {
                return Ok(term.shape(NodeId(memory.field(value, 0))));
            }
            _ => return Ok(Shape::Var(depth.wrapping_sub(memory.field(value, 0)) - 1)),
        };
        self.evaluator
            .start_applied(value, Header::VARIABLE, depth)?;
        self.running = Some(depth.wrapping_add(1));
        Ok(shape)
    }
}
