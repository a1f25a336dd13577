//! Reads a list of bytes or bits from the nodes of its normal form, in constant memory.

use std::ops::Range;

use crate::syntax::program::{Io, ListPart, MORE};
use crate::term::{Builder, NodeId, Shape};

/// How many nodes of a wrong subterm are kept to show it.
const SHOWN: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum End {
    Done,
    NeedsInput,
    Wrong,
}

/// A [`Shape`], with the place of its name in the listener's text.
#[derive(Clone, Debug, PartialEq, Eq)]
enum Node {
    Lam(Range<usize>),
    App,
    Var(u32),
    Free(Range<usize>),
}

/// What the next subterm should be.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Due {
    List,
    Byte,
    Bit,
}

pub(super) struct Listener {
    io: Io,
    take: Option<u64>,
    due: Due,
    /// The nodes so far of that subterm, and how many of its subterms have not begun.
    nodes: Vec<Node>,
    missing: usize,
    names: String,
    /// The present byte, and how many bits it has so far.
    byte: (u8, u8),
    count: u64,
    elements: Vec<u8>,
    is_wrong: bool,
    end: Option<End>,
}

impl Listener {
    pub(super) fn new(io: Io, take: Option<u64>) -> Self {
        let nodes = Vec::new();
        let elements = Vec::new();
        let end = (take == Some(0)).then_some(End::Done);
        Self {
            io,
            take,
            due: Due::List,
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

    pub(super) fn end(&self) -> Option<End> {
        self.end
    }

    pub(super) fn is_wrong(&self) -> bool {
        self.is_wrong
    }

    /// The elements since the last call.
    pub(super) fn elements(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.elements)
    }

    fn expect(&mut self, due: Due) {
        self.nodes.clear();
        self.names.clear();
        (self.due, self.missing) = (due, 1);
    }

    fn name(&mut self, name: &str) -> Range<usize> {
        self.names
            .push_str(if self.nodes.len() < SHOWN { name } else { "" });
        self.names.len().saturating_sub(name.len())..self.names.len()
    }

    fn element(&mut self, element: u8) {
        self.elements.push(element);
        (self.count, self.byte) = (self.count + 1, (0, 0));
        self.end = (self.take == Some(self.count)).then_some(End::Done);
        self.expect(Due::List);
    }

    fn bit(&mut self, bit: u8) {
        if self.io == Io::Bits {
            return self.element(b'0' + bit);
        }
        self.byte = (self.byte.0 << 1 | bit, self.byte.1 + 1);
        self.expect(Due::Byte);
    }

    /// The same as to hear each node of the part.
    #[inline]
    pub(super) fn hear_part(&mut self, part: ListPart) {
        let is_at_start = self.nodes.is_empty() && self.end.is_none();
        match (self.due, part, self.byte.1) {
            (Due::List, ListPart::Cons, _) if is_at_start && self.io == Io::Bytes => {
                self.expect(Due::Byte)
            }
            (Due::List, ListPart::Cons, _) | (Due::Byte, ListPart::Cons, ..8) if is_at_start => {
                self.expect(Due::Bit)
            }
            (Due::Byte, ListPart::Byte(byte), 0) if is_at_start => self.element(byte),
            (Due::Byte, ListPart::One, 8) if is_at_start => self.element(self.byte.0),
            (Due::Bit, ListPart::Zero | ListPart::One, _) if is_at_start => {
                self.bit((part == ListPart::One).into())
            }
            _ => part.nodes(&mut |shape| self.hear(shape)),
        }
    }

    pub(super) fn hear(&mut self, shape: Shape) {
        use Node::{App, Lam, Var};
        let (node, children) = match shape {
            _ if self.end.is_some() => return,
            Shape::Free(MORE) => return self.end = Some(End::NeedsInput),
            Shape::Free(name) => (Node::Free(self.name(name)), 0),
            Shape::Var(index) => (Var(index), 0),
            Shape::Lam(name) | Shape::Sub(name) => (Lam(self.name(name)), 1),
            Shape::App => (App, 2),
        };
        // Only the head after a run of applications tells a wrong term from one that waits for
        // input.
        if self.nodes.len() < SHOWN {
            self.missing = self.missing + children - 1;
            self.nodes.push(node);
        }
        match (self.due, &self.nodes[..]) {
            _ if self.is_wrong => {}
            (_, [Lam(_)] | [Lam(_), Lam(_) | App] | [Lam(_), App, App]) => {}
            (Due::List, [Lam(_), App, App, Var(0)]) if self.io == Io::Bytes => {
                self.expect(Due::Byte)
            }
            (Due::List, [Lam(_), App, App, Var(0)]) => self.expect(Due::Bit),
            (Due::List, [Lam(_), Lam(_), Var(0)]) => self.end = Some(End::Done),
            (Due::Byte, [Lam(_), App, App, Var(0)]) if self.byte.1 < 8 => self.expect(Due::Bit),
            (Due::Byte, [Lam(_), Lam(_), Var(0)]) if self.byte.1 == 8 => self.element(self.byte.0),
            (Due::Bit, &[Lam(_), Lam(_), Var(index @ ..2)]) => self.bit(1 - index as u8),
            _ => self.is_wrong = true,
        }
        if self.is_wrong && children == 0 && (self.missing == 0 || self.nodes.len() == SHOWN) {
            self.end = Some(End::Wrong);
        }
    }

    /// The wrong subterm as far as it is known. A variable of a list around it shows as `z`.
    fn sketch(&self) -> String {
        let mut builder = Builder::new(SHOWN);
        for node in self
            .nodes
            .iter()
            .map(Some)
            .chain(std::iter::repeat_n(None, self.missing))
        {
            let shape = match node {
                Some(Node::Lam(name)) => Shape::Lam(&self.names[name.clone()]),
                Some(Node::App) => Shape::App,
                Some(&Node::Var(index)) if index < builder.depth() => Shape::Var(index),
                Some(Node::Var(_)) => Shape::Free("z"),
                Some(Node::Free(name)) => Shape::Free(&self.names[name.clone()]),
                None => Shape::Free("…"),
            };
            builder.push(shape).expect("few nodes are kept");
        }
        builder.finish().sketch(NodeId::ROOT, None, 120)
    }

    /// Says which element is wrong, and what it is.
    pub(super) fn complaint(&self) -> String {
        let number = self.count + 1;
        let bits = self.byte.1;
        let it = self.sketch();
        let element = format!("element {number} of the output is not a");
        match (self.due, self.io) {
            (Due::List, _) if number == 1 => format!("the output is not a list: it is `{it}`"),
            (Due::List, _) => {
                format!(
                    "the output has `{it}` where element {number} or the end of the list should be"
                )
            }
            (Due::Bit, Io::Bits) => format!("{element} bit: it is `{it}`"),
            (Due::Bit, Io::Bytes) => format!("{element} byte: its bit {} is `{it}`", bits + 1),
            (Due::Byte, _)
                if bits == 0
                    && matches!(self.nodes[..], [Node::Lam(_), Node::Lam(_), Node::Var(..2)]) =>
            {
                format!("{element} byte: it is `{it}`; for a list of bits, pass --io bits")
            }
            (Due::Byte, _) if bits == 0 => format!("{element} byte: it is `{it}`"),
            (Due::Byte, _) => format!("{element} byte: after {bits} bits comes `{it}`"),
        }
    }
}
