//! The evaluator behind `exec` and `eval`: call by need, compiled while it runs. Unlike the
//! abstract machines, it counts neither steps nor space, so it is free to skip work.
//!
//! The rest of the crate uses only [`Readback`], which yields a normal form piece by piece. This
//! file has the driver loop, [`Evaluator::run`], and the operations that need no compiled code.
//!
//! # Model
//!
//! The evaluator is a push/enter machine. Its state is one array of words ([`memory`]) and the
//! [`Registers`], which hold the *head*, the object that is being evaluated or applied. The stack
//! holds the head's arguments, and an update frame for each thunk under evaluation.
//!
//! The code ([`code`]) is a graph of *sites*. A site asks one question about the state, and has a
//! *branch* of straight-line code for each answer seen so far. [`mod@interpret`] runs branches
//! until it needs one of these:
//!
//! - [`specialise`] creates a missing branch by partial evaluation. It reads the term through
//!   [`source`], and interns sites in the [`catalogue`].
//! - [`native`] compiles the hot sites to machine code, and runs that.
//! - [`heap`] decides how to [`collect`] garbage when the nursery is full.
//! - This file handles input, [`look_up`]s and *neutral* values, which are variables without a
//!   value, applied to zero or more arguments.
//!
//! # Invariants
//!
//! - [`Evaluator::make_room`] may move every object that is not a constant. An address stays valid
//!   across it only in the head register, on the stack or in [`Evaluator::roots`].
//! - An operation that updates a thunk or uses the stack must take nursery words, even if it
//!   allocates nothing; see [`memory::STACK_PER_WORD`].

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

pub(crate) use native::CompilePolicy;
pub(crate) use readback::{Readback, ReadbackEvent};

use catalogue::{Catalogue, Object, ObjectForm, SiteMeaning, SymbolicValue};
use code::Question;
use heap::Heap;
use input::ProgramInput;
use interpret::{Pause, blackhole, interpret, push_frame};
use memory::{Address, ControlWord, Header, Memory, Registers, SiteId, update};
use native::Native;
use source::SourceInfo;

use crate::engine::{Budget, Limit};
use crate::term::{NodeId, Term};

/// Options for an evaluation. They affect its speed and its limits, but not its result.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Settings {
    /// The memory limit, in bytes, for the term, its code and its objects.
    pub(crate) memory: u64,
    pub(crate) compiling: CompilePolicy,
    /// A stress mode for tests: collect garbage after every few objects, and use the cells of
    /// `source/cells.rs` even in small terms.
    pub(crate) is_cramped: bool,
}

impl Settings {
    /// Returns a value for `memory`, at most `bytes`, for which the system will reserve the address
    /// space.
    pub(crate) fn reservable_memory(bytes: u64) -> u64 {
        Memory::reservable_memory(bytes)
    }
}

/// The reason why an evaluation cannot continue.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum EvalFault {
    Limit(Limit),
    /// A thunk's value depends on itself, so the evaluation would never end.
    Endless,
}

impl From<Limit> for EvalFault {
    fn from(limit: Limit) -> Self {
        Self::Limit(limit)
    }
}

/// The reason why [`Evaluator::run`] returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Yield {
    /// The evaluation has reached this weak head normal form.
    Value(Address),
    /// The program needs input that has not been fed yet.
    NeedsInput,
    /// The nursery filled up and was collected. The caller can check its limits and call again.
    Busy,
}

/// The whole state of one evaluation, including the code generated so far.
struct Evaluator<'t> {
    catalogue: Catalogue<'t>,
    memory: Memory,
    registers: Registers,
    heap: Heap,
    native: Native,
    input: ProgramInput,
    /// The objects that [`Readback`] has yet to visit. The collector updates their addresses.
    roots: Vec<Address>,
}

impl<'t> Evaluator<'t> {
    /// Prepares to evaluate `term`. With `keeps_names`, the result has the term's binder names, at
    /// the price of sharing less code.
    fn new(term: &'t Term, settings: Settings, keeps_names: bool) -> Result<Self, Limit> {
        let mut memory = Memory::new(settings.memory)?;
        let source = SourceInfo::new(term, settings.is_cramped, keeps_names);
        let mut catalogue = Catalogue::new(source, &memory);
        let input = ProgramInput::new(&mut catalogue, &mut memory)?;
        let heap = Heap::new(
            &mut memory,
            settings.memory.saturating_sub(term.bytes()),
            settings.is_cramped,
        );
        let bottom = memory.regions.stack.start;
        let registers = Registers {
            site: SiteId::STOP,
            head: memory.placeholder(),
            top: bottom,
            frame: bottom,
            free: memory.regions.nursery.start,
        };
        Ok(Self {
            catalogue,
            memory,
            registers,
            heap,
            native: Native::new(settings.compiling),
            input,
            roots: Vec::new(),
        })
    }

    /// Returns the constant thunk for the whole term.
    fn program(&mut self) -> Result<Address, Limit> {
        let (header, _) = self.catalogue.header(&Object {
            form: ObjectForm::Thunk(NodeId::ROOT),
            values: Vec::new(),
        })?;
        self.catalogue.constant(header, &[], &mut self.memory)
    }

    /// Estimates the bytes in use outside the heap and the catalogue.
    fn other_bytes(&self) -> u64 {
        self.memory.constant_bytes() + self.native.bytes() + 16 * self.roots.capacity() as u64
    }

    /// Ensures that `words` words can be allocated, by collecting garbage if necessary. This may
    /// move every object that is not a constant.
    fn make_room(&mut self, words: u32) -> Result<(), Limit> {
        if self.registers.free + words <= self.memory.words()[ControlWord::NurseryLimit as usize] {
            return Ok(());
        }
        let other_bytes = self.catalogue.bytes() + self.other_bytes();
        self.heap.collect(
            &mut self.memory,
            &self.catalogue,
            &mut self.registers,
            &mut self.roots,
        );
        self.heap
            .reopen_nursery(&mut self.memory, words, other_bytes)
    }

    /// Allocates an object in the nursery. The caller must have called [`Self::make_room`].
    fn allocate(&mut self, header: Header, fields: &[Address]) -> Address {
        debug_assert!(!fields.is_empty(), "no room for a forwarding address");
        debug_assert!(
            self.registers.free + (fields.len() as u32)
                < self.memory.words()[ControlWord::NurseryLimit as usize]
        );
        let object = self.registers.free;
        let words = &mut self.memory.words_mut()[object as usize..];
        words[0] = header.0;
        words[1..][..fields.len()].copy_from_slice(fields);
        self.registers.free += 1 + fields.len() as u32;
        object
    }

    /// Sets up the state so that [`Self::run`] evaluates `thunk` and then stops.
    fn start(&mut self, thunk: Address) {
        self.registers.site = SiteId::STOP;
        self.registers.head = thunk;
        push_frame(self.memory.words_mut(), &mut self.registers);
        self.registers.site = self.memory.header(thunk).site();
    }

    /// Sets up the state so that [`Self::run`] applies `function` to a new object, which has
    /// `header` and the one `field`, and then stops.
    fn start_applied(
        &mut self,
        function: Address,
        header: Header,
        field: u32,
    ) -> Result<(), Limit> {
        // The head register keeps `function` alive, and its address current, during a collection.
        self.registers.head = function;
        self.make_room(4)?;
        let function = self.registers.head;
        let argument = self.allocate(header, &[field]);
        // Every frame needs a thunk to update, so this one gets a dummy.
        let result = self.allocate(Header::BLACKHOLE, &[0]);
        self.start(result);
        self.memory.words_mut()[self.registers.top as usize] = argument;
        self.registers.top += 1;
        self.registers.head = function;
        self.registers.site = SiteId::ENTER;
        Ok(())
    }

    /// Applies the head, a neutral value, to all arguments above the top frame, and returns the
    /// result to that frame.
    fn apply_neutral(&mut self) -> Result<(), Limit> {
        // Take a nursery word even if there are no arguments, because the frame's thunk may have to
        // be added to the remembered set.
        self.make_room(1)?;
        self.registers.free += 1;
        while self.registers.top > self.registers.frame {
            self.make_room(3)?;
            self.registers.top -= 1;
            let argument = self.memory.words()[self.registers.top as usize];
            self.registers.head = self.allocate(Header::APPLIED, &[self.registers.head, argument]);
        }
        self.registers.site = SiteId::RETURN;
        Ok(())
    }

    /// Evaluates an [`ObjectForm::LookUp`] thunk in the head: finds its variable in a list of
    /// cells, and enters the variable's value.
    fn look_up(&mut self) -> Result<(), Limit> {
        // Like a branch, this takes a nursery word to pay for the thunk that it updates and for the
        // frame that may be pushed next.
        self.make_room(1)?;
        self.registers.free += 1;
        let SiteMeaning::Object(thunk) = self.catalogue.meaning(self.registers.site) else {
            unreachable!("a thunk is an object")
        };
        let ObjectForm::LookUp(occurrence) = thunk.form else {
            unreachable!("its site looks up")
        };
        let route = self
            .catalogue
            .source
            .route(occurrence)
            .expect("its variable has a cell");
        let cell = if let SymbolicValue::Constant(cell) = thunk.values[0] {
            cell
        } else {
            self.memory.field(self.registers.head, 0)
        };
        let nursery_end = self.memory.regions.nursery.end;
        blackhole(self.memory.words_mut(), nursery_end, &self.registers);
        self.registers.head = look_up::look_up(&mut self.memory, cell, route);
        self.registers.site = SiteId::ENTER;
        Ok(())
    }

    /// Evaluates the input thunk in the head. Its value is a list of some buffered elements, whose
    /// tail is a new input thunk, or the empty list at the end of the input.
    fn read_input(&mut self) -> Result<(), Limit> {
        let count = self
            .input
            .buffered()
            .min(self.heap.nursery_words() as usize / 16 + 1);
        // Each element takes a pair of three words, and the new thunk takes two.
        self.make_room(3 * count as u32 + 2)?;
        let rest = self.allocate(Header::INPUT, &[0]);
        let mut list = if count == 0 { self.input.nil() } else { rest };
        for index in (0..count).rev() {
            list = self.allocate(self.input.pair, &[self.input.element(index), list]);
        }
        self.input.consume(count);
        let nursery_end = self.memory.regions.nursery.end;
        update(
            self.memory.words_mut(),
            nursery_end,
            self.registers.head,
            list,
        );
        self.registers.head = list;
        self.registers.site = SiteId::RETURN;
        Ok(())
    }

    /// Continues the evaluation that was started, until it ends, needs input or fills the nursery.
    fn run(&mut self, budget: &mut Budget) -> Result<Yield, EvalFault> {
        loop {
            let code = &mut self.catalogue.code;
            match interpret(
                code,
                &mut self.memory,
                &mut self.registers,
                self.native.threshold(),
            ) {
                Pause::Native => self.native.run(code, &mut self.memory, &mut self.registers),
                Pause::Hot => {
                    self.native
                        .request(self.registers.site, code, &mut self.memory, budget)
                }
                Pause::MissingBranch(key) => {
                    let room = self
                        .heap
                        .untouched_bytes()
                        .saturating_sub(self.other_bytes());
                    let limits = specialise::BranchLimits { budget, room };
                    specialise::branch(
                        &mut self.catalogue,
                        &mut self.memory,
                        self.registers.site,
                        key,
                        limits,
                    )?
                }
                Pause::NurseryFull(words) => {
                    self.native.poll(code, &mut self.memory, budget);
                    self.make_room(words)?;
                    return Ok(Yield::Busy);
                }
                Pause::Special => match code[self.registers.site].question {
                    Question::Stop => return Ok(Yield::Value(self.registers.head)),
                    Question::Blackhole => return Err(EvalFault::Endless),
                    Question::Input if self.input.needs_more() => return Ok(Yield::NeedsInput),
                    Question::Input => self.read_input()?,
                    Question::LookUp => self.look_up()?,
                    Question::Neutral => self.apply_neutral()?,
                    Question::Head
                    | Question::Arguments(_)
                    | Question::Thunk
                    | Question::Enter
                    | Question::Return => unreachable!("the interpreter handles these sites"),
                },
            }
        }
    }
}
