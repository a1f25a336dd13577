//! Which definition each node of a term is from.

use std::sync::Arc;

use crate::term::NodeId;

/// What a subterm is the text of.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Origin {
    /// The term itself, or a program without its driver.
    Main,
    Input,
    Driver,
    /// A definition or a `let`. The number tells apart those of one name.
    Definition(Arc<str>, u32),
}

impl Origin {
    /// No name in a file has brackets.
    pub(crate) fn name(&self) -> &str {
        match self {
            Self::Main => "(main)",
            Self::Input => "(input)",
            Self::Driver => "(driver)",
            Self::Definition(name, _) => name,
        }
    }
}

/// One copy of a text: the subterm at `root`.
#[derive(Clone, Debug)]
pub(crate) struct Section {
    pub(crate) root: NodeId,
    pub(crate) origin: Origin,
}

/// The sections of a term in preorder, each before those within it. The first is the whole term.
#[derive(Clone, Debug)]
pub(crate) struct Outline(pub(crate) Vec<Section>);

impl Outline {
    pub(super) fn new() -> Self {
        Self(vec![Section {
            root: NodeId::ROOT,
            origin: Origin::Main,
        }])
    }

    /// The outline of the same term as a program under its driver, where it and its input start at
    /// these nodes.
    pub(super) fn driven(self, program: NodeId, input: NodeId) -> Self {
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
