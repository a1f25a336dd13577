//! The blocks that `goibench` hands over, in SSA form, and their text.

use cranelift_entity::{EntityRef, entity_impl};

use std::fmt;

/// The result of an instruction, or a parameter of a block.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Value(pub(crate) u32);
entity_impl!(Value, "v");

/// The name of a block.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Label(pub(crate) u32);
entity_impl!(Label, "b");

/// A 64-bit integer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    /// Known when the code runs.
    Value(Value),
    /// Known now.
    Const(i64),
}

/// The size of a memory access. A 32-bit load is zero-extended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Width {
    /// Four bytes.
    U32,
    /// Eight bytes, which need only be aligned as four are.
    I64,
}

/// The address `base + index * stride + bytes`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address {
    /// A pointer.
    pub base: Operand,
    /// An offset in items.
    pub index: Operand,
    /// The size of an item.
    pub stride: Width,
    /// An offset in bytes.
    pub bytes: i32,
}

impl Width {
    pub(crate) fn bytes(self) -> i64 {
        if self == Self::U32 { 4 } else { 8 }
    }
}

/// A function that is called. It may not be an [entrance](Function::entrance).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Callee {
    /// By its index among those that are compiled together.
    Function(usize),
    /// By its [address](crate::Code::address).
    At(Operand),
}

/// Wrapping arithmetic. `Div` and `Shr` take their operands as unsigned, and a divisor may not be
/// zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[expect(missing_docs, reason = "the names say it all")]
pub enum BinOp {
    Add,
    Sub,
    Mul,
    Div,
    And,
    Shl,
    Shr,
    Max,
    /// A shift that keeps the sign.
    Sar,
    /// The upper 64 bits of the signed product.
    MulHigh,
    /// Signed division that rounds down, and what it leaves. Both are 0 if the divisor is.
    Quotient,
    Remainder,
}

impl BinOp {
    /// Its value for two numbers.
    pub fn apply(self, a: i64, b: i64) -> i64 {
        match self {
            Self::Add => a.wrapping_add(b),
            Self::Sub => a.wrapping_sub(b),
            Self::Mul => a.wrapping_mul(b),
            Self::Div => (a as u64 / b as u64) as i64,
            Self::And => a & b,
            Self::Shl => a.wrapping_shl(b as u32),
            Self::Shr => (a as u64).wrapping_shr(b as u32) as i64,
            Self::Max => a.max(b),
            Self::Sar => a.wrapping_shr(b as u32),
            Self::MulHigh => ((i128::from(a) * i128::from(b)) >> 64) as i64,
            Self::Quotient | Self::Remainder if b == 0 => 0,
            Self::Quotient => {
                let is_rounded_up = a.wrapping_rem(b) != 0 && (a < 0) != (b < 0);
                a.wrapping_div(b) - i64::from(is_rounded_up)
            }
            Self::Remainder => a.wrapping_sub(Self::Quotient.apply(a, b).wrapping_mul(b)),
        }
    }
}

/// A signed comparison.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[expect(missing_docs, reason = "the names say it all")]
pub enum Cond {
    Eq,
    Ne,
    Lt,
    Ge,
}

impl Cond {
    /// Whether two numbers compare so.
    #[inline]
    pub fn holds(self, a: i64, b: i64) -> bool {
        match self {
            Self::Eq => a == b,
            Self::Ne => a != b,
            Self::Lt => a < b,
            Self::Ge => a >= b,
        }
    }

    /// The one that holds where this one does not.
    pub fn opposite(self) -> Self {
        match self {
            Self::Eq => Self::Ne,
            Self::Ne => Self::Eq,
            Self::Lt => Self::Ge,
            Self::Ge => Self::Lt,
        }
    }

    /// Whether each number that compares so with `ours` compares as `other` says with `theirs`.
    pub fn implies(self, ours: i64, other: Self, theirs: i64) -> bool {
        match (self, other) {
            (Self::Ge | Self::Eq, Self::Ge) => ours >= theirs,
            (Self::Lt, Self::Lt | Self::Ne) => ours <= theirs,
            (Self::Eq, Self::Lt) => ours < theirs,
            (Self::Eq, Self::Ne) => ours != theirs,
            (Self::Ge, Self::Ne) => ours > theirs,
            _ => self == other && ours == theirs,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Inst {
    Begin(Label),
    Binary(Value, BinOp, Operand, Operand),
    Load(Value, Width, Address),
    Store(Width, Address, Operand),
    Allocate(Value, Address),
    Free(Address, Operand),
    Select(Value, Operand, u32, [Operand; 2]),
    Bump(Width, Address, Operand),
    Require(Cond, Operand, Operand, Label),
    Jump(Label, Vec<Operand>),
    CallRoutine(Operand, Vec<Operand>),
    Call(Callee, Vec<Operand>),
    TailCall(Callee, Vec<Operand>),
    Return,
}

/// How a function is called.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Convention {
    Entrance,
    Tail,
    Routine,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Block {
    pub(crate) params: Vec<Value>,
    pub(crate) cold: bool,
}

/// A function under construction. Each block ends with a jump, a tail call or a return.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Function {
    pub(crate) convention: Convention,
    pub(crate) insts: Vec<Inst>,
    pub(crate) blocks: Vec<Block>,
    pub(crate) values: u32,
}

impl Function {
    /// Starts a function of `arity` parameters and no result, and gives the parameters.
    pub fn new(arity: usize) -> (Self, Vec<Operand>) {
        Self::called_by(Convention::Tail, arity)
    }

    /// The same for one that Rust [calls](crate::Code::call), with one parameter. It can make no
    /// tail call.
    pub fn entrance() -> (Self, Vec<Operand>) {
        Self::called_by(Convention::Entrance, 1)
    }

    /// The same for a *routine*, which keeps every register of [its caller](Self::call_routine),
    /// and makes no call.
    pub fn routine(arity: usize) -> (Self, Vec<Operand>) {
        Self::called_by(Convention::Routine, arity)
    }

    fn called_by(convention: Convention, arity: usize) -> (Self, Vec<Operand>) {
        let mut function = Self {
            convention,
            insts: Vec::new(),
            blocks: Vec::new(),
            values: 0,
        };
        let entry = function.label(arity);
        let params = function.begin(entry);
        (function, params)
    }

    /// The number of instructions so far.
    pub fn size(&self) -> usize {
        self.insts.len()
    }

    fn define(&mut self, inst: impl FnOnce(Value) -> Inst) -> Operand {
        let value = Value(self.values);
        self.values += 1;
        self.insts.push(inst(value));
        Operand::Value(value)
    }

    /// Names a block of `arity` parameters, to be begun later.
    pub fn label(&mut self, arity: usize) -> Label {
        let params = (self.values..).take(arity).map(Value).collect();
        self.values += arity as u32;
        self.blocks.push(Block {
            params,
            cold: false,
        });
        Label(self.blocks.len() as u32 - 1)
    }

    /// Has a block laid out away from the others.
    pub fn set_cold(&mut self, label: Label) {
        self.blocks[label.index()].cold = true;
    }

    /// Starts a block, and gives its parameters.
    pub fn begin(&mut self, label: Label) -> Vec<Operand> {
        self.insts.push(Inst::Begin(label));
        self.blocks[label.index()]
            .params
            .iter()
            .copied()
            .map(Operand::Value)
            .collect()
    }

    /// Computes `a op b`.
    pub fn binary(&mut self, op: BinOp, a: Operand, b: Operand) -> Operand {
        match (op, a, b) {
            (BinOp::Add | BinOp::Sub | BinOp::Shl | BinOp::Shr, _, Operand::Const(0))
            | (BinOp::Mul, _, Operand::Const(1)) => a,
            (_, Operand::Const(a), Operand::Const(b)) => Operand::Const(op.apply(a, b)),
            _ => self.define(|value| Inst::Binary(value, op, a, b)),
        }
    }

    /// Computes `a + constant`.
    pub fn add(&mut self, a: Operand, constant: i64) -> Operand {
        self.binary(BinOp::Add, a, Operand::Const(constant))
    }

    /// Reads memory.
    pub fn load(&mut self, width: Width, address: Address) -> Operand {
        self.define(|value| Inst::Load(value, width, address))
    }

    /// Writes memory.
    pub fn store(&mut self, width: Width, address: Address, value: Operand) {
        self.insts.push(Inst::Store(width, address, value));
    }

    /// Reads the 32-bit link of a record that is taken off a free list. The record is the index of
    /// the address.
    ///
    /// In native code it is a plain load. The interpreter learns from it that the record may now be
    /// used.
    pub fn allocate(&mut self, link: Address) -> Operand {
        self.define(|value| Inst::Allocate(value, link))
    }

    /// Writes the link of a record that is put on a free list, and so may no longer be used.
    pub fn free(&mut self, link: Address, next: Operand) {
        self.insts.push(Inst::Free(link, next));
    }

    /// Gives the first choice if `word`, which has 32 bits, is below `bound`. It does not branch.
    pub fn select_below(&mut self, word: Operand, bound: u32, choices: [Operand; 2]) -> Operand {
        self.define(|value| Inst::Select(value, word, bound, choices))
    }

    /// Adds to memory.
    pub fn bump(&mut self, width: Width, address: Address, by: Operand) {
        self.insts.push(Inst::Bump(width, address, by));
    }

    /// Goes on if `a cond b` holds, and else jumps to `otherwise`, a block of no parameters.
    pub fn require(&mut self, cond: Cond, a: Operand, b: Operand, otherwise: Label) {
        self.insts.push(Inst::Require(cond, a, b, otherwise));
    }

    /// Ends a block with a jump.
    pub fn jump(&mut self, to: Label, args: &[Operand]) {
        self.insts.push(Inst::Jump(to, args.to_vec()));
    }

    /// Calls the routine at an address.
    pub fn call_routine(&mut self, address: Operand, args: &[Operand]) {
        self.insts.push(Inst::CallRoutine(address, args.to_vec()));
    }

    /// Calls a function, and goes on when it or one that it jumped to returns.
    pub fn call(&mut self, callee: Callee, args: &[Operand]) {
        self.insts.push(Inst::Call(callee, args.to_vec()));
    }

    /// Ends a block with a jump to a function.
    pub fn tail_call(&mut self, callee: Callee, args: &[Operand]) {
        self.insts.push(Inst::TailCall(callee, args.to_vec()));
    }

    /// Ends a block with a return.
    pub fn ret(&mut self) {
        self.insts.push(Inst::Return);
    }
}

fn list<T: fmt::Display>(items: impl IntoIterator<Item = T>) -> String {
    items
        .into_iter()
        .map(|item| item.to_string())
        .collect::<Vec<_>>()
        .join(", ")
}

impl fmt::Display for Operand {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Value(value) => value.fmt(f),
            Self::Const(constant) => constant.fmt(f),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let base = self.base;
        let stride = self.stride.bytes();
        let bytes = self.bytes;
        match self.index {
            Operand::Const(index) => write!(f, "[{base}{:+}]", stride * index + i64::from(bytes)),
            index => write!(f, "[{base}+{stride}*{index}{bytes:+}]"),
        }
    }
}

impl fmt::Display for Callee {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Function(index) => write!(f, "f{index}"),
            Self::At(address) => address.fmt(f),
        }
    }
}

impl Function {
    /// The text of one instruction.
    pub(crate) fn show(&self, inst: usize) -> String {
        match &self.insts[inst] {
            Inst::Begin(label) => format!("{label}({}):", list(&self.blocks[label.index()].params)),
            Inst::Binary(value, op, a, b) => format!("  {value} = {op:?} {a}, {b}"),
            Inst::Load(value, width, address) => format!("  {value} = {width:?}{address}"),
            Inst::Store(width, address, value) => format!("  {width:?}{address} = {value}"),
            Inst::Allocate(value, link) => format!("  {value} = allocate U32{link}"),
            Inst::Free(link, next) => format!("  free U32{link} = {next}"),
            Inst::Bump(width, address, by) => format!("  {width:?}{address} += {by}"),
            Inst::Require(cond, a, b, label) => format!("  require {a} {cond:?} {b} else {label}"),
            Inst::Jump(label, args) => format!("  jump {label}({})", list(args)),
            Inst::CallRoutine(address, args) => format!("  call routine {address}({})", list(args)),
            Inst::Select(value, word, bound, [a, b]) => {
                format!("  {value} = if {word} Lt {bound} then {a} else {b}")
            }
            Inst::Call(callee, args) => format!("  call {callee}({})", list(args)),
            Inst::TailCall(callee, args) => format!("  jump {callee}({})", list(args)),
            Inst::Return => "  return".into(),
        }
    }
}

impl fmt::Display for Function {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        (0..self.insts.len()).try_for_each(|inst| writeln!(f, "{}", self.show(inst)))
    }
}
