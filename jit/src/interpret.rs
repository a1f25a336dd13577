//! Interprets [`Function`]s without Cranelift, and checks every access against [`Bounds`].
//!
//! The interpreter is slow, but it needs no compile time, and it catches invalid accesses that
//! would go unnoticed in native code. The tests and the fuzzers use it for that reason.
//!
//! # Model
//!
//! The code works on the real memory of the state, through real pointers. The "address" of a
//! function is that of its [`PreparedFunction`], so the code can store function addresses and call
//! them indirectly, as native code does.
//!
//! # Invariants
//!
//! - The functions of a batch are contiguous and never move, so a function finds the others from
//!   its own address.
//! - Every pointer and every function address is checked before it is dereferenced.
//! - Each instruction must behave as it does in `lower.rs`.

use std::ops::Range;

use cranelift_entity::EntityRef;

use crate::bounds::{Access, AccessKind, Bounds};
use crate::ir::{Address, Callee, Convention, Function, Inst, Label, Operand, Width};

/// A function with the tables that are needed to interpret it.
struct PreparedFunction {
    function: Function,
    /// For each block, the index of its `Begin` instruction.
    starts: Vec<usize>,
    /// The index of this function in its batch.
    index: usize,
    /// The number of functions in the batch.
    count: usize,
}

/// A batch of interpreted functions.
pub(crate) struct InterpretedBatch(Box<[PreparedFunction]>);

impl InterpretedBatch {
    pub(crate) fn new(functions: Vec<Function>) -> Self {
        let count = functions.len();
        let prepare = |(index, function): (usize, Function)| {
            let mut starts = vec![0; function.blocks.len()];
            for (at, inst) in function.insts.iter().enumerate() {
                if let Inst::Begin(label) = inst {
                    starts[label.index()] = at;
                }
            }
            PreparedFunction {
                function,
                starts,
                index,
                count,
            }
        };
        Self(functions.into_iter().enumerate().map(prepare).collect())
    }

    /// Returns the range in which the addresses of the functions lie.
    pub(crate) fn range(&self) -> Range<usize> {
        let first = self.0.as_ptr().expose_provenance();
        first..first + size_of_val(&*self.0)
    }

    pub(crate) fn addresses(&self) -> Vec<usize> {
        self.range()
            .step_by(size_of::<PreparedFunction>())
            .collect()
    }
}

/// The state of one call in progress.
struct Activation<'a> {
    prepared: &'a PreparedFunction,
    values: Vec<i64>,
    /// The index of the next instruction.
    at: usize,
}

impl Activation<'_> {
    fn get(&self, operand: Operand) -> i64 {
        match operand {
            Operand::Value(value) => self.values[value.index()],
            Operand::Const(constant) => constant,
        }
    }

    fn all(&self, operands: &[Operand]) -> Vec<i64> {
        operands.iter().map(|&operand| self.get(operand)).collect()
    }

    /// Panics with a message that shows the current instruction and its function.
    fn fail(&self, what: &str, fault: &str) -> ! {
        let PreparedFunction {
            function, index, ..
        } = self.prepared;
        let inst = function.show(self.at - 1);
        panic!(
            "a stray {what}: `{}` in f{index} {fault}\n{function}",
            inst.trim()
        )
    }

    /// Evaluates `address` to a pointer. Panics unless `bounds` allows the access.
    fn pointer(
        &self,
        bounds: &mut Bounds,
        kind: AccessKind,
        width: Width,
        address: Address,
    ) -> *mut u8 {
        let base = self.get(address.base);
        let record = self.get(address.index);
        let offset = record
            .wrapping_mul(address.stride.bytes())
            .wrapping_add(address.bytes.into());
        let address = base.wrapping_add(offset) as usize;
        let access = Access {
            kind,
            base: base as usize,
            record,
            address,
            bytes: width.bytes() as usize,
        };
        if let Err(fault) = bounds.check(&access) {
            let what = match kind {
                AccessKind::Load | AccessKind::Allocate => "load",
                AccessKind::Store | AccessKind::Free => "store",
            };
            self.fail(what, &fault);
        }
        std::ptr::with_exposed_provenance_mut(address)
    }

    /// Performs a checked load.
    ///
    /// # Safety
    ///
    /// The regions of `bounds` must be readable.
    unsafe fn load(
        &self,
        bounds: &mut Bounds,
        kind: AccessKind,
        width: Width,
        address: Address,
    ) -> i64 {
        let pointer = self.pointer(bounds, kind, width, address);
        // SAFETY: the pointer is aligned, and lies in a region.
        unsafe {
            match width {
                Width::U32 => pointer.cast::<u32>().read().into(),
                Width::I64 => pointer.cast::<i64>().read_unaligned(),
            }
        }
    }

    /// Performs a checked store.
    ///
    /// # Safety
    ///
    /// The regions of `bounds` must be writable, except those that are marked read-only.
    unsafe fn store(
        &self,
        bounds: &mut Bounds,
        kind: AccessKind,
        width: Width,
        address: Address,
        value: i64,
    ) {
        let pointer = self.pointer(bounds, kind, width, address);
        // SAFETY: the pointer is aligned, and lies in a region that allows stores.
        unsafe {
            match width {
                Width::U32 => pointer.cast::<u32>().write(value as u32),
                Width::I64 => pointer.cast::<i64>().write_unaligned(value),
            }
        }
    }

    /// Binds a block's parameters, and goes to its first instruction.
    fn enter(&mut self, label: Label, args: &[i64]) {
        let params = &self.prepared.function.blocks[label.index()].params;
        assert_eq!(
            params.len(),
            args.len(),
            "a block gets an argument for each parameter"
        );
        params
            .iter()
            .zip(args)
            .for_each(|(param, &arg)| self.values[param.index()] = arg);
        self.at = self.prepared.starts[label.index()] + 1;
    }

    /// Returns the address of `callee`. Panics unless it is a function of this batch or of
    /// `bounds`.
    fn address(&self, bounds: &Bounds, callee: Callee) -> usize {
        let size = size_of::<PreparedFunction>();
        let first = std::ptr::from_ref(self.prepared).addr() - self.prepared.index * size;
        let address = match callee {
            Callee::Function(index) if index < self.prepared.count => return first + index * size,
            Callee::Function(_) => 0,
            Callee::At(address) => self.get(address) as usize,
        };
        let has_function = |code: &Range<usize>| {
            code.contains(&address) && (address - code.start).is_multiple_of(size)
        };
        if !bounds.code.iter().any(has_function) {
            self.fail("call", "leads to no function");
        }
        address
    }

    /// Like [`Self::address`], but also panics unless the function has the calling convention
    /// `convention`.
    ///
    /// # Safety
    ///
    /// The code that `bounds` lists must be live.
    unsafe fn callee(&self, bounds: &Bounds, callee: Callee, convention: Convention) -> usize {
        let address = self.address(bounds, callee);
        // SAFETY: `address` is that of a function in this batch or in the code that `bounds` lists.
        let prepared = unsafe { &*std::ptr::with_exposed_provenance::<PreparedFunction>(address) };
        if prepared.function.convention != convention {
            self.fail("call", "leads to a function of another kind");
        }
        address
    }
}

/// Runs the function at `entry`, and those that it tail-calls, until one returns. Panics at an
/// access that `bounds` does not allow.
///
/// # Safety
///
/// `entry` must be the address of a function in a live [`InterpretedBatch`]. The code that `bounds`
/// lists must be live, and the caller must be entitled to access its regions as they describe.
pub(crate) unsafe fn run(mut entry: usize, mut args: Vec<i64>, bounds: &mut Bounds) {
    let mut values = Vec::new();
    loop {
        // SAFETY: the caller guarantees the first address, and `callee` has checked each later one.
        let prepared = unsafe { &*std::ptr::with_exposed_provenance::<PreparedFunction>(entry) };
        values.resize(values.len().max(prepared.function.values as usize), 0);
        let mut call = Activation {
            prepared,
            values,
            at: 0,
        };
        call.enter(Label(0), &args);
        (entry, args) = loop {
            call.at += 1;
            // SAFETY: the caller guarantees that `bounds` is valid, and each access and call is
            // checked against it.
            unsafe {
                match prepared.function.insts[call.at - 1] {
                    Inst::Begin(_) => unreachable!("each block ends before the next begins"),
                    Inst::Binary(value, op, a, b) => {
                        call.values[value.index()] = op.apply(call.get(a), call.get(b))
                    }
                    Inst::Select(value, word, bound, choices) => {
                        call.values[value.index()] =
                            call.get(choices[usize::from(call.get(word) as u32 >= bound)]);
                    }
                    Inst::Load(value, width, from) => {
                        call.values[value.index()] =
                            call.load(bounds, AccessKind::Load, width, from);
                    }
                    Inst::Allocate(value, link) => {
                        call.values[value.index()] =
                            call.load(bounds, AccessKind::Allocate, Width::U32, link);
                    }
                    Inst::Store(width, to, value) => {
                        call.store(bounds, AccessKind::Store, width, to, call.get(value))
                    }
                    Inst::Free(link, next) => {
                        call.store(bounds, AccessKind::Free, Width::U32, link, call.get(next))
                    }
                    Inst::Bump(width, to, by) => {
                        let sum = call
                            .load(bounds, AccessKind::Load, width, to)
                            .wrapping_add(call.get(by));
                        call.store(bounds, AccessKind::Store, width, to, sum);
                    }
                    Inst::Require(cond, a, b, _) if cond.holds(call.get(a), call.get(b)) => {}
                    Inst::Require(.., otherwise) => call.enter(otherwise, &[]),
                    Inst::Jump(label, ref args) => call.enter(label, &call.all(args)),
                    Inst::CallRoutine(address, ref args) => {
                        run(
                            call.callee(bounds, Callee::At(address), Convention::Routine),
                            call.all(args),
                            bounds,
                        );
                    }
                    Inst::Call(callee, ref args) => run(
                        call.callee(bounds, callee, Convention::Tail),
                        call.all(args),
                        bounds,
                    ),
                    Inst::TailCall(callee, ref args) => {
                        break (
                            call.callee(bounds, callee, Convention::Tail),
                            call.all(args),
                        );
                    }
                    Inst::Return => return,
                }
            }
        };
        values = call.values;
    }
}

#[cfg(test)]
mod tests {
    use crate::{Address, Bounds, Callee, Code, Function, Operand, Region, Width};

    /// Runs the instructions that `write` emits on a heap of eight words. The first six are
    /// initialised, and the record at index 2 is free.
    fn run(write: impl FnOnce(&mut Function, &dyn Fn(i64) -> Address)) {
        let (mut function, args) = Function::entrance();
        let record = |index| Address {
            base: args[0],
            index: Operand::Const(index),
            stride: Width::U32,
            bytes: 0,
        };
        write(&mut function, &record);
        function.ret();
        let code = Code::interpreted(vec![function]);
        let mut words = [0_i64; 8];
        let heap = Region::of("heap", &words[..4]).filled(6).with_freed([2]);
        // SAFETY: the code is interpreted, and its bounds describe `words`.
        unsafe { code.call(words.as_mut_ptr(), || Bounds::new(vec![heap], [&code])) };
    }

    #[test]
    fn a_record_may_be_used_between_allocating_and_freeing_it() {
        run(|function, record| {
            function.allocate(record(2));
            let word = function.load(Width::U32, record(2));
            function.store(Width::U32, record(7), word);
            let word = function.load(Width::U32, record(7));
            function.free(record(2), word);
        });
    }

    #[test]
    #[should_panic = "is out of bounds, at word -1 of the heap"]
    fn a_load_below_an_array_is_seen() {
        run(|function, record| _ = function.load(Width::U32, record(-1)));
    }

    #[test]
    #[should_panic = "is out of bounds, at word 7 of the heap"]
    fn a_store_that_ends_past_an_array_is_seen() {
        run(|function, record| function.store(Width::I64, record(7), Operand::Const(0)));
    }

    #[test]
    #[should_panic = "reads a word that holds nothing"]
    fn a_load_above_the_top_is_seen() {
        run(|function, record| _ = function.load(Width::U32, record(6)));
    }

    #[test]
    #[should_panic = "touches a record that has been freed, at word 4"]
    fn a_use_after_freeing_is_seen() {
        run(|function, record| {
            function.free(record(4), Operand::Const(2));
            function.bump(Width::U32, record(4), Operand::Const(1));
        });
    }

    #[test]
    #[should_panic = "leads to no function"]
    fn a_jump_to_data_is_seen() {
        run(|function, _| function.call(Callee::At(Operand::Const(8)), &[]));
    }
}
