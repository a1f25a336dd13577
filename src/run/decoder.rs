//! Decodes a program's output from the nodes of its normal form, in constant memory.
//!
//! The output is a list whose *elements* are bits or bytes, encoded as in `syntax/program.rs`: a
//! list cell is `\z.z head tail`, the empty list and the bit 1 are `\x y.y`, the bit 0 is `\x y.x`,
//! and a byte is a list of eight bits. `exec.rs` and `evaluate.rs` push the nodes in preorder, as
//! they become known.
//!
//! The decoder is a state machine. [`Expecting`] says what the current subterm should be, and the
//! subterm's nodes are collected until they match a pattern, which takes at most four. The head and
//! the tail of a cell are then subterms of their own.
//!
//! If the nodes match no pattern, the output is *wrong*. The decoder then goes on collecting, up to
//! [`MAX_KEPT_NODES`], so that the error message can show the subterm. The subterm may have no
//! normal form, so a caller that sees [`OutputDecoder::is_wrong`] must not wait for the end
//! forever.

use std::ops::Range;

use crate::syntax::program::{Io, ListPart, MORE};
use crate::term::{Builder, NodeId, Shape};

/// The maximum number of nodes of a wrong subterm that are kept for the error message.
const MAX_KEPT_NODES: usize = 100;

/// The reason why the decoder takes no more nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum OutputEnd {
    /// The list has ended, or the requested number of elements has been decoded.
    Done,
    /// The output depends on input that has not arrived.
    NeedsInput,
    /// The output is wrong, and enough of the wrong subterm is known to show it.
    Wrong,
}

/// A [`Shape`] that borrows nothing. A name is a range of [`OutputDecoder::names`].
#[derive(Clone, Debug, PartialEq, Eq)]
enum KeptNode {
    Lam(Range<usize>),
    App,
    Var(u32),
    Free(Range<usize>),
}

/// What the current subterm should be.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Expecting {
    /// The rest of the output.
    List,
    /// The rest of the current byte's list of bits.
    Byte,
    Bit,
}

pub(super) struct OutputDecoder {
    io: Io,
    /// The number of elements after which to stop, or `None` for the whole list.
    take: Option<u64>,
    expecting: Expecting,
    /// The nodes of the current subterm so far, in preorder.
    nodes: Vec<KeptNode>,
    /// The number of subterms that must still start for `nodes` to be a whole term.
    missing: usize,
    /// The names in `nodes`, concatenated.
    names: String,
    /// The bits of the current byte so far, and their number.
    byte: (u8, u8),
    /// The number of elements decoded in all.
    count: u64,
    /// The elements that the caller has not taken yet. A bit is the character `0` or `1`.
    elements: Vec<u8>,
    is_wrong: bool,
    end: Option<OutputEnd>,
}

impl OutputDecoder {
    pub(super) fn new(io: Io, take: Option<u64>) -> Self {
        let nodes = Vec::new();
        let elements = Vec::new();
        let end = (take == Some(0)).then_some(OutputEnd::Done);
        Self {
            io,
            take,
            expecting: Expecting::List,
            nodes,
            missing: 1,
            names: String::new(),
            byte: (0, 0),
            count: 0,
            elements,
            is_wrong: false,
            end,
        }
    }

    /// Returns `None` while the decoder wants more nodes.
    pub(super) fn end(&self) -> Option<OutputEnd> {
        self.end
    }

    /// Returns true once the output is known to be wrong, which may be long before [`Self::end`].
    pub(super) fn is_wrong(&self) -> bool {
        self.is_wrong
    }

    /// Returns the elements that were decoded since the last call.
    pub(super) fn take_elements(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.elements)
    }

    fn start_subterm(&mut self, expecting: Expecting) {
        self.nodes.clear();
        self.names.clear();
        (self.expecting, self.missing) = (expecting, 1);
    }

    /// Stores the name of the next node, and returns its range. If that node will not be kept,
    /// nothing is stored and the range is meaningless.
    fn store_name(&mut self, name: &str) -> Range<usize> {
        self.names.push_str(if self.nodes.len() < MAX_KEPT_NODES {
            name
        } else {
            ""
        });
        self.names.len().saturating_sub(name.len())..self.names.len()
    }

    fn push_element(&mut self, element: u8) {
        self.elements.push(element);
        (self.count, self.byte) = (self.count + 1, (0, 0));
        self.end = (self.take == Some(self.count)).then_some(OutputEnd::Done);
        self.start_subterm(Expecting::List);
    }

    fn push_bit(&mut self, bit: u8) {
        if self.io == Io::Bits {
            return self.push_element(b'0' + bit);
        }
        self.byte = (self.byte.0 << 1 | bit, self.byte.1 + 1);
        self.start_subterm(Expecting::Byte);
    }

    /// Equivalent to calling [`Self::push_node`] on each node of `part`, but faster.
    #[inline]
    pub(super) fn push_part(&mut self, part: ListPart) {
        let is_at_start = self.nodes.is_empty() && self.end.is_none();
        match (self.expecting, part, self.byte.1) {
            (Expecting::List, ListPart::Cons, _) if is_at_start && self.io == Io::Bytes => {
                self.start_subterm(Expecting::Byte)
            }
            (Expecting::List, ListPart::Cons, _) | (Expecting::Byte, ListPart::Cons, ..8)
                if is_at_start =>
            {
                self.start_subterm(Expecting::Bit)
            }
            (Expecting::Byte, ListPart::Byte(byte), 0) if is_at_start => self.push_element(byte),
            (Expecting::Byte, ListPart::One, 8) if is_at_start => self.push_element(self.byte.0),
            (Expecting::Bit, ListPart::Zero | ListPart::One, _) if is_at_start => {
                self.push_bit((part == ListPart::One).into())
            }
            _ => part.nodes(&mut |shape| self.push_node(shape)),
        }
    }

    /// Takes the next node of the normal form. Nodes after the [end](Self::end) are ignored.
    pub(super) fn push_node(&mut self, shape: Shape) {
        use KeptNode::{App, Lam, Var};
        let (node, children) = match shape {
            _ if self.end.is_some() => return,
            Shape::Free(MORE) => return self.end = Some(OutputEnd::NeedsInput),
            Shape::Free(name) => (KeptNode::Free(self.store_name(name)), 0),
            Shape::Var(index) => (Var(index), 0),
            Shape::Lam(name) | Shape::Sub(name) => (Lam(self.store_name(name)), 1),
            Shape::App => (App, 2),
        };
        if self.nodes.len() < MAX_KEPT_NODES {
            self.missing = self.missing + children - 1;
            self.nodes.push(node);
        }
        match (self.expecting, &self.nodes[..]) {
            _ if self.is_wrong => {}
            (_, [Lam(_)] | [Lam(_), Lam(_) | App] | [Lam(_), App, App]) => {}
            (Expecting::List, [Lam(_), App, App, Var(0)]) if self.io == Io::Bytes => {
                self.start_subterm(Expecting::Byte)
            }
            (Expecting::List, [Lam(_), App, App, Var(0)]) => self.start_subterm(Expecting::Bit),
            (Expecting::List, [Lam(_), Lam(_), Var(0)]) => self.end = Some(OutputEnd::Done),
            (Expecting::Byte, [Lam(_), App, App, Var(0)]) if self.byte.1 < 8 => {
                self.start_subterm(Expecting::Bit)
            }
            (Expecting::Byte, [Lam(_), Lam(_), Var(0)]) if self.byte.1 == 8 => {
                self.push_element(self.byte.0)
            }
            (Expecting::Bit, &[Lam(_), Lam(_), Var(index @ ..2)]) => self.push_bit(1 - index as u8),
            _ => self.is_wrong = true,
        }
        // Decoding ends only at a leaf, even if no more nodes are kept. Only the head that follows
        // a run of applications distinguishes a wrong term from one that waits for input.
        if self.is_wrong
            && children == 0
            && (self.missing == 0 || self.nodes.len() == MAX_KEPT_NODES)
        {
            self.end = Some(OutputEnd::Wrong);
        }
    }

    /// Prints the wrong subterm as far as it is known. A variable that an enclosing list cell binds
    /// is shown as `z`.
    fn sketch(&self) -> String {
        let mut builder = Builder::new(MAX_KEPT_NODES);
        for node in self
            .nodes
            .iter()
            .map(Some)
            .chain(std::iter::repeat_n(None, self.missing))
        {
            let shape = match node {
                Some(KeptNode::Lam(name)) => Shape::Lam(&self.names[name.clone()]),
                Some(KeptNode::App) => Shape::App,
                Some(&KeptNode::Var(index)) if index < builder.depth() => Shape::Var(index),
                Some(KeptNode::Var(_)) => Shape::Free("z"),
                Some(KeptNode::Free(name)) => Shape::Free(&self.names[name.clone()]),
                None => Shape::Free("…"),
            };
            builder.push(shape).expect("few nodes are kept");
        }
        builder.finish().sketch(NodeId::ROOT, None, 120)
    }

    /// Returns the message that says which element is wrong, and shows it.
    pub(super) fn error_message(&self) -> String {
        let number = self.count + 1;
        let bits = self.byte.1;
        let found = self.sketch();
        let element = format!("element {number} of the output is not a");
        match (self.expecting, self.io) {
            (Expecting::List, _) if number == 1 => {
                format!("the output is not a list: it is `{found}`")
            }
            (Expecting::List, _) => {
                format!(
                    "the output has `{found}` where element {number} or the end of the list should be"
                )
            }
            (Expecting::Bit, Io::Bits) => format!("{element} bit: it is `{found}`"),
            (Expecting::Bit, Io::Bytes) => {
                format!("{element} byte: its bit {} is `{found}`", bits + 1)
            }
            (Expecting::Byte, _)
                if bits == 0
                    && matches!(
                        self.nodes[..],
                        [KeptNode::Lam(_), KeptNode::Lam(_), KeptNode::Var(..2)]
                    ) =>
            {
                format!("{element} byte: it is `{found}`; for a list of bits, pass --io bits")
            }
            (Expecting::Byte, _) if bits == 0 => format!("{element} byte: it is `{found}`"),
            (Expecting::Byte, _) => format!("{element} byte: after {bits} bits comes `{found}`"),
        }
    }
}
