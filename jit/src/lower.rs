//! Translates a [`Function`] into Cranelift's IR, for `code.rs` to compile.
//!
//! # Model
//!
//! The translation is one pass over the instructions. Each of our blocks becomes a Cranelift block,
//! and each `Require` starts a further one for its fall-through path. Cranelift's optimiser is off,
//! so the only clean-up is done here: constant indices are folded into offsets, and scaled pointers
//! are reused.
//!
//! # Invariants
//!
//! - Each instruction must behave as it does in `interpret.rs`.
//! - A cached pointer must dominate its uses, so the cache is cleared whenever one of our blocks
//!   begins.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{self, BlockArg, FuncRef, InstBuilder, MemFlagsData, SigRef};
use cranelift_codegen::isa::CallConv;
use cranelift_entity::EntityRef;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::JITModule;
use cranelift_module::{FuncId, Module};

use crate::ir::{Address, BinOp, Callee, Cond, Convention, Function, Inst, Label, Operand, Width};

/// The number of most recently computed pointers that are searched for one to reuse.
const POINTER_CACHE_SIZE: usize = 32;

/// The result that a signed division is asked for.
#[derive(Clone, Copy)]
enum DivisionResult {
    Quotient,
    Remainder,
}

/// The state of translating one function.
struct Lower<'a> {
    builder: FunctionBuilder<'a>,
    /// The Cranelift block for each [`Label`].
    blocks: Vec<ir::Block>,
    /// The Cranelift value for each of our values, once it is defined.
    values: Vec<Option<ir::Value>>,
    module: &'a mut JITModule,
    /// The module's id for each function of the batch.
    ids: &'a [FuncId],
    /// The functions that this one has called directly so far.
    imported: Vec<(FuncId, FuncRef)>,
    /// The pointers `base + index * stride` computed since our current block began. Reusing them
    /// saves compile time, which grows with every instruction that Cranelift is given, even one
    /// that it folds into an addressing mode.
    pointers: Vec<(Address, ir::Value)>,
    /// The signatures imported for indirect calls, by calling convention and arity.
    signatures: Vec<(CallConv, usize, SigRef)>,
}

pub(crate) fn signature_of(function: &Function, module: &JITModule) -> ir::Signature {
    let convention = match function.convention {
        Convention::Entrance => module.isa().default_call_conv(),
        Convention::Tail => CallConv::Tail,
        Convention::Routine => CallConv::PreserveAll,
    };
    signature(convention, function.blocks[0].params.len())
}

fn signature(convention: CallConv, arity: usize) -> ir::Signature {
    ir::Signature {
        params: vec![ir::AbiParam::new(I64); arity],
        ..ir::Signature::new(convention)
    }
}

/// Translates `source` into `target`, whose signature must be set. `ids` has the module's id for
/// each function of the batch.
pub(crate) fn lower(
    source: &Function,
    target: &mut ir::Function,
    context: &mut FunctionBuilderContext,
    module: &mut JITModule,
    ids: &[FuncId],
) {
    let mut builder = FunctionBuilder::new(target, context);
    let config = module.target_config();
    let mut values = vec![None; source.values as usize];
    let mut blocks = Vec::new();
    for block in &source.blocks {
        let made = builder.create_block();
        for param in &block.params {
            values[param.index()] = Some(builder.append_block_param(made, I64));
        }
        if block.cold {
            builder.set_cold_block(made);
        }
        blocks.push(made);
    }
    let (imported, pointers, signatures) = Default::default();
    let mut lower = Lower {
        builder,
        blocks,
        values,
        module,
        ids,
        imported,
        pointers,
        signatures,
    };
    source.insts.iter().for_each(|inst| lower.inst(inst));
    lower.builder.seal_all_blocks();
    lower.builder.finalize(config);
}

impl Lower<'_> {
    fn block(&self, label: Label) -> ir::Block {
        self.blocks[label.index()]
    }

    fn operand(&mut self, operand: Operand) -> ir::Value {
        match operand {
            Operand::Value(value) => {
                self.values[value.index()].expect("values are defined before use")
            }
            Operand::Const(constant) => self.builder.ins().iconst(I64, constant),
        }
    }

    /// Returns `address` as a pointer and a constant offset in bytes.
    fn address(&mut self, address: Address) -> (ir::Value, i32) {
        let base = self.operand(address.base);
        let stride = address.stride.bytes();
        if let Operand::Const(index) = address.index
            && let Ok(bytes) = i32::try_from(stride * index + i64::from(address.bytes))
        {
            return (base, bytes);
        }
        let start = Address {
            bytes: 0,
            ..address
        };
        if let Some(&(_, pointer)) = self
            .pointers
            .iter()
            .rev()
            .take(POINTER_CACHE_SIZE)
            .find(|(known, _)| *known == start)
        {
            return (pointer, address.bytes);
        }
        let index = self.operand(address.index);
        let shift = self.operand(Operand::Const(stride.ilog2().into()));
        let scaled = self.builder.ins().ishl(index, shift);
        let pointer = self.builder.ins().iadd(base, scaled);
        self.pointers.push((start, pointer));
        (pointer, address.bytes)
    }

    fn import_signature(&mut self, convention: CallConv, arity: usize) -> SigRef {
        let known = self
            .signatures
            .iter()
            .find(|known| (known.0, known.1) == (convention, arity));
        known.map(|known| known.2).unwrap_or_else(|| {
            let imported = self.builder.import_signature(signature(convention, arity));
            self.signatures.push((convention, arity, imported));
            imported
        })
    }

    fn import(&mut self, id: FuncId) -> FuncRef {
        if !self.imported.iter().any(|known| known.0 == id) {
            self.imported
                .push((id, self.module.declare_func_in_func(id, self.builder.func)));
        }
        self.imported
            .iter()
            .find(|known| known.0 == id)
            .expect("it is imported")
            .1
    }

    /// Returns the low 32 bits of an operand. A 32-bit operation can take any 32-bit constant as an
    /// immediate, where a 64-bit one may need a register for it.
    fn narrow(&mut self, operand: Operand) -> ir::Value {
        match operand {
            Operand::Const(constant) => self.builder.ins().iconst(I32, i64::from(constant as u32)),
            _ => {
                let value = self.operand(operand);
                self.builder.ins().ireduce(I32, value)
            }
        }
    }

    fn call(&mut self, callee: Callee, args: &[Operand], is_tail: bool) {
        let args: Vec<_> = args.iter().map(|&arg| self.operand(arg)).collect();
        match callee {
            Callee::Function(index) => {
                let function = self.import(self.ids[index]);
                if is_tail {
                    self.builder.ins().return_call(function, &args)
                } else {
                    self.builder.ins().call(function, &args)
                }
            }
            Callee::At(address) => {
                let address = self.operand(address);
                let signature = self.import_signature(CallConv::Tail, args.len());
                let ins = self.builder.ins();
                if is_tail {
                    ins.return_call_indirect(signature, address, &args)
                } else {
                    ins.call_indirect(signature, address, &args)
                }
            }
        };
    }

    /// Emits floor division, as [`BinOp::apply`] defines it. The processor's division rounds
    /// towards zero, and traps on a divisor of 0 and on `i64::MIN / -1`, so the divisors 0 and -1
    /// are replaced by 1 and the result is corrected afterwards.
    fn divide(
        &mut self,
        result: DivisionResult,
        dividend: ir::Value,
        divisor: ir::Value,
    ) -> ir::Value {
        let [zero, one] = [0, 1].map(|constant| self.operand(Operand::Const(constant)));
        let builder = &mut self.builder;
        let successor = builder.ins().iadd(divisor, one);
        let may_trap = builder
            .ins()
            .icmp(IntCC::UnsignedLessThanOrEqual, successor, one);
        let safe = builder.ins().select(may_trap, one, divisor);
        let truncated = builder.ins().sdiv(dividend, safe);
        let multiple = builder.ins().imul(truncated, safe);
        let rest = builder.ins().isub(dividend, multiple);
        // `correction` is -1 if the remainder is non-zero and differs in sign from the divisor, and
        // otherwise 0.
        let signs = builder.ins().bxor(rest, safe);
        let signs = builder.ins().select(rest, signs, zero);
        let last_bit = builder.ins().iconst(I64, 63);
        let correction = builder.ins().sshr(signs, last_bit);
        match result {
            DivisionResult::Remainder => {
                let added = builder.ins().band(correction, safe);
                builder.ins().iadd(rest, added)
            }
            DivisionResult::Quotient => {
                let quotient = builder.ins().iadd(truncated, correction);
                // For the divisors 0 and -1, the quotient equals the product.
                let product = builder.ins().imul(dividend, divisor);
                builder.ins().select(may_trap, product, quotient)
            }
        }
    }

    fn inst(&mut self, inst: &Inst) {
        let flags = MemFlagsData::new().with_notrap();
        match *inst {
            Inst::Begin(label) => {
                self.pointers.clear();
                self.builder.switch_to_block(self.block(label));
            }
            Inst::Binary(value, op, a, b) => {
                let (a, b) = (self.operand(a), self.operand(b));
                let ins = self.builder.ins();
                self.values[value.index()] = Some(match op {
                    BinOp::Add => ins.iadd(a, b),
                    BinOp::Sub => ins.isub(a, b),
                    BinOp::Mul => ins.imul(a, b),
                    BinOp::Div => ins.udiv(a, b),
                    BinOp::And => ins.band(a, b),
                    BinOp::Shl => ins.ishl(a, b),
                    BinOp::Shr => ins.ushr(a, b),
                    BinOp::Max => ins.smax(a, b),
                    BinOp::Sar => ins.sshr(a, b),
                    BinOp::MulHigh => ins.smulhi(a, b),
                    BinOp::Quotient => self.divide(DivisionResult::Quotient, a, b),
                    BinOp::Remainder => self.divide(DivisionResult::Remainder, a, b),
                });
            }
            Inst::Load(value, width, address) => {
                let (pointer, bytes) = self.address(address);
                self.values[value.index()] = Some(match width {
                    Width::U32 => self.builder.ins().uload32(flags, pointer, bytes),
                    Width::I64 => self.builder.ins().load(I64, flags, pointer, bytes),
                });
            }
            Inst::Store(width, address, value) => {
                let (pointer, bytes) = self.address(address);
                match (width, value) {
                    (Width::U32, Operand::Const(constant)) => {
                        let value = self.builder.ins().iconst(I32, i64::from(constant as u32));
                        self.builder.ins().store(flags, value, pointer, bytes)
                    }
                    (Width::U32, _) => {
                        let value = self.operand(value);
                        self.builder.ins().istore32(flags, value, pointer, bytes)
                    }
                    (Width::I64, _) => {
                        let value = self.operand(value);
                        self.builder.ins().store(flags, value, pointer, bytes)
                    }
                };
            }
            Inst::Allocate(value, link) => self.inst(&Inst::Load(value, Width::U32, link)),
            Inst::Free(link, next) => self.inst(&Inst::Store(Width::U32, link, next)),
            Inst::Bump(width, address, by) => {
                let (pointer, bytes) = self.address(address);
                let (ty, by) = match width {
                    Width::U32 => (I32, self.narrow(by)),
                    Width::I64 => (I64, self.operand(by)),
                };
                let old = self.builder.ins().load(ty, flags, pointer, bytes);
                let new = self.builder.ins().iadd(old, by);
                self.builder.ins().store(flags, new, pointer, bytes);
            }
            Inst::Require(cond, a, b, otherwise) => {
                let fails = match cond.opposite() {
                    Cond::Eq => IntCC::Equal,
                    Cond::Ne => IntCC::NotEqual,
                    Cond::Lt => IntCC::SignedLessThan,
                    Cond::Ge => IntCC::SignedGreaterThanOrEqual,
                };
                let (a, b) = (self.operand(a), self.operand(b));
                let fails = self.builder.ins().icmp(fails, a, b);
                let next = self.builder.create_block();
                let otherwise = self.block(otherwise);
                // Cranelift lays out the second target of a `brif` first, so the passing path falls
                // through and takes no branch.
                self.builder.ins().brif(fails, otherwise, &[], next, &[]);
                self.builder.switch_to_block(next);
            }
            Inst::Jump(label, ref args) => {
                let args: Vec<BlockArg> =
                    args.iter().map(|&arg| self.operand(arg).into()).collect();
                let block = self.block(label);
                self.builder.ins().jump(block, &args);
            }
            Inst::Select(value, word, bound, choices) => {
                let (word, bound, [a, b]) = (
                    self.narrow(word),
                    self.narrow(Operand::Const(bound.into())),
                    choices.map(|it| self.operand(it)),
                );
                let is_below = self
                    .builder
                    .ins()
                    .icmp(IntCC::UnsignedLessThan, word, bound);
                self.values[value.index()] = Some(self.builder.ins().select(is_below, a, b));
            }
            Inst::CallRoutine(address, ref args) => {
                let args: Vec<_> = args.iter().map(|&arg| self.operand(arg)).collect();
                let address = self.operand(address);
                let signature = self.import_signature(CallConv::PreserveAll, args.len());
                self.builder.ins().call_indirect(signature, address, &args);
            }
            Inst::Call(callee, ref args) => self.call(callee, args, false),
            Inst::TailCall(callee, ref args) => self.call(callee, args, true),
            Inst::Return => {
                self.builder.ins().return_(&[]);
            }
        }
    }
}
