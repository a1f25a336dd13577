//! Charges each step of a run to the definition whose text holds the machine's node.

use cranelift_entity::{EntityRef, entity_impl};
use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use crate::run::{Machine, Options, Purpose, Status, Unfinished};
use crate::syntax::outline::{Origin, Outline};
use crate::term::{NodeId, Term};

/// A section of an outline, by its place there.
#[derive(Clone, Copy, PartialEq, Eq)]
struct SectionId(u32);
entity_impl!(SectionId, "section");

/// An outline, with the section of each node and the one around each section.
pub(crate) struct Nesting<'a> {
    outline: &'a Outline,
    innermost: Vec<SectionId>,
    parents: Vec<Option<SectionId>>,
    /// What each text is called, in the order of the term.
    labels: IndexMap<&'a Origin, String>,
}

pub(crate) struct Costs {
    pub(crate) machine: Machine,
    pub(crate) status: Status,
    /// How its rules have failed, if they have.
    pub(crate) fault: Option<String>,
    /// For each section, the steps at its own nodes.
    steps: Vec<u64>,
}

/// The steps of a definition, or of a nesting of definitions.
pub(crate) struct Charge<Name> {
    pub(crate) name: Name,
    pub(crate) steps: u64,
}

/// A text within a nesting of others.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Nested<'a> {
    /// The place of that nesting in the same list.
    pub(crate) outer: Option<usize>,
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
        nesting.label();
        nesting
    }

    fn origin(&self, id: SectionId) -> &'a Origin {
        &self.outline.0[id.index()].origin
    }

    /// What the innermost text around a node is called.
    pub(crate) fn label_of(&self, node: NodeId) -> &str {
        &self.labels[self.origin(self.innermost[node.index()])]
    }

    /// Where several texts have one name, each gets that of the definition around it, and if need
    /// be a number.
    fn label(&mut self) {
        let mut firsts = IndexMap::new();
        for (section, parent) in self.outline.0.iter().zip(&self.parents) {
            firsts.entry(&section.origin).or_insert(*parent);
        }
        let mut namesakes = FxHashMap::<&str, u32>::default();
        firsts
            .keys()
            .for_each(|origin| *namesakes.entry(origin.name()).or_default() += 1);
        let mut uses = FxHashMap::<String, u32>::default();
        for (origin, parent) in firsts {
            let mut label = match parent.map(|parent| self.origin(parent)) {
                Some(Origin::Definition(outer, _)) if namesakes[origin.name()] > 1 => {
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

    /// Runs a machine a step at a time. A state with no node in hand counts for the last node that
    /// there was.
    pub(crate) fn record(
        &self,
        machine: &Machine,
        term: &Term,
        options: &Options,
    ) -> Result<Costs, Unfinished> {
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
        Ok(Costs {
            machine: machine.clone(),
            status,
            fault: run.fault(),
            steps,
        })
    }

    fn charged(&self, costs: &Costs) -> impl Iterator<Item = (SectionId, u64)> {
        (0..)
            .map(SectionId)
            .zip(costs.steps.iter().copied())
            .filter(|&(_, steps)| steps > 0)
    }

    /// The steps of all copies of each text, the most first. A definition that took none is left
    /// out.
    pub(crate) fn by_definition(&self, costs: &Costs) -> Vec<Charge<&str>> {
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

    /// The steps of each nesting of texts. Each comes after the one around it, and the driver is
    /// not taken to be around the program.
    pub(crate) fn by_nesting(&self, costs: &Costs) -> Vec<Charge<Nested<'_>>> {
        let mut totals = IndexMap::<Nested, u64>::new();
        // For each section, the place of its nesting among those.
        let mut places = Vec::new();
        for (id, &steps) in (0..).map(SectionId).zip(&costs.steps) {
            let parent = self.parents[id.index()].filter(|&it| *self.origin(it) != Origin::Driver);
            let nested = Nested {
                outer: parent.map(|it| places[it.index()]),
                label: &self.labels[self.origin(id)],
            };
            let total = totals.entry(nested);
            places.push(total.index());
            *total.or_default() += steps;
        }
        totals
            .into_iter()
            .map(|(name, steps)| Charge { name, steps })
            .collect()
    }
}
