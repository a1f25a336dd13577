//! [`Answer`], the result of a finished run, and its text in the CSV's `result` column.

use std::fmt;
use std::str::FromStr;

use super::Count;
use crate::term::{MAX_RESULT, NodeId, NodeKind, Term};

/// The result of a run that finished. It prints as in the CSV's `result` column.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Answer {
    /// `lambda:N`: the machine stopped at the abstraction whose number in preorder is N.
    /// [`Term::subterm_at`] returns that abstraction.
    Lambda(u32),
    /// `free:y/j`: the head is a free variable.
    Free {
        /// The name of the variable.
        name: String,
        /// The number of its arguments.
        arguments: u64,
    },
    /// `bound:m/j`: the head is bound by a head abstraction.
    Bound {
        /// The index of that abstraction among the leading ones, counted from 0.
        abstraction: u64,
        /// The number of its arguments.
        arguments: u64,
    },
    /// `normal:N`: the normal form has N nodes.
    Normal(u64),
    /// `normal:N`, where N does not fit in 64 bits. Only a machine that shares the subterms of its
    /// normal form can return this.
    LargeNormal(Count),
    /// `value:N`: a machine with constants has computed the number N.
    Value(i64),
    /// `lambda`: the machine stopped at an abstraction, and does not know its node.
    Abstraction,
}

impl Answer {
    /// Returns the result for a normal form of `size` nodes, in whichever variant fits.
    pub(crate) fn normal(size: Count) -> Self {
        size.to_u64().map_or(Self::LargeNormal(size), Self::Normal)
    }

    pub(crate) fn is_normal(&self) -> bool {
        matches!(self, Self::Normal(_) | Self::LargeNormal(_))
    }

    /// Returns true if the two may be the same result. `lambda` agrees with any `lambda:N`.
    pub(crate) fn agrees_with(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Abstraction, Self::Lambda(_)) | (Self::Lambda(_), Self::Abstraction) => true,
            _ => self == other,
        }
    }

    /// Returns the name of a result that is a number or a free variable with no arguments.
    pub(crate) fn atom(&self) -> Option<String> {
        match self {
            Self::Free { name, arguments: 0 } => Some(name.clone()),
            Self::Value(number) => Some(number.to_string()),
            _ => None,
        }
    }

    /// Returns the number of nodes of a normal form or value that is small enough to be built as a
    /// [`Term`].
    pub(crate) fn buildable_size(&self) -> Option<usize> {
        match self {
            &Self::Normal(size) if size <= MAX_RESULT as u64 => Some(size as usize),
            Self::Value(_) => Some(1),
            _ => None,
        }
    }

    /// Returns the result of a weak machine that looks down at `node` with `arguments` pending
    /// arguments, or `None` if such a machine does not stop there.
    pub(crate) fn weak(term: &Term, node: NodeId, arguments: u64) -> Option<Self> {
        match term[node].kind {
            NodeKind::Lam(_) if arguments == 0 => Some(Self::Lambda(node.0)),
            NodeKind::Free(name) => Some(Self::Free {
                name: term.name(name).into(),
                arguments,
            }),
            _ => None,
        }
    }
}

impl fmt::Display for Answer {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Lambda(node) => write!(f, "lambda:{node}"),
            Self::Abstraction => f.write_str("lambda"),
            Self::Free { name, arguments } => write!(f, "free:{name}/{arguments}"),
            Self::Bound {
                abstraction,
                arguments,
            } => write!(f, "bound:{abstraction}/{arguments}"),
            Self::Normal(size) => write!(f, "normal:{size}"),
            Self::Value(number) => write!(f, "value:{number}"),
            Self::LargeNormal(size) => write!(f, "normal:{size}"),
        }
    }
}

impl FromStr for Answer {
    type Err = String;

    /// Parses the text of the CSV's `result` column.
    ///
    /// # Errors
    ///
    /// Returns a message if `text` has none of the forms that the variants list.
    fn from_str(text: &str) -> Result<Self, String> {
        let read = || {
            if text == "lambda" {
                return Some(Self::Abstraction);
            }
            let (kind, rest) = text.split_once(':')?;
            Some(match (kind, rest.rsplit_once('/')) {
                ("lambda", None) => Self::Lambda(rest.parse().ok()?),
                ("value", None) => Self::Value(rest.parse().ok()?),
                ("normal", None) => Self::normal(rest.parse().ok()?),
                ("free", Some((name, j))) => Self::Free {
                    name: name.into(),
                    arguments: j.parse().ok()?,
                },
                ("bound", Some((m, j))) => Self::Bound {
                    abstraction: m.parse().ok()?,
                    arguments: j.parse().ok()?,
                },
                _ => return None,
            })
        };
        read().ok_or_else(|| format!("`{text}` is not a result such as `lambda:3`"))
    }
}
