//! The intermediate representation (IR) that `goibench` hands to this crate, with its builder and
//! its printer.
//!
//! # Model
//!
//! A [`Function`] is a flat list of instructions in SSA form, in which `Begin` marks the start of
//! each block. Blocks take parameters instead of having φ-nodes. Every value is a 64-bit integer,
//! and functions return nothing. A conditional branch ([`Function::require`]) does not end its
//! block, so the blocks are extended basic blocks.
//!
//! # Invariants
//!
//! - Every block ends with a jump, a tail call or a return before the next one begins.
//! - The definition of a value dominates its uses, and also precedes them in the list.
//! - `lower.rs` and `interpret.rs` give each [`Inst`] the same meaning, and the code that
//!   `lower.rs` emits for a [`BinOp`] agrees with [`BinOp::apply`]. Matches that give an operation
//!   its meaning are exhaustive, so a new operation does not compile until it is handled. Only a
//!   simplification that is safe to skip may have a wildcard arm.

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
    /// A value that is computed at run time.
    Value(Value),
    /// A constant.
    Const(i64),
}

/// The size of a memory access. A 32-bit load is zero-extended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Width {
    /// Four bytes.
    U32,
    /// Eight bytes, which need only be aligned to four.
    I64,
}

/// The address `base + index * stride + bytes`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address {
    /// A pointer.
    pub base: Operand,
    /// An offset in units of `stride`.
    pub index: Operand,
    /// The size of one array element.
    pub stride: Width,
    /// An offset in bytes.
    pub bytes: i32,
}

impl Width {
    pub(crate) fn bytes(self) -> i64 {
        match self {
            Self::U32 => 4,
            Self::I64 => 8,
        }
    }
}

/// The target of a call, which must have been created by [`Function::new`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Callee {
    /// A function of the same batch, by its index.
    Function(usize),
    /// A function of any batch, by its [address](crate::Code::address).
    At(Operand),
}

/// A binary operation with wrapping arithmetic. `Div` and `Shr` treat their operands as unsigned,
/// and the divisor of `Div` must not be zero. `Max` is signed.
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
    /// An arithmetic right shift, which keeps the sign.
    Sar,
    /// The upper 64 bits of the signed product.
    MulHigh,
    /// Signed division, rounded towards negative infinity. The result is 0 if the divisor is 0.
    Quotient,
    /// The remainder of [`Self::Quotient`], which is also 0 if the divisor is 0.
    Remainder,
}

impl BinOp {
    /// Evaluates `a op b`.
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
    /// Evaluates the comparison of `a` with `b`.
    #[inline]
    pub fn holds(self, a: i64, b: i64) -> bool {
        match self {
            Self::Eq => a == b,
            Self::Ne => a != b,
            Self::Lt => a < b,
            Self::Ge => a >= b,
        }
    }

    /// Returns the negation of this comparison.
    pub fn opposite(self) -> Self {
        match self {
            Self::Eq => Self::Ne,
            Self::Ne => Self::Eq,
            Self::Lt => Self::Ge,
            Self::Ge => Self::Lt,
        }
    }

    /// Returns true if `x self ours` implies `x other theirs` for every `x`. A false result only
    /// means that the implication is not known.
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

/// An instruction. The [`Function`] method that appends it describes its operands.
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

/// The calling convention of a function.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Convention {
    /// The host's C convention; see [`Function::entrance`].
    Entrance,
    /// A convention that supports tail calls; see [`Function::new`].
    Tail,
    /// A convention that preserves all registers; see [`Function::routine`].
    Routine,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Block {
    pub(crate) params: Vec<Value>,
    pub(crate) cold: bool,
}

/// A function in the IR, and its builder. Each block must end with a jump, a tail call or a return.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Function {
    pub(crate) convention: Convention,
    pub(crate) insts: Vec<Inst>,
    /// Indexed by [`Label`]. The first is the entry block.
    pub(crate) blocks: Vec<Block>,
    /// The number of values defined so far.
    pub(crate) values: u32,
}

impl Function {
    /// Starts a function that can make and receive tail calls. Returns it with its `arity`
    /// parameters.
    pub fn new(arity: usize) -> (Self, Vec<Operand>) {
        Self::with_convention(Convention::Tail, arity)
    }

    /// Starts an *entrance*: a function of one parameter that Rust can [call](crate::Code::call).
    /// It cannot make tail calls.
    pub fn entrance() -> (Self, Vec<Operand>) {
        Self::with_convention(Convention::Entrance, 1)
    }

    /// Starts a *routine*: a function that preserves every register of [its
    /// caller](Self::call_routine), and makes no calls itself.
    pub fn routine(arity: usize) -> (Self, Vec<Operand>) {
        Self::with_convention(Convention::Routine, arity)
    }

    fn with_convention(convention: Convention, arity: usize) -> (Self, Vec<Operand>) {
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

    /// Returns the number of instructions so far.
    pub fn size(&self) -> usize {
        self.insts.len()
    }

    /// Appends an instruction that defines a fresh value, and returns that value.
    fn define(&mut self, inst: impl FnOnce(Value) -> Inst) -> Operand {
        let value = Value(self.values);
        self.values += 1;
        self.insts.push(inst(value));
        Operand::Value(value)
    }

    /// Declares a block with `arity` parameters. [`Self::begin`] starts its instructions.
    pub fn label(&mut self, arity: usize) -> Label {
        let params = (self.values..).take(arity).map(Value).collect();
        self.values += arity as u32;
        self.blocks.push(Block {
            params,
            cold: false,
        });
        Label(self.blocks.len() as u32 - 1)
    }

    /// Marks a block as rarely executed, so that it is laid out away from the others.
    pub fn set_cold(&mut self, label: Label) {
        self.blocks[label.index()].cold = true;
    }

    /// Starts the instructions of a block, and returns its parameters.
    pub fn begin(&mut self, label: Label) -> Vec<Operand> {
        self.insts.push(Inst::Begin(label));
        self.blocks[label.index()]
            .params
            .iter()
            .copied()
            .map(Operand::Value)
            .collect()
    }

    /// Computes `a op b`. Constants and trivial identities are folded, and emit no instruction.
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

    /// Takes a record off a free list: loads its 32-bit link to the next free record. `link.index`
    /// identifies the record.
    ///
    /// In native code this is a plain load. It tells the interpreter that the record may be
    /// accessed from here on.
    pub fn allocate(&mut self, link: Address) -> Operand {
        self.define(|value| Inst::Allocate(value, link))
    }

    /// Puts a record on a free list: stores `next` in its 32-bit link. From here on the interpreter
    /// rejects any access to the record `link.index`.
    pub fn free(&mut self, link: Address, next: Operand) {
        self.insts.push(Inst::Free(link, next));
    }

    /// Computes `choices[0]` if the low 32 bits of `word` are below `bound`, and `choices[1]`
    /// otherwise, without a branch.
    pub fn select_below(&mut self, word: Operand, bound: u32, choices: [Operand; 2]) -> Operand {
        self.define(|value| Inst::Select(value, word, bound, choices))
    }

    /// Adds `by` to the integer at `address`.
    pub fn bump(&mut self, width: Width, address: Address, by: Operand) {
        self.insts.push(Inst::Bump(width, address, by));
    }

    /// Falls through if `a cond b` holds, and otherwise jumps to the block `otherwise`, which must
    /// have no parameters.
    pub fn require(&mut self, cond: Cond, a: Operand, b: Operand, otherwise: Label) {
        debug_assert!(self.blocks[otherwise.index()].params.is_empty());
        self.insts.push(Inst::Require(cond, a, b, otherwise));
    }

    /// Ends a block with a jump.
    pub fn jump(&mut self, to: Label, args: &[Operand]) {
        debug_assert_eq!(self.blocks[to.index()].params.len(), args.len());
        self.insts.push(Inst::Jump(to, args.to_vec()));
    }

    /// Calls the [routine](Self::routine) at `address`.
    pub fn call_routine(&mut self, address: Operand, args: &[Operand]) {
        self.insts.push(Inst::CallRoutine(address, args.to_vec()));
    }

    /// Calls a function, and continues when it, or a function that it has tail-called, returns.
    pub fn call(&mut self, callee: Callee, args: &[Operand]) {
        self.insts.push(Inst::Call(callee, args.to_vec()));
    }

    /// Ends a block with a tail call.
    pub fn tail_call(&mut self, callee: Callee, args: &[Operand]) {
        debug_assert_eq!(self.convention, Convention::Tail);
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
    /// Formats the instruction at index `inst`.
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
