//! Runs the blocks without Cranelift, and checks each access. That is slow, but ready at once, and
//! it shows a stray access that native code would get away with. So the tests and the fuzzers use
//! it.

use std::ops::Range;

use cranelift_entity::EntityRef;

use crate::bounds::{Access, Bounds, Intent};
use crate::ir::{Address, Callee, Convention, Function, Inst, Label, Operand, Width};

struct Prepared {
    function: Function,
    /// The instruction at which each block begins.
    starts: Vec<usize>,
    /// Its place among the functions that came with it, and their number.
    index: usize,
    count: usize,
}

pub(crate) struct Blocks(Box<[Prepared]>);

impl Blocks {
    pub(crate) fn new(functions: Vec<Function>) -> Self {
        let count = functions.len();
        let prepare = |(index, function): (usize, Function)| {
            let mut starts = vec![0; function.blocks.len()];
            for (at, inst) in function.insts.iter().enumerate() {
                if let Inst::Begin(label) = inst {
                    starts[label.index()] = at;
                }
            }
            Prepared {
                function,
                starts,
                index,
                count,
            }
        };
        Self(functions.into_iter().enumerate().map(prepare).collect())
    }

    pub(crate) fn range(&self) -> Range<usize> {
        let first = self.0.as_ptr().expose_provenance();
        first..first + size_of_val(&*self.0)
    }

    pub(crate) fn addresses(&self) -> Vec<usize> {
        self.range().step_by(size_of::<Prepared>()).collect()
    }
}

/// One call under way.
struct Activation<'a> {
    prepared: &'a Prepared,
    values: Vec<i64>,
    /// The next instruction.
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

    fn fail(&self, what: &str, fault: &str) -> ! {
        let Prepared {
            function, index, ..
        } = self.prepared;
        let inst = function.show(self.at - 1);
        panic!(
            "a stray {what}: `{}` in f{index} {fault}\n{function}",
            inst.trim()
        )
    }

    /// The pointer for an access. It panics unless the bounds allow that.
    fn pointer(
        &self,
        bounds: &mut Bounds,
        intent: Intent,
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
            intent,
            base: base as usize,
            record,
            address,
            bytes: width.bytes() as usize,
        };
        if let Err(fault) = bounds.admit(&access) {
            self.fail(
                if matches!(intent, Intent::Load | Intent::Allocate) {
                    "load"
                } else {
                    "store"
                },
                &fault,
            );
        }
        std::ptr::with_exposed_provenance_mut(address)
    }

    /// # Safety
    ///
    /// The regions of the bounds must be readable.
    unsafe fn load(
        &self,
        bounds: &mut Bounds,
        intent: Intent,
        width: Width,
        address: Address,
    ) -> i64 {
        let pointer = self.pointer(bounds, intent, width, address);
        // SAFETY: the pointer is aligned, and lies in a region.
        unsafe {
            match width {
                Width::U32 => pointer.cast::<u32>().read().into(),
                Width::I64 => pointer.cast::<i64>().read_unaligned(),
            }
        }
    }

    /// # Safety
    ///
    /// The regions of the bounds must be writable, unless they say that they are not.
    unsafe fn store(
        &self,
        bounds: &mut Bounds,
        intent: Intent,
        width: Width,
        address: Address,
        value: i64,
    ) {
        let pointer = self.pointer(bounds, intent, width, address);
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

    /// The address of a function. It panics unless there is one.
    fn address(&self, bounds: &Bounds, callee: Callee) -> usize {
        let size = size_of::<Prepared>();
        let first = std::ptr::from_ref(self.prepared).addr() - self.prepared.index * size;
        let address = match callee {
            Callee::Function(index) if index < self.prepared.count => return first + index * size,
            Callee::Function(_) => 0,
            Callee::At(address) => self.get(address) as usize,
        };
        let has_it = |code: &Range<usize>| {
            code.contains(&address) && (address - code.start).is_multiple_of(size)
        };
        if !bounds.code.iter().any(has_it) {
            self.fail("call", "leads to no function");
        }
        address
    }

    /// The same, and the function must be called in this way.
    ///
    /// # Safety
    ///
    /// The bounds must be of live code.
    unsafe fn callee(&self, bounds: &Bounds, callee: Callee, convention: Convention) -> usize {
        let address = self.address(bounds, callee);
        // SAFETY: it is the address of a function, in this code or in that of the bounds.
        let prepared = unsafe { &*std::ptr::with_exposed_provenance::<Prepared>(address) };
        if prepared.function.convention != convention {
            self.fail("call", "leads to a function of another kind");
        }
        address
    }
}

/// Runs a function, and those that it jumps to. It panics at an access that the bounds do not
/// allow.
///
/// # Safety
///
/// `entry` must be an address of live [`Blocks`], and the bounds must be of live code and of memory
/// that the caller may use as they say.
pub(crate) unsafe fn run(mut entry: usize, mut args: Vec<i64>, bounds: &mut Bounds) {
    let mut values = Vec::new();
    loop {
        // SAFETY: the caller vouches for the first address, and `callee` has checked each later
        // one.
        let prepared = unsafe { &*std::ptr::with_exposed_provenance::<Prepared>(entry) };
        values.resize(values.len().max(prepared.function.values as usize), 0);
        let mut it = Activation {
            prepared,
            values,
            at: 0,
        };
        it.enter(Label(0), &args);
        (entry, args) = loop {
            it.at += 1;
            // SAFETY: the caller answers for the bounds, and each access and call is checked
            // against them.
            unsafe {
                match prepared.function.insts[it.at - 1] {
                    Inst::Begin(_) => unreachable!("each block ends before the next begins"),
                    Inst::Binary(value, op, a, b) => {
                        it.values[value.index()] = op.apply(it.get(a), it.get(b))
                    }
                    Inst::Select(value, word, bound, choices) => {
                        it.values[value.index()] =
                            it.get(choices[usize::from(it.get(word) as u32 >= bound)]);
                    }
                    Inst::Load(value, width, from) => {
                        it.values[value.index()] = it.load(bounds, Intent::Load, width, from);
                    }
                    Inst::Allocate(value, link) => {
                        it.values[value.index()] =
                            it.load(bounds, Intent::Allocate, Width::U32, link);
                    }
                    Inst::Store(width, to, value) => {
                        it.store(bounds, Intent::Store, width, to, it.get(value))
                    }
                    Inst::Free(link, next) => {
                        it.store(bounds, Intent::Free, Width::U32, link, it.get(next))
                    }
                    Inst::Bump(width, to, by) => {
                        let sum = it
                            .load(bounds, Intent::Load, width, to)
                            .wrapping_add(it.get(by));
                        it.store(bounds, Intent::Store, width, to, sum);
                    }
                    Inst::Require(cond, a, b, _) if cond.holds(it.get(a), it.get(b)) => {}
                    Inst::Require(.., otherwise) => it.enter(otherwise, &[]),
                    Inst::Jump(label, ref args) => it.enter(label, &it.all(args)),
                    Inst::CallRoutine(address, ref args) => {
                        run(
                            it.callee(bounds, Callee::At(address), Convention::Routine),
                            it.all(args),
                            bounds,
                        );
                    }
                    Inst::Call(callee, ref args) => run(
                        it.callee(bounds, callee, Convention::Tail),
                        it.all(args),
                        bounds,
                    ),
                    Inst::TailCall(callee, ref args) => {
                        break (it.callee(bounds, callee, Convention::Tail), it.all(args));
                    }
                    Inst::Return => return,
                }
            }
        };
        values = it.values;
    }
}

#[cfg(test)]
mod tests {
    use crate::{Address, Bounds, Callee, Code, Function, Operand, Region, Width};

    /// Runs some instructions on a heap of eight words. Six hold something, and the record at 2 is
    /// free.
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
        // SAFETY: the code is interpreted, and its bounds are of `words`.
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
