//! Owns native code, and frees it.

use std::sync::LazyLock;

use cranelift_codegen::isa::{CallConv, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::FunctionBuilderContext;
use cranelift_jit::{ArenaMemoryProvider, JITBuilder, JITModule};
use cranelift_module::Module;

use crate::interpret::{self, Blocks};
use crate::ir::Function;
use crate::lower::{lower, signature};

/// Why there is no native code.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

fn error(cause: impl ToString) -> Error {
    Error(cause.to_string())
}

static ISA: LazyLock<Result<OwnedTargetIsa, Error>> = LazyLock::new(|| {
    if cfg!(not(target_pointer_width = "64")) {
        return Err(error("pointers are not 64 bits wide"));
    }
    let mut flags = settings::builder();
    // The blocks arrive optimised: Cranelift's own passes would only add compile time.
    flags.set("opt_level", "none").map_err(error)?;
    flags.set("enable_verifier", if cfg!(debug_assertions) { "true" } else { "false" }).map_err(error)?;
    flags.set("unwind_info", "false").map_err(error)?;
    // Tail calls need them.
    flags.set("preserve_frame_pointers", "true").map_err(error)?;
    cranelift_native::builder().map_err(error)?.finish(settings::Flags::new(flags)).map_err(error)
});

/// Says whether Cranelift can generate code for this processor.
pub fn host_support() -> Result<(), Error> {
    ISA.as_ref().map(drop).map_err(Error::clone)
}

/// Native code. Dropping it frees its memory.
pub struct Code {
    module: Option<JITModule>,
    /// What stands in for the module, if the code is interpreted.
    blocks: Option<Blocks>,
    entries: Vec<usize>,
}

impl Code {
    /// Compiles functions, and the routine that they call, if any. The first has one parameter.
    pub fn new(functions: &[Function], routine: Option<&Function>) -> Result<Self, Error> {
        if functions.first().is_none_or(|first| first.blocks[0].params.len() != 1) {
            return Err(error("the first function must have one parameter"));
        }
        let mut builder = JITBuilder::with_isa(ISA.clone()?, cranelift_module::default_libcall_names());
        // One arena keeps all functions within reach of a 32-bit call.
        let room =
            (1 << 18) + 128 * functions.iter().map(Function::size).sum::<usize>().next_multiple_of(1 << 9);
        builder.memory_provider(Box::new(ArenaMemoryProvider::new_with_size(room).map_err(error)?));
        let mut code = Self { module: None, blocks: None, entries: Vec::new() };
        let module = code.module.insert(JITModule::new(builder));
        let conventions =
            [module.isa().default_call_conv()].into_iter().chain(std::iter::repeat(CallConv::Tail));
        let all =
            functions.iter().zip(conventions).chain(routine.map(|routine| (routine, CallConv::PreserveAll)));
        let all: Vec<_> = all
            .map(|(function, convention)| (function, signature(convention, function.blocks[0].params.len())))
            .collect();
        let ids =
            all.iter().map(|(_, signature)| module.declare_anonymous_function(signature).map_err(error));
        let ids = ids.collect::<Result<Vec<_>, _>>()?;
        let mut context = module.make_context();
        let mut scratch = FunctionBuilderContext::new();
        for ((function, signature), &id) in all.into_iter().zip(&ids) {
            context.clear();
            context.func.signature = signature;
            lower(function, &mut context.func, &mut scratch, module, &ids);
            module.define_function(id, &mut context).map_err(|cause| error(format!("{cause:?}")))?;
        }
        module.finalize_definitions().map_err(error)?;
        code.entries = ids.iter().map(|&id| module.get_finalized_function(id).expose_provenance()).collect();
        Ok(code)
    }

    /// The same as [`Self::new`], but the blocks are interpreted. Such code may call only its own kind.
    pub fn interpreted(functions: Vec<Function>, routine: Option<Function>) -> Self {
        let blocks = Blocks::new(functions.into_iter().chain(routine).collect());
        Self { module: None, entries: blocks.addresses(), blocks: Some(blocks) }
    }

    /// The address of a function, for [`Callee::At`](crate::Callee::At).
    pub fn address(&self, function: usize) -> i64 {
        self.entries[function] as i64
    }

    /// Runs the first function on `frame`.
    ///
    /// # Safety
    ///
    /// Every load and store that the functions make, given this frame, must be aligned and within
    /// memory that the caller may read and write. Every call must be to one of the functions, with its
    /// number of parameters.
    pub unsafe fn call(&self, frame: *mut i64) {
        if self.blocks.is_some() {
            // SAFETY: the first entry is that of the blocks, which live as long as `self`.
            return unsafe { interpret::run(self.entries[0], vec![frame.expose_provenance() as i64]) };
        }
        let entry = std::ptr::with_exposed_provenance::<u8>(self.entries[0]);
        // SAFETY: the first entry is a finalised function of one pointer parameter in the host's calling
        // convention, and it lives as long as `self`. The caller answers for its accesses.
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
    use crate::{Address, BinOp, Cond, Operand, Width};

    #[test]
    fn a_loop_calls_its_routine() {
        let slot = |base, index: i32| Address {
            base,
            index: Operand::Const(0),
            stride: Width::I64,
            bytes: 8 * index,
        };
        let (mut routine, args) = Function::new(2);
        let sum = routine.load(Width::I64, slot(args[0], 1));
        let sum = routine.binary(BinOp::Add, sum, args[1]);
        routine.store(Width::I64, slot(args[0], 1), sum);
        routine.ret();

        let (mut main, args) = Function::new(1);
        let (again, done) = (main.label(1), main.label(0));
        let count = main.load(Width::I64, slot(args[0], 0));
        main.jump(again, &[count]);
        let count = main.begin(again)[0];
        main.require(Cond::Ne, count, Operand::Const(0), done);
        main.call_routine(&[args[0], count]);
        let count = main.add(count, -1);
        main.jump(again, &[count]);
        main.begin(done);
        main.ret();

        let functions = [main];
        let compiled = Code::new(&functions, Some(&routine)).unwrap();
        for code in [compiled, Code::interpreted(functions.into(), Some(routine))] {
            let mut frame = [100, 0];
            // SAFETY: the functions touch the two slots of the frame and nothing else.
            unsafe { code.call(frame.as_mut_ptr()) };
            assert_eq!(frame[1], 5050);
        }
    }
}
