//! The *outline* of a term records which definition each node was expanded from, so that `profile`
//! can attribute steps and space to definitions. `lam/expand.rs` fills it in.

use std::sync::Arc;

use crate::term::NodeId;

/// The piece of source text that a subterm was expanded from.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Origin {
    /// The term itself, or a program without its driver.
    Main,
    Input,
    Driver,
    /// A definition or a `let`. The number distinguishes definitions of the same name.
    Definition(Arc<str>, u32),
}

impl Origin {
    /// Returns the name to show. The parentheses keep the built-in ones apart from any definition.
    pub(crate) fn name(&self) -> &str {
        match self {
            Self::Main => "(main)",
            Self::Input => "(input)",
            Self::Driver => "(driver)",
            Self::Definition(name, _) => name,
        }
    }
}

/// One expansion of an origin: the subterm at `root`.
#[derive(Clone, Debug)]
pub(crate) struct Section {
    pub(crate) root: NodeId,
    pub(crate) origin: Origin,
}

/// The sections of a term in preorder. They nest, and the first is the whole term.
#[derive(Clone, Debug)]
pub(crate) struct Outline(pub(crate) Vec<Section>);

impl Outline {
    pub(super) fn new() -> Self {
        Self(vec![Section {
            root: NodeId::ROOT,
            origin: Origin::Main,
        }])
    }

    /// Returns the outline of the same term under a driver, where the term starts at node `program`
    /// and its input at node `input`.
    pub(super) fn with_driver(self, program: NodeId, input: NodeId) -> Self {
        let moved = self.0.into_iter().map(|section| Section {
            root: NodeId(program.0 + section.root.0),
            ..section
        });
        let driver = Section {
            root: NodeId::ROOT,
            origin: Origin::Driver,
        };
        Self(
            [driver]
                .into_iter()
                .chain(moved)
                .chain([Section {
                    root: input,
                    origin: Origin::Input,
                }])
                .collect(),
        )
    }
}
