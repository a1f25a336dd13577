//! Describes how the state of a packed machine is stored.
//!
//! # Model
//!
//! A state has a place, six [`Register`]s, and three arrays of 32-bit words: a heap, a stack, and
//! an output for the normal form. A pointer is an offset in words. The heap holds *records* of one
//! length, whose words are the [`Field`]s. A machine's [`Parts`] say which kind of [`HeapKind`] it
//! has, and which optional features it uses.
//!
//! # Invariants
//!
//! The interpreter (`real/`) and compiled code (`compile/packed/`) work on the same arrays, so both
//! must follow any change here. The discriminant of a `Register` is its index in the state and in
//! compiled code's frame, and that of a `Field` is its offset in a record.

/// The kind of data that a machine keeps in its heap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum HeapKind {
    /// Linked lists that share their tails, with reference counts. See `parts/closures.rs`.
    Lists,
    /// An array of positions that only grows. See `parts/history.rs`.
    History,
    /// The logged positions of a token, which share nothing. See `real/token.rs`.
    Token,
}

/// The order in which the EXAM's jobs take turns, which its paper calls a pool template. New jobs
/// always join the end of the queue.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PoolTemplate {
    /// A job runs until it ends.
    Level,
    /// A job goes to the end of the queue after each step.
    Fair,
    /// A job is drawn at random for each step.
    Set,
}

/// The features that the engine must provide for a machine. They are constants of the machine, so
/// the code for unused features is optimised away.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Parts {
    pub(crate) heap: HeapKind,
    /// Whether the machine can look up from a node, so that each node has two places.
    pub(crate) goes_up: bool,
    /// Whether its space includes marks. A machine with lists and marks must never release a list,
    /// because releasing updates only the count of cells.
    pub(crate) has_marks: bool,
    /// Whether the token's log has an entry for each enclosing abstraction, rather than for each
    /// enclosing argument.
    pub(crate) logs_binders: bool,
    /// With lists, whether [`Register::Below`] counts the arguments at the top of the stack.
    pub(crate) counts_arguments: bool,
    /// The order of the jobs, if the stack is used as a queue of waiting jobs.
    pub(crate) pool: Option<PoolTemplate>,
    /// Whether the machine writes a normal form to the output.
    pub(crate) has_output: bool,
    /// Whether the machine follows a whole chain at once. Each link counts as one step of its rule
    /// [`Packed::LINK`](super::Packed::LINK).
    pub(crate) has_chains: bool,
    /// The number of cells in the initial state.
    pub(crate) cells: i64,
}

impl Parts {
    /// Returns the defaults for a kind of heap, with no optional features.
    pub(crate) const fn of(heap: HeapKind) -> Self {
        let is_token = !matches!(heap, HeapKind::Lists);
        Self {
            heap,
            goes_up: is_token,
            has_marks: is_token,
            logs_binders: false,
            counts_arguments: !is_token,
            pool: None,
            has_output: false,
            has_chains: false,
            cells: 0,
        }
    }
}

/// The amount that a transition adds to each array of a state.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct ArrayGrowth {
    /// The records allocated in the heap.
    pub(super) records: usize,
    /// The words pushed on the stack, minus those popped.
    pub(super) pushed: usize,
    /// The words appended to the output.
    pub(super) written: usize,
}

impl Parts {
    /// Returns the most that one transition may add. `Memory::reserve` makes room by this bound,
    /// and compiled code, which checks no bounds, relies on it.
    pub(super) const fn allowance(self) -> ArrayGrowth {
        // Two closures of three words, or two items of a tape.
        let pushed = match self.heap {
            HeapKind::Lists => 6,
            HeapKind::History => 0,
            HeapKind::Token => 2,
        };
        ArrayGrowth {
            records: 1,
            pushed,
            written: if self.has_output { 2 } else { 0 },
        }
    }
}

/// A word of the state that is not in an array.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Register {
    /// The current environment, or the current entry of a history.
    List = 0,
    /// A value that is being carried: the position on a history's tape, or the word of the closure
    /// that was last resumed.
    Hand = 1,
    /// The number of arguments on top of the stack. With a history, the number of marks on the tape
    /// below its position, or of all marks if it has none.
    Below = 2,
    /// With a history, the number of marks on the tape above its position.
    Above = 3,
    /// The offset of the next record to allocate: the head of the free list, or the end of a
    /// history.
    Free = 4,
    /// The number of words written to the output, including those that have been drained.
    Written = 5,
}

impl Register {
    /// All registers, in the order of their discriminants.
    pub(super) const ALL: [Self; 6] = [
        Self::List,
        Self::Hand,
        Self::Below,
        Self::Above,
        Self::Free,
        Self::Written,
    ];
}

/// A word of a heap record. An entry of a list has the first five or all six, and an entry of a
/// history has the first three.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Field {
    /// The entry's place, as `chains.rs` packs it, or a tag.
    Code = 0,
    /// The rest of the list. In a free record, the next free record.
    Next = 1,
    /// A word that owns no reference; see `Closure::word`. In a history, the shortcut.
    Word = 2,
    /// The environment of the entry's closure.
    List = 3,
    /// The number of references to the entry.
    Count = 4,
    /// The entry's shortcut. Entries have this word only if the term uses shortcuts.
    Shortcut = 5,
}

impl HeapKind {
    /// Returns the field that holds a record's shortcut.
    pub(super) const fn shortcut(self) -> Field {
        match self {
            Self::Lists => Field::Shortcut,
            Self::History | Self::Token => Field::Word,
        }
    }
}

/// The `Code` of an entry that stands for a variable of the normal form rather than a closure. It
/// is above `Chains::limit`, so a chain ends before it.
pub(super) const VARIABLE: u32 = u32::MAX - 1;

/// With a pool, the register that holds the running job's list of arguments.
pub(crate) const ARGUMENTS: Register = Register::Below;
/// With a pool, the register that holds the name of the hole that the running job will fill.
pub(crate) const NAME: Register = Register::Hand;
/// With a pool, the register that holds the number of waiting jobs.
pub(crate) const WAITING: Register = Register::Above;

/// The number of words of a waiting job: its place, environment, list of arguments and hole.
pub(crate) const JOB: usize = 4;
