//! Owns native code, and frees it.

use std::cell::Cell;
use std::sync::LazyLock;

use cranelift_codegen::Context;
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::FunctionBuilderContext;
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, ModuleError};

use crate::arena::Arena;
use crate::bounds::Bounds;
use crate::interpret::{self, Blocks};
use crate::ir::{Convention, Function};
use crate::lower::{lower, signature_of};

/// Why there is no native code.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    /// Cranelift cannot generate code for this processor.
    #[error("Cranelift does not support this processor ({0})")]
    Unsupported(String),
    /// The process may not run code that it has made.
    #[error("the system refuses executable memory ({0})")]
    Refused(String),
    /// Compiling has failed.
    #[error("compiling has failed ({0})")]
    Failed(String),
    /// The caller has run out of time.
    #[error("compiling was interrupted")]
    Interrupted,
}

/// The text of an error, with that of its causes.
pub(crate) fn describe(error: ModuleError) -> String {
    match error {
        ModuleError::Backend(cause) => format!("{cause:#}"),
        ModuleError::Compilation(cause) => format!("{cause:?}"),
        other => other.to_string(),
    }
}

fn failed(error: ModuleError) -> Error {
    Error::Failed(format!("Cranelift says: {}", describe(error)))
}

fn unsupported(cause: impl ToString) -> Error {
    Error::Unsupported(cause.to_string())
}

static ISA: LazyLock<Result<OwnedTargetIsa, Error>> = LazyLock::new(|| {
    if cfg!(not(target_pointer_width = "64")) {
        return Err(unsupported("pointers are not 64 bits wide"));
    }
    let mut flags = settings::builder();
    // The blocks arrive optimised: Cranelift's own passes would only add compile time.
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
    // Tail calls need them.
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

/// Says whether Cranelift can generate code for this processor, and the system lets that run.
pub fn host_support() -> Result<(), Error> {
    ISA.as_ref().map(drop).map_err(Error::clone)
}

/// What Cranelift works in. To grow it anew for each small batch of functions would cost more than
/// compiling them.
struct Scratch {
    context: Context,
    builder: FunctionBuilderContext,
}

thread_local! {
    static SCRATCH: Cell<Option<Box<Scratch>>> = const { Cell::new(None) };
}

/// Native code. Dropping it frees its memory.
pub struct Code {
    module: Option<JITModule>,
    /// What stands in for the module, if the code is interpreted.
    blocks: Option<Blocks>,
    entries: Vec<usize>,
    /// Whether its first function is an entrance.
    has_entrance: bool,
}

fn has_entrance(functions: &[Function]) -> bool {
    functions
        .first()
        .is_some_and(|first| first.convention == Convention::Entrance)
}

impl Code {
    /// Compiles functions. Before each it asks whether it `is_late`, and gives up if so.
    pub fn new(functions: &[Function], is_late: &dyn Fn() -> bool) -> Result<Self, Error> {
        let mut builder =
            JITBuilder::with_isa(ISA.clone()?, cranelift_module::default_libcall_names());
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

    /// The same as [`Self::new`], but the blocks are interpreted. Such code may call only its own
    /// kind.
    pub fn interpreted(functions: Vec<Function>) -> Self {
        let has_entrance = has_entrance(&functions);
        let blocks = Blocks::new(functions);
        Self {
            module: None,
            entries: blocks.addresses(),
            blocks: Some(blocks),
            has_entrance,
        }
    }

    /// Where its functions lie, if they are interpreted.
    pub(crate) fn interpreted_range(&self) -> Option<std::ops::Range<usize>> {
        self.blocks.as_ref().map(Blocks::range)
    }

    /// The address of a function, for [`Callee::At`](crate::Callee::At).
    pub fn address(&self, function: usize) -> i64 {
        self.entries[function] as i64
    }

    /// Runs the first function, which must be an entrance, on `frame`. Interpreted code asks for
    /// its `bounds`, and panics at an access outside them.
    ///
    /// # Safety
    ///
    /// The bounds must be of memory that the caller may use as they say. In native code, every load
    /// and store that the functions make, given this frame, must be aligned and within those
    /// bounds, and every call must be to a live function of the kind that it expects, with its
    /// number of parameters.
    #[inline]
    pub unsafe fn call(&self, frame: *mut i64, bounds: impl FnOnce() -> Bounds) {
        assert!(self.has_entrance, "code is entered by its entrance");
        if self.blocks.is_some() {
            let args = vec![frame.expose_provenance() as i64];
            // SAFETY: the first entry is that of the blocks, which live as long as `self`.
            return unsafe { interpret::run(self.entries[0], args, &mut bounds()) };
        }
        let entry = std::ptr::with_exposed_provenance::<u8>(self.entries[0]);
        // SAFETY: the first entry is a finalised function of one pointer parameter in the host's
        // calling convention, and it lives as long as `self`. The caller answers for its accesses.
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
