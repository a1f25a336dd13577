//! The evaluator of `exec` and `eval`: call by need with no meters. It is no machine of the tables.
//!
//! It compiles a program while it runs it. The code is a graph of *sites*, each of which asks one
//! question of the state, with a *branch* for each answer that has come up ([`code`]).
//! [`specialise`] makes a branch when it is first needed, [`interpret`] runs branches, and
//! [`native`] compiles the busy ones. [`heap`] decides when to [`collect`], and [`readback`] asks
//! for one part of the normal form after another.

mod catalogue;
mod code;
mod collect;
mod heap;
mod input;
mod interpret;
mod look_up;
mod memory;
mod native;
mod readback;
mod source;
mod specialise;

pub(crate) use native::Compiling;
pub(crate) use readback::{Event, Readback};

use catalogue::{Catalogue, Form, Meaning, Object, Value};
use code::Question;
use heap::Heap;
use input::Input;
use interpret::{Pause, claim, interpret, push_frame};
use memory::{Address, Cell, Header, Memory, Registers, SiteId, update};
use native::Native;
use source::Source;

use crate::engine::{Budget, Limit};
use crate::term::{NodeId, Term};

/// How to evaluate. No result depends on it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Settings {
    /// The bytes for the term, its code and its objects.
    pub(crate) memory: u64,
    pub(crate) compiling: Compiling,
    /// Whether to collect every few objects and to give cells to a small term, as a test wants.
    pub(crate) is_cramped: bool,
}

impl Settings {
    /// The most `memory`, up to `bytes` bytes, for which the system gives the addresses.
    pub(crate) fn obtainable(bytes: u64) -> u64 {
        Memory::obtainable(bytes)
    }
}

/// Why an evaluation cannot go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    Limit(Limit),
    /// A value is needed in order to find that same value.
    Endless,
}

impl From<Limit> for Fault {
    fn from(limit: Limit) -> Self {
        Self::Limit(limit)
    }
}

/// Why [`Evaluator::run`] has come back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Yield {
    Value(Address),
    /// It needs input that has not come yet.
    Hungry,
    /// It has done some work, and can do more.
    Busy,
}

struct Evaluator<'t> {
    catalogue: Catalogue<'t>,
    memory: Memory,
    now: Registers,
    heap: Heap,
    native: Native,
    input: Input,
    /// The objects that are wanted later. The collector keeps their addresses up to date.
    roots: Vec<Address>,
}

impl<'t> Evaluator<'t> {
    fn new(term: &'t Term, settings: Settings, keeps_names: bool) -> Result<Self, Limit> {
        let mut memory = Memory::new(settings.memory)?;
        let source = Source::new(term, settings.is_cramped, keeps_names);
        let mut catalogue = Catalogue::new(source, &memory);
        let input = Input::new(&mut catalogue, &mut memory)?;
        let heap = Heap::new(
            &mut memory,
            settings.memory.saturating_sub(term.bytes()),
            settings.is_cramped,
        );
        let bottom = memory.regions.stack.start;
        let now = Registers {
            site: SiteId::STOP,
            head: memory.nothing(),
            top: bottom,
            frame: bottom,
            free: memory.regions.nursery.start,
        };
        Ok(Self {
            catalogue,
            memory,
            now,
            heap,
            native: Native::new(settings.compiling),
            input,
            roots: Vec::new(),
        })
    }

    /// The thunk of the whole term.
    fn program(&mut self) -> Result<Address, Limit> {
        let (header, _) = self.catalogue.header(&Object {
            form: Form::Thunk(NodeId::ROOT),
            values: Vec::new(),
        })?;
        self.catalogue.constant(header, &[], &mut self.memory)
    }

    /// What the run takes beside the heap and the catalogue.
    fn other_bytes(&self) -> u64 {
        self.memory.constant_bytes() + self.native.bytes() + 16 * self.roots.capacity() as u64
    }

    /// Collects, unless `words` words may still be written. It may move every object that is not a
    /// constant.
    fn make_room(&mut self, words: u32) -> Result<(), Limit> {
        if self.now.free + words <= self.memory.words()[Cell::Limit as usize] {
            return Ok(());
        }
        let other_bytes = self.catalogue.bytes() + self.other_bytes();
        self.heap.collect(
            &mut self.memory,
            &self.catalogue,
            &mut self.now,
            &mut self.roots,
        );
        self.heap.renew(&mut self.memory, words, other_bytes)
    }

    /// Makes an object, for which there must be room.
    fn allocate(&mut self, header: Header, fields: &[Address]) -> Address {
        let object = self.now.free;
        let words = &mut self.memory.words_mut()[object as usize..];
        words[0] = header.0;
        words[1..][..fields.len()].copy_from_slice(fields);
        self.now.free += 1 + fields.len() as u32;
        object
    }

    /// Has [`Self::run`] evaluate a thunk.
    fn start(&mut self, thunk: Address) {
        self.now.site = SiteId::STOP;
        self.now.head = thunk;
        push_frame(self.memory.words_mut(), &mut self.now);
        self.now.site = self.memory.header(thunk).site();
    }

    /// Has [`Self::run`] apply a function to a new object of one field.
    fn start_applied(
        &mut self,
        function: Address,
        header: Header,
        field: u32,
    ) -> Result<(), Limit> {
        self.now.head = function;
        self.make_room(4)?;
        let function = self.now.head;
        let argument = self.allocate(header, &[field]);
        let result = self.allocate(Header::HOLE, &[0]);
        self.start(result);
        self.memory.words_mut()[self.now.top as usize] = argument;
        self.now.top += 1;
        self.now.head = function;
        self.now.site = SiteId::ENTER;
        Ok(())
    }

    /// Applies a variable to all the arguments that there are.
    fn apply_neutral(&mut self) -> Result<(), Limit> {
        // It takes a word in any case, as the thunk that it returns to may have to be listed as
        // changed.
        self.make_room(1)?;
        self.now.free += 1;
        while self.now.top > self.now.frame {
            self.make_room(3)?;
            self.now.top -= 1;
            let argument = self.memory.words()[self.now.top as usize];
            self.now.head = self.allocate(Header::APPLIED, &[self.now.head, argument]);
        }
        self.now.site = SiteId::RETURN;
        Ok(())
    }

    /// Goes on with the variable that the thunk in hand stands for.
    fn look_up(&mut self) -> Result<(), Limit> {
        // As a branch does, it takes a word for the thunk that it changes and the frame that may
        // follow.
        self.make_room(1)?;
        self.now.free += 1;
        let Meaning::Object(thunk) = self.catalogue.meaning(self.now.site) else {
            unreachable!("a thunk is an object")
        };
        let Form::LookUp(occurrence) = thunk.form else {
            unreachable!("its site looks up")
        };
        let route = self
            .catalogue
            .source
            .route(occurrence)
            .expect("its variable has a cell");
        let cell = if let Value::Constant(cell) = thunk.values[0] {
            cell
        } else {
            self.memory.field(self.now.head, 0)
        };
        let nursery_end = self.memory.regions.nursery.end;
        claim(self.memory.words_mut(), nursery_end, &self.now);
        self.now.head = look_up::look_up(&mut self.memory, cell, route);
        self.now.site = SiteId::ENTER;
        Ok(())
    }

    /// Gives the thunk of the input its value: a list of some elements that ends in a new such
    /// thunk.
    fn read(&mut self) -> Result<(), Limit> {
        let count = self
            .input
            .ready()
            .min(self.heap.nursery_words() as usize / 16 + 1);
        self.make_room(3 * count as u32 + 2)?;
        let rest = self.allocate(Header::INPUT, &[0]);
        let mut list = if count == 0 { self.input.nil() } else { rest };
        for index in (0..count).rev() {
            list = self.allocate(self.input.pair, &[self.input.element(index), list]);
        }
        self.input.consume(count);
        let nursery_end = self.memory.regions.nursery.end;
        update(self.memory.words_mut(), nursery_end, self.now.head, list);
        self.now.head = list;
        self.now.site = SiteId::RETURN;
        Ok(())
    }

    /// Goes on with what has been started, for about a nursery's worth of work at most.
    fn run(&mut self, budget: &mut Budget) -> Result<Yield, Fault> {
        loop {
            let code = &mut self.catalogue.code;
            match interpret(
                code,
                &mut self.memory,
                &mut self.now,
                self.native.threshold(),
            ) {
                Pause::Native => self.native.run(code, &mut self.memory, &mut self.now),
                Pause::Hot => self
                    .native
                    .request(self.now.site, code, &mut self.memory, budget),
                Pause::Missing(key) => {
                    let room = self
                        .heap
                        .untouched_bytes()
                        .saturating_sub(self.other_bytes());
                    let limits = specialise::Limits { budget, room };
                    specialise::branch(
                        &mut self.catalogue,
                        &mut self.memory,
                        self.now.site,
                        key,
                        limits,
                    )?
                }
                Pause::Full(words) => {
                    self.native.attend(code, &mut self.memory, budget);
                    self.make_room(words)?;
                    return Ok(Yield::Busy);
                }
                Pause::Special => match code[self.now.site].question {
                    Question::Stop => return Ok(Yield::Value(self.now.head)),
                    Question::Hole => return Err(Fault::Endless),
                    Question::Input if self.input.is_awaited() => return Ok(Yield::Hungry),
                    Question::Input => self.read()?,
                    Question::LookUp => self.look_up()?,
                    _ => self.apply_neutral()?,
                },
            }
        }
    }
}
