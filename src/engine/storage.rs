//! What a packed state is made of: its kind of heap, its registers, and the fields of its records.

/// What a machine keeps in its heap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Heap {
    /// Shared lists with exact counts.
    Lists,
    /// An array that only grows.
    History,
    /// A token that shares nothing.
    Token,
}

/// How the jobs of a pool take turns. New jobs go to its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Template {
    /// A job runs until it ends.
    Level,
    /// A job goes to the end after each step.
    Fair,
    /// A job is drawn at random for each step.
    Set,
}

/// What the engine must provide for a machine.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Parts {
    pub(crate) heap: Heap,
    /// Whether it has a place for looking up from each node.
    pub(crate) goes_up: bool,
    /// Whether its states have marks. With lists, such a machine must release nothing.
    pub(crate) has_marks: bool,
    /// Whether a token's log has an entry for each abstraction around it, and not for each
    /// argument.
    pub(crate) logs_binders: bool,
    /// With lists, whether it keeps count of the arguments at the top of its stack.
    pub(crate) counts_arguments: bool,
    /// If its stack is a pool of waiting jobs, their order.
    pub(crate) pool: Option<Template>,
    /// Whether it writes a normal form.
    pub(crate) has_output: bool,
    /// Whether it takes chains at once. Their steps count as its [`Packed::LINK`].
    pub(crate) has_chains: bool,
    /// The cells of its initial state.
    pub(crate) cells: i64,
}

impl Parts {
    /// The least that goes with a kind of heap.
    pub(crate) const fn of(heap: Heap) -> Self {
        let is_token = !matches!(heap, Heap::Lists);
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

/// What a transition adds to a state.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Growth {
    pub(super) records: usize,
    /// Words of the stack, less those that it pops; and words of the output.
    pub(super) pushed: usize,
    pub(super) written: usize,
}

impl Parts {
    /// The most for one transition. A state is given room for that, and compiled code checks no
    /// bounds.
    pub(super) const fn allowance(self) -> Growth {
        let pushed = match self.heap {
            Heap::Lists => 6,
            Heap::History => 0,
            Heap::Token => 2,
        };
        Growth {
            records: 1,
            pushed,
            written: if self.has_output { 2 } else { 0 },
        }
    }
}

/// The words of a state that are in no array.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Register {
    /// The environment, or the log.
    List,
    /// A position or a term in hand.
    Hand,
    /// Two counts: of arguments or marks, and of the marks above a position.
    Below,
    Above,
    /// The heap's next record, and the length of the output.
    Free,
    Written,
}

impl Register {
    pub(super) const ALL: [Self; 6] = [
        Self::List,
        Self::Hand,
        Self::Below,
        Self::Above,
        Self::Free,
        Self::Written,
    ];
}

/// A word of a heap record. A history's records have the first three.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Field {
    Code,
    Next,
    Word,
    List,
    Count,
    /// The entries of a list have this word only in a term that uses shortcuts.
    Shortcut,
}

impl Heap {
    /// The field in which a record has its shortcut.
    pub(super) const fn shortcut(self) -> Field {
        match self {
            Self::Lists => Field::Shortcut,
            Self::History | Self::Token => Field::Word,
        }
    }
}

/// The code of a variable of the normal form, at which a chain ends.
pub(super) const VARIABLE: u32 = u32::MAX - 1;

/// The running job's arguments and the name of its hole, and the number of the other jobs.
pub(crate) const ARGUMENTS: Register = Register::Below;
pub(crate) const NAME: Register = Register::Hand;
pub(crate) const WAITING: Register = Register::Above;

/// The words of a waiting job: its place, its environment, its arguments and its hole.
pub(crate) const JOB: usize = 4;
