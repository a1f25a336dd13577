//! The profile of steps for `goibench profile`: charges each step of a run to the definition that
//! contains the machine's current node.
//!
//! The reader expands definitions, so one definition can have many copies in a term. The term's
//! [`Outline`] lists each copy as a *section*, whose [`Origin`] is the definition, or else the main
//! term, a program's input or its driver. Steps are counted by section, and then added up by origin
//! or by the stack of enclosing origins.

use cranelift_entity::{EntityRef, entity_impl};
use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use crate::run::{Machine, Options, Purpose, Status, Unfinished};
use crate::syntax::outline::{Origin, Outline};
use crate::term::{NodeId, Term};

/// The index of a section in an outline.
#[derive(Clone, Copy, PartialEq, Eq)]
struct SectionId(u32);
entity_impl!(SectionId, "section");

/// An outline, indexed so that the sections around any node can be found.
pub(crate) struct Nesting<'a> {
    outline: &'a Outline,
    /// For each node, the innermost section that contains it.
    innermost: Vec<SectionId>,
    /// For each section, the one that directly encloses it.
    parents: Vec<Option<SectionId>>,
    /// A unique label for each origin, in order of first appearance in the term.
    labels: IndexMap<&'a Origin, String>,
}

/// The steps of one run, by section.
pub(crate) struct StepCosts {
    pub(crate) machine: Machine,
    pub(crate) status: Status,
    /// The error message, if the rules of the machine's rule file failed.
    pub(crate) fault: Option<String>,
    /// For each section, the steps taken at its nodes, not counting those of inner sections.
    steps: Vec<u64>,
}

/// The steps charged to one origin, or to one stack of origins.
pub(crate) struct Charge<Name> {
    pub(crate) name: Name,
    pub(crate) steps: u64,
}

/// A stack of origins, as an entry of the list that [`Nesting::by_nesting`] returns.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Nested<'a> {
    /// The index in that list of the same stack without its innermost origin.
    pub(crate) outer: Option<usize>,
    /// The label of the innermost origin.
    pub(crate) label: &'a str,
}

impl<'a> Nesting<'a> {
    pub(crate) fn new(term: &Term, outline: &'a Outline) -> Self {
        let mut innermost = Vec::with_capacity(term.size());
        let mut parents = Vec::new();
        let mut open = None;
        for node in term.ids() {
            while let Some(SectionId(ended)) =
                open.filter(|id: &SectionId| term[outline.0[id.index()].root].end <= node)
            {
                open = parents[ended as usize];
            }
            while outline
                .0
                .get(parents.len())
                .is_some_and(|section| section.root == node)
            {
                parents.push(open.replace(SectionId::new(parents.len())));
            }
            innermost.push(open.expect("the first section is the whole term"));
        }
        let mut nesting = Self {
            outline,
            innermost,
            parents,
            labels: IndexMap::new(),
        };
        nesting.assign_labels();
        nesting
    }

    fn origin(&self, id: SectionId) -> &'a Origin {
        &self.outline.0[id.index()].origin
    }

    /// Returns the label of the innermost section that contains `node`.
    pub(crate) fn label_of(&self, node: NodeId) -> &str {
        &self.labels[self.origin(self.innermost[node.index()])]
    }

    /// Fills in `labels`. If several origins have the same name, each is qualified by the
    /// definition around it, and numbered if that is not enough.
    fn assign_labels(&mut self) {
        let mut first_parents = IndexMap::new();
        for (section, parent) in self.outline.0.iter().zip(&self.parents) {
            first_parents.entry(&section.origin).or_insert(*parent);
        }
        let mut name_counts = FxHashMap::<&str, u32>::default();
        first_parents
            .keys()
            .for_each(|origin| *name_counts.entry(origin.name()).or_default() += 1);
        let mut uses = FxHashMap::<String, u32>::default();
        for (origin, parent) in first_parents {
            let mut label = match parent.map(|parent| self.origin(parent)) {
                Some(Origin::Definition(outer, _)) if name_counts[origin.name()] > 1 => {
                    format!("{outer}.{}", origin.name())
                }
                _ => origin.name().to_owned(),
            };
            let count = uses.entry(label.clone()).or_default();
            *count += 1;
            if *count > 1 {
                label = format!("{label}({count})");
            }
            self.labels.insert(origin, label);
        }
    }

    /// Runs `machine` one step at a time, and counts the steps of each section. A state that has no
    /// current node is charged to the last node seen. Fails if the machine cannot load the term, or
    /// never has a current node.
    pub(crate) fn record(
        &self,
        machine: &Machine,
        term: &Term,
        options: &Options,
    ) -> Result<StepCosts, Unfinished> {
        let mut run = machine.load_for(Purpose::Watching, term, options)?.run;
        let mut budget = options.budget();
        let (mut steps, mut section, mut taken) = (vec![0; self.parents.len()], None, 0);
        let stopped = loop {
            section = run
                .position()
                .map(|(node, _)| self.innermost[node.index()])
                .or(section);
            if taken == options.max_steps {
                break Ok(());
            }
            match budget.spend(1).and_then(|()| run.step(&mut budget)) {
                Ok(Some(_)) => steps[section.map_or(0, |id| id.index())] += 1,
                other => break other.map(drop),
            }
            taken += 1;
        };
        if section.is_none() && taken > 0 {
            return Err(Unfinished::unsupported(
                "it has no node of the term in hand",
            ));
        }
        let status = Status::of_run(run.is_final(), stopped);
        Ok(StepCosts {
            machine: machine.clone(),
            status,
            fault: run.fault(),
            steps,
        })
    }

    /// Returns the sections that took any steps, with their steps.
    fn charged(&self, costs: &StepCosts) -> impl Iterator<Item = (SectionId, u64)> {
        (0..)
            .map(SectionId)
            .zip(costs.steps.iter().copied())
            .filter(|&(_, steps)| steps > 0)
    }

    /// Returns the total steps of each origin, largest first. Definitions that took no steps are
    /// omitted.
    pub(crate) fn by_definition(&self, costs: &StepCosts) -> Vec<Charge<&str>> {
        let mut totals: IndexMap<_, _> = self.labels.keys().map(|&origin| (origin, 0)).collect();
        self.charged(costs)
            .for_each(|(id, steps)| totals[self.origin(id)] += steps);
        totals.retain(|origin, steps| *steps > 0 || !matches!(origin, Origin::Definition(..)));
        totals.sort_by(|_, a, _, b| b.cmp(a));
        totals
            .into_iter()
            .map(|(origin, steps)| Charge {
                name: &self.labels[origin][..],
                steps,
            })
            .collect()
    }

    /// Returns the steps of each stack of origins. A stack comes after the one that it extends. The
    /// driver does not count as enclosing the program.
    pub(crate) fn by_nesting(&self, costs: &StepCosts) -> Vec<Charge<Nested<'_>>> {
        let mut totals = IndexMap::<Nested, u64>::new();
        // For each section, the index of its stack in `totals`.
        let mut indices = Vec::new();
        for (id, &steps) in (0..).map(SectionId).zip(&costs.steps) {
            let parent = self.parents[id.index()].filter(|&it| *self.origin(it) != Origin::Driver);
            let nested = Nested {
                outer: parent.map(|it| indices[it.index()]),
                label: &self.labels[self.origin(id)],
            };
            let total = totals.entry(nested);
            indices.push(total.index());
            *total.or_default() += steps;
        }
        totals
            .into_iter()
            .map(|(name, steps)| Charge { name, steps })
            .collect()
    }
}
