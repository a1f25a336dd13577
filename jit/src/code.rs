//! Compiles a batch of [`Function`]s, owns the resulting code, and enters it.
//!
//! # Model
//!
//! Each [`Code`] has its own Cranelift module and its own [`Arena`], so it can be freed
//! independently of any other. Functions of one batch call each other by index, and functions of
//! another batch by address. In interpreted code an address points to a structure of `interpret.rs`
//! instead of to machine code.
//!
//! # Invariants
//!
//! - A `Code` is either native or interpreted, and calls only code of its own kind.
//! - An address from [`Code::address`] is valid until that `Code` is dropped. The caller of
//!   [`Code::call`] must keep alive every batch that the call can reach.

use std::cell::Cell;
use std::sync::LazyLock;

use cranelift_codegen::Context;
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::FunctionBuilderContext;
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::Module;

use crate::arena::Arena;
use crate::bounds::{Bounds, Region};
use crate::error::{Error, describe, failed, unsupported};
use crate::interpret::{self, InterpretedBatch};
use crate::ir::{Convention, Function};
use crate::lower::{lower, signature_of};

/// Cranelift's description of the host, or the reason why native code cannot run on it.
static ISA: LazyLock<Result<OwnedTargetIsa, Error>> = LazyLock::new(|| {
    if cfg!(not(target_pointer_width = "64")) {
        return Err(unsupported("pointers are not 64 bits wide"));
    }
    let mut flags = settings::builder();
    // The functions arrive optimised, so Cranelift's own passes would only add compile time.
    flags.set("opt_level", "none").map_err(unsupported)?;
    flags
        .set(
            "enable_verifier",
            if cfg!(debug_assertions) {
                "true"
            } else {
                "false"
            },
        )
        .map_err(unsupported)?;
    flags.set("unwind_info", "false").map_err(unsupported)?;
    // Cranelift's tail calls need frame pointers.
    flags
        .set("preserve_frame_pointers", "true")
        .map_err(unsupported)?;
    let host = cranelift_native::builder().map_err(unsupported)?;
    let isa = host
        .finish(settings::Flags::new(flags))
        .map_err(unsupported)?;
    Arena::probe().map_err(Error::Refused)?;
    Ok(isa)
});

/// Checks that Cranelift can generate code for this processor, and that the system lets it run.
///
/// # Errors
///
/// Returns [`Error::Unsupported`] for an unsupported processor, and [`Error::Refused`] if the
/// process cannot get executable memory.
pub fn host_support() -> Result<(), Error> {
    ISA.as_ref().map(drop).map_err(Error::clone)
}

/// Cranelift's working memory, which each thread reuses. Allocating it again for each small batch
/// of functions would cost more than compiling them.
struct Scratch {
    context: Context,
    builder: FunctionBuilderContext,
}

thread_local! {
    static SCRATCH: Cell<Option<Box<Scratch>>> = const { Cell::new(None) };
}

/// A batch of compiled functions. Dropping it frees their memory.
pub struct Code {
    /// The owner of the native code, or `None` if the code is interpreted.
    module: Option<JITModule>,
    /// The functions, if the code is interpreted.
    blocks: Option<InterpretedBatch>,
    /// The address of each function.
    entries: Vec<usize>,
    /// Whether the first function is an [entrance](Function::entrance).
    has_entrance: bool,
}

impl std::fmt::Debug for Code {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("Code")
            .field("is_native", &self.module.is_some())
            .field("functions", &self.entries.len())
            .finish_non_exhaustive()
    }
}

impl Bounds {
    /// Allows accesses to `regions`, and indirect calls to the functions of `code`.
    pub fn new<'a>(regions: Vec<Region>, code: impl IntoIterator<Item = &'a Code>) -> Self {
        let ranges = code.into_iter().filter_map(Code::interpreted_range);
        Self::from_ranges(regions, ranges.collect())
    }
}

fn has_entrance(functions: &[Function]) -> bool {
    functions
        .first()
        .is_some_and(|first| first.convention == Convention::Entrance)
}

impl Code {
    /// Compiles `functions` to native code.
    ///
    /// # Errors
    ///
    /// Calls `is_late` before each function, and returns [`Error::Interrupted`] if that is true.
    /// Also returns the errors of [`host_support`], and [`Error::Failed`] if Cranelift rejects a
    /// function or the code outgrows its arena.
    pub fn new(functions: &[Function], is_late: &dyn Fn() -> bool) -> Result<Self, Error> {
        let mut builder =
            JITBuilder::with_isa(ISA.clone()?, cranelift_module::default_libcall_names());
        // The arena cannot grow, so it gets a page plus a generous 128 bytes for each instruction.
        let room = (1 << 12) + 128 * functions.iter().map(Function::size).sum::<usize>();
        let arena = Arena::new(room).map_err(|cause| Error::Refused(cause.to_string()))?;
        builder.memory_provider(Box::new(arena));
        let has_entrance = has_entrance(functions);
        let mut code = Self {
            module: None,
            blocks: None,
            entries: Vec::new(),
            has_entrance,
        };
        let module = code.module.insert(JITModule::new(builder));
        let mut ids = Vec::new();
        for function in functions {
            ids.push(
                module
                    .declare_anonymous_function(&signature_of(function, module))
                    .map_err(failed)?,
            );
        }
        let new = || {
            Box::new(Scratch {
                context: Context::new(),
                builder: FunctionBuilderContext::new(),
            })
        };
        let mut scratch = SCRATCH.take().unwrap_or_else(new);
        let Scratch { context, builder } = &mut *scratch;
        for (function, &id) in functions.iter().zip(&ids) {
            if is_late() {
                return Err(Error::Interrupted);
            }
            context.clear();
            context.func.signature = signature_of(function, module);
            lower(function, &mut context.func, builder, module, &ids);
            module.define_function(id, context).map_err(failed)?;
        }
        SCRATCH.set(Some(scratch));
        module
            .finalize_definitions()
            .map_err(|cause| Error::Refused(describe(cause)))?;
        code.entries = ids
            .iter()
            .map(|&id| module.get_finalized_function(id).expose_provenance())
            .collect();
        Ok(code)
    }

    /// Prepares `functions` to be interpreted, with every access checked. Such code may call only
    /// other interpreted code.
    pub fn interpreted(functions: Vec<Function>) -> Self {
        let has_entrance = has_entrance(&functions);
        let blocks = InterpretedBatch::new(functions);
        Self {
            module: None,
            entries: blocks.addresses(),
            blocks: Some(blocks),
            has_entrance,
        }
    }

    /// Returns the range of the functions' addresses, if they are interpreted.
    fn interpreted_range(&self) -> Option<std::ops::Range<usize>> {
        self.blocks.as_ref().map(InterpretedBatch::range)
    }

    /// Returns the address of the function at index `function`, for
    /// [`Callee::At`](crate::Callee::At).
    pub fn address(&self, function: usize) -> i64 {
        self.entries[function] as i64
    }

    /// Calls the first function, which must be an entrance, with the argument `frame`. Only
    /// interpreted code evaluates `bounds`, and it panics at an access outside them.
    ///
    /// # Safety
    ///
    /// The caller must be entitled to access the memory that `bounds` describes, in the ways that
    /// it describes. In native code, every load and store that the functions make on this frame
    /// must be aligned and within those bounds, and every call must reach a live function with the
    /// expected calling convention and number of parameters.
    #[inline]
    pub unsafe fn call(&self, frame: *mut i64, bounds: impl FnOnce() -> Bounds) {
        assert!(self.has_entrance, "code is entered by its entrance");
        if self.blocks.is_some() {
            let args = vec![frame.expose_provenance() as i64];
            // SAFETY: the first entry points into `self.blocks`, which lives as long as `self`.
            return unsafe { interpret::run(self.entries[0], args, &mut bounds()) };
        }
        let entry = std::ptr::with_exposed_provenance::<u8>(self.entries[0]);
        // SAFETY: the first entry is a finalised function of one pointer parameter in the host's
        // calling convention, and it lives as long as `self`. The caller guarantees that its
        // accesses are valid.
        unsafe { std::mem::transmute::<*const u8, unsafe extern "C" fn(*mut i64)>(entry)(frame) }
    }
}

impl Drop for Code {
    fn drop(&mut self) {
        if let Some(module) = self.module.take() {
            // SAFETY: the code is entered only through `call`, which borrows `self`.
            unsafe { module.free_memory() }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Address, BinOp, Cond, Operand, Region, Width};

    #[test]
    fn a_loop_calls_its_routine() {
        let slot = |base, index: i32| Address {
            base,
            index: Operand::Const(0),
            stride: Width::I64,
            bytes: 8 * index,
        };
        let (mut routine, args) = Function::routine(2);
        let sum = routine.load(Width::I64, slot(args[0], 1));
        let sum = routine.binary(BinOp::Add, sum, args[1]);
        routine.store(Width::I64, slot(args[0], 1), sum);
        routine.ret();

        let (mut main, args) = Function::entrance();
        let (again, done) = (main.label(1), main.label(0));
        let count = main.load(Width::I64, slot(args[0], 0));
        main.jump(again, &[count]);
        let count = main.begin(again)[0];
        main.require(Cond::Ne, count, Operand::Const(0), done);
        let address = main.load(Width::I64, slot(args[0], 2));
        main.call_routine(address, &[args[0], count]);
        let count = main.add(count, -1);
        main.jump(again, &[count]);
        main.begin(done);
        main.ret();

        let functions = [main, routine];
        let compiled = Code::new(&functions, &|| false).unwrap();
        for code in [compiled, Code::interpreted(functions.into())] {
            let mut frame = [100, 0, code.address(1)];
            let bounds = Bounds::new(vec![Region::of("frame", &frame)], [&code]);
            // SAFETY: the functions touch the three slots of the frame and nothing else.
            unsafe { code.call(frame.as_mut_ptr(), || bounds) };
            assert_eq!(frame[1], 5050);
        }
    }
}
