//! [`Machine`], the handle by which all other code refers to a machine.
//!
//! A handle either points into the static table of `registry.rs`, or shares ownership of a machine
//! that was made at run time, from a rule file or an external program. Cloning the second kind
//! changes an atomic count, so code that runs for each small term borrows the handle.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::str::FromStr;
use std::sync::Arc;

use super::registry::{MACHINES, Spec, Strength};
use crate::rules::intern;

/// A machine or a rewriting strategy. [`str::parse`] finds a built-in one by name,
/// [`Machine::from_rules`] makes one of your own, and [`Machine::external`] makes one of another
/// program.
///
/// It is cheap to clone. A machine that you have made is freed when its last clone is dropped,
/// except for its name and those of its rules, of which one copy is kept for each distinct name.
#[derive(Clone)]
pub struct Machine(MachineOrigin);

#[derive(Clone)]
enum MachineOrigin {
    /// An index into `MACHINES`.
    BuiltIn(usize),
    /// The number is a hash of what the machine was made from, so that loading one file twice gives
    /// equal machines.
    Made(u64, Arc<Spec>),
}

impl PartialEq for Machine {
    fn eq(&self, other: &Self) -> bool {
        self.key() == other.key()
    }
}

impl Eq for Machine {}

impl PartialOrd for Machine {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Machine {
    fn cmp(&self, other: &Self) -> Ordering {
        self.key().cmp(&other.key())
    }
}

impl Hash for Machine {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.key().hash(state);
    }
}

impl Machine {
    pub(crate) const IAM: Self = Self(MachineOrigin::BuiltIn(0));
    pub(crate) const EXAM: Self = Self(MachineOrigin::BuiltIn(2));
    pub(crate) const RKNL: Self = Self(MachineOrigin::BuiltIn(22));

    /// Wraps a machine that is not built in, and gives `spec` its `name`. Two machines with the
    /// same name and `identity` are equal.
    pub(super) fn made(name: &str, identity: impl Hash, mut spec: Spec) -> Self {
        let mut hasher = std::hash::DefaultHasher::new();
        identity.hash(&mut hasher);
        spec.name = intern(name);
        Self(MachineOrigin::Made(hasher.finish(), Arc::new(spec)))
    }

    /// Returns the key for equality, order and hashing. The built-in machines sort first, as their
    /// name in the key is empty.
    fn key(&self) -> (&str, u64) {
        match &self.0 {
            &MachineOrigin::BuiltIn(index) => ("", index as u64),
            MachineOrigin::Made(hash, spec) => (spec.name, *hash),
        }
    }

    /// Returns every machine that is built in.
    pub fn all() -> impl Iterator<Item = Self> {
        (0..MACHINES.len()).map(|index| Self(MachineOrigin::BuiltIn(index)))
    }

    /// Fails if two different machines have the same name, as their rows could not be told apart.
    /// The same machine may occur twice.
    pub(crate) fn are_distinct(machines: &[Self]) -> Result<(), String> {
        let mut by_name = HashMap::new();
        let duplicate = machines.iter().find(|&it| {
            by_name
                .insert(it.name(), it)
                .is_some_and(|other| other != it)
        });
        duplicate.map_or(Ok(()), |duplicate| {
            Err(format!(
                "two machines are named {duplicate}; rename one of the files"
            ))
        })
    }

    /// Returns the machine's name, as in the CSV's `machine` column.
    pub fn name(&self) -> &'static str {
        self.spec().name
    }

    #[inline]
    pub(crate) fn spec(&self) -> &Spec {
        match &self.0 {
            &MachineOrigin::BuiltIn(index) => &MACHINES[index],
            MachineOrigin::Made(_, spec) => spec,
        }
    }

    /// Returns true if the machine computes whole normal forms.
    pub(crate) fn is_strong(&self) -> bool {
        self.spec().strength == Strength::Strong
    }

    /// Returns true if the machine's rule of this name is a β-step.
    pub(crate) fn is_beta(&self, rule: &str) -> bool {
        crate::rules::is_beta(rule) || self.spec().beta == Some(rule)
    }

    /// Returns the machine's position in [`Self::all`], if it is built in.
    pub(crate) fn index(&self) -> Option<usize> {
        match self.0 {
            MachineOrigin::BuiltIn(index) => Some(index),
            MachineOrigin::Made(..) => None,
        }
    }
}

impl fmt::Display for Machine {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(self.name())
    }
}

impl fmt::Debug for Machine {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(self.name())
    }
}

/// The error for a name that no built-in machine has. Its message suggests the nearest name.
#[derive(Clone, Debug, thiserror::Error)]
#[error("there is no machine `{name}`; did you mean `{nearest}`? `goibench machines` lists them")]
pub struct UnknownMachine {
    name: String,
    nearest: Machine,
}

impl FromStr for Machine {
    type Err = UnknownMachine;

    fn from_str(name: &str) -> Result<Self, UnknownMachine> {
        Self::all()
            .find(|machine| machine.name().eq_ignore_ascii_case(name.trim()))
            .ok_or_else(|| {
                let nearest =
                    Self::all().min_by_key(|machine| strsim::osa_distance(machine.name(), name));
                UnknownMachine {
                    name: name.into(),
                    nearest: nearest.unwrap_or(Self::IAM),
                }
            })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rules::bundled;
    use crate::run::{Engine, Options, Status};

    #[test]
    fn the_constants_index_the_machines_that_they_name() {
        let names = [Machine::IAM, Machine::EXAM, Machine::RKNL].map(|machine| machine.name());
        assert_eq!(names, ["iam", "exam", "rknl"]);
    }

    /// The machine is run first, with each engine, as a thread keeps code and arrays between runs.
    #[test]
    fn a_machine_from_a_rule_file_is_freed_with_its_last_clone() {
        let machine = Machine::from_rules("mine.rules", bundled::CEK).unwrap();
        let MachineOrigin::Made(_, spec) = &machine.0 else {
            panic!("a rule file is not built in");
        };
        let spec = Arc::downgrade(spec);
        let term = r"(\x.x x) (\y.y)".parse().unwrap();
        for engine in [Engine::Interp, Engine::Auto, Engine::Jit] {
            let options = Options {
                engine,
                ..Options::default()
            };
            assert_eq!(machine.run(&term, &options).status, Status::Ok);
        }

        let clone = machine.clone();
        drop(machine);
        assert!(spec.upgrade().is_some());
        drop(clone);
        assert!(spec.upgrade().is_none());
    }
}
