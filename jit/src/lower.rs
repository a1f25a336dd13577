//! Translates a [`Function`] into Cranelift's IR.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{self, BlockArg, FuncRef, InstBuilder, JumpTableData, MemFlagsData};
use cranelift_codegen::isa::TargetFrontendConfig;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};

use crate::ir::{Address, BinOp, Cond, Function, Inst, Label, Operand, Width};

struct Lower<'a> {
    builder: FunctionBuilder<'a>,
    blocks: Vec<ir::Block>,
    values: Vec<Option<ir::Value>>,
    routine: Option<FuncRef>,
}

pub(crate) fn lower(
    source: &Function,
    target: &mut ir::Function,
    routine: Option<FuncRef>,
    config: TargetFrontendConfig,
) {
    let mut context = FunctionBuilderContext::new();
    let mut builder = FunctionBuilder::new(target, &mut context);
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
    let mut lower = Lower { builder, blocks, values, routine };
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
        if let Operand::Const(word) = address.word
            && let Ok(bytes) = i32::try_from(4 * word + i64::from(address.bytes))
        {
            return (base, bytes);
        }
        let (word, two) = (self.operand(address.word), self.operand(Operand::Const(2)));
        let scaled = self.builder.ins().ishl(word, two);
        (self.builder.ins().iadd(base, scaled), address.bytes)
    }

    fn inst(&mut self, inst: &Inst) {
        let flags = MemFlagsData::trusted();
        match *inst {
            Inst::Begin(label) => self.builder.switch_to_block(self.block(label)),
            Inst::Binary(value, op, a, b) => {
                let (a, b) = (self.operand(a), self.operand(b));
                let ins = self.builder.ins();
                self.values[value.0 as usize] = Some(match op {
                    BinOp::Add => ins.iadd(a, b),
                    BinOp::Sub => ins.isub(a, b),
                    BinOp::Mul => ins.imul(a, b),
                    BinOp::And => ins.band(a, b),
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
            Inst::Bump(width, address, by) => {
                let (pointer, bytes) = self.address(address);
                let (ty, by) =
                    if width == Width::U32 { (I32, i64::from(by as u32)) } else { (I64, by.into()) };
                let old = self.builder.ins().load(ty, flags, pointer, bytes);
                let by = self.builder.ins().iconst(ty, by);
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
                let (next, otherwise) = (self.builder.create_block(), self.block(otherwise));
                self.builder.ins().brif(holds, next, &[], otherwise, &[]);
                self.builder.switch_to_block(next);
            }
            Inst::Jump(label, ref args) => {
                let args: Vec<BlockArg> = args.iter().map(|&arg| self.operand(arg).into()).collect();
                let block = self.block(label);
                self.builder.ins().jump(block, &args);
            }
            Inst::Table(index, ref targets, otherwise) => {
                let index = self.operand(index);
                let index = self.builder.ins().ireduce(I32, index);
                let mut call =
                    |label: Label| self.builder.func.dfg.block_call(self.blocks[label.0 as usize], &[]);
                let targets: Vec<_> = targets.iter().map(|&label| call(label)).collect();
                let table = JumpTableData::new(call(otherwise), &targets);
                let table = self.builder.create_jump_table(table);
                self.builder.ins().br_table(index, table);
            }
            Inst::CallRoutine(ref args) => {
                let args: Vec<_> = args.iter().map(|&arg| self.operand(arg)).collect();
                self.builder.ins().call(self.routine.expect("a function that calls has a routine"), &args);
            }
            Inst::Return => {
                self.builder.ins().return_(&[]);
            }
        }
    }
}
