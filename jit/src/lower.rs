//! Translates a [`Function`] into Cranelift's IR.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{self, BlockArg, FuncRef, InstBuilder, MemFlagsData};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::JITModule;
use cranelift_module::{FuncId, Module};

use crate::ir::{Address, BinOp, Callee, Cond, Function, Inst, Label, Operand, Width};

struct Lower<'a> {
    builder: FunctionBuilder<'a>,
    blocks: Vec<ir::Block>,
    values: Vec<Option<ir::Value>>,
    module: &'a mut JITModule,
    /// The functions, and last any routine.
    ids: &'a [FuncId],
    imported: Vec<(FuncId, FuncRef)>,
}

pub(crate) fn signature(convention: CallConv, arity: usize) -> ir::Signature {
    ir::Signature { params: vec![ir::AbiParam::new(I64); arity], ..ir::Signature::new(convention) }
}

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
            values[param.0 as usize] = Some(builder.append_block_param(made, I64));
        }
        if block.cold {
            builder.set_cold_block(made);
        }
        blocks.push(made);
    }
    let mut lower = Lower { builder, blocks, values, module, ids, imported: Vec::new() };
    source.insts.iter().for_each(|inst| lower.inst(inst));
    lower.builder.seal_all_blocks();
    lower.builder.finalize(config);
}

impl Lower<'_> {
    fn block(&self, label: Label) -> ir::Block {
        self.blocks[label.0 as usize]
    }

    fn operand(&mut self, operand: Operand) -> ir::Value {
        match operand {
            Operand::Value(value) => self.values[value.0 as usize].expect("values are defined before use"),
            Operand::Const(constant) => self.builder.ins().iconst(I64, constant),
        }
    }

    fn address(&mut self, address: Address) -> (ir::Value, i32) {
        let base = self.operand(address.base);
        let stride = address.stride.bytes();
        if let Operand::Const(index) = address.index
            && let Ok(bytes) = i32::try_from(stride * index + i64::from(address.bytes))
        {
            return (base, bytes);
        }
        let index = self.operand(address.index);
        let shift = self.operand(Operand::Const(stride.ilog2().into()));
        let scaled = self.builder.ins().ishl(index, shift);
        (self.builder.ins().iadd(base, scaled), address.bytes)
    }

    fn import(&mut self, id: FuncId) -> FuncRef {
        if !self.imported.iter().any(|known| known.0 == id) {
            self.imported.push((id, self.module.declare_func_in_func(id, self.builder.func)));
        }
        self.imported.iter().find(|known| known.0 == id).expect("it is imported").1
    }

    /// A comparison with a constant of 32 bits needs no register for it if it is made in 32 bits.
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
                let signature = self.builder.import_signature(signature(CallConv::Tail, args.len()));
                let ins = self.builder.ins();
                if is_tail {
                    ins.return_call_indirect(signature, address, &args)
                } else {
                    ins.call_indirect(signature, address, &args)
                }
            }
        };
    }

    fn inst(&mut self, inst: &Inst) {
        let flags = MemFlagsData::new().with_notrap();
        match *inst {
            Inst::Begin(label) => self.builder.switch_to_block(self.block(label)),
            Inst::Binary(value, op, a, b) => {
                let (a, b) = (self.operand(a), self.operand(b));
                let ins = self.builder.ins();
                self.values[value.0 as usize] = Some(match op {
                    BinOp::Add => ins.iadd(a, b),
                    BinOp::Sub => ins.isub(a, b),
                    BinOp::Mul => ins.imul(a, b),
                    BinOp::Div => ins.udiv(a, b),
                    BinOp::And => ins.band(a, b),
                    BinOp::Shl => ins.ishl(a, b),
                    BinOp::Shr => ins.ushr(a, b),
                    BinOp::Max => ins.smax(a, b),
                });
            }
            Inst::Load(value, width, address) => {
                let (pointer, bytes) = self.address(address);
                self.values[value.0 as usize] = Some(match width {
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
                let (ty, by) =
                    if width == Width::U32 { (I32, self.narrow(by)) } else { (I64, self.operand(by)) };
                let old = self.builder.ins().load(ty, flags, pointer, bytes);
                let new = self.builder.ins().iadd(old, by);
                self.builder.ins().store(flags, new, pointer, bytes);
            }
            Inst::Require(cond, a, b, otherwise) => {
                let cond = match cond {
                    Cond::Eq => IntCC::Equal,
                    Cond::Ne => IntCC::NotEqual,
                    Cond::Lt => IntCC::SignedLessThan,
                    Cond::Ge => IntCC::SignedGreaterThanOrEqual,
                };
                let (a, b) = (self.operand(a), self.operand(b));
                let holds = self.builder.ins().icmp(cond, a, b);
                let next = self.builder.create_block();
                let otherwise = self.block(otherwise);
                self.builder.ins().brif(holds, next, &[], otherwise, &[]);
                self.builder.switch_to_block(next);
            }
            Inst::Jump(label, ref args) => {
                let args: Vec<BlockArg> = args.iter().map(|&arg| self.operand(arg).into()).collect();
                let block = self.block(label);
                self.builder.ins().jump(block, &args);
            }
            Inst::Select(value, word, bound, choices) => {
                let (word, bound, [a, b]) = (
                    self.narrow(word),
                    self.narrow(Operand::Const(bound.into())),
                    choices.map(|it| self.operand(it)),
                );
                let is_below = self.builder.ins().icmp(IntCC::UnsignedLessThan, word, bound);
                self.values[value.0 as usize] = Some(self.builder.ins().select(is_below, a, b));
            }
            Inst::CallRoutine(ref args) => self.call(Callee::Function(self.ids.len() - 1), args, false),
            Inst::Call(callee, ref args) => self.call(callee, args, false),
            Inst::TailCall(callee, ref args) => self.call(callee, args, true),
            Inst::Return => {
                self.builder.ins().return_(&[]);
            }
        }
    }
}
