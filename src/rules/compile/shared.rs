//! A cache of general code, which the runs of one thread share.
//!
//! # Model
//!
//! A short run never repays compiling, but many short runs of one rule file do. So each thread adds
//! up the steps that it has taken for a file without this code. Once they have cost about as much
//! as compiling would, it compiles the file's general code, and its later runs start in that code.
//!
//! # Invariants
//!
//! Two compilation units with equal [`Key`]s must have identical general code, because the code of
//! one is run, unchecked, on the state of the other. So general code must read any other property
//! of the term from the frame. The test in this file checks that for the bundled files.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::frame::CompilationUnit;
use crate::engine::Backend;
use crate::engine::compile::installed::CompiledRuntime;
use crate::rules::code::CodeId;

/// Compiling takes about as long as interpreting `BASE_STEPS` steps, plus `STEPS_PER_OP` for each
/// operation of the file.
const BASE_STEPS: u64 = 30_000;
const STEPS_PER_OP: u64 = 200;

/// The cache is emptied when it holds the code of more operations than this, which is a few
/// megabytes. Each entry counts as at least [`MIN_OPS`].
const MAX_KEPT_OPS: usize = 40_000;
const MIN_OPS: usize = 500;

/// Everything that general code depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Key {
    backend: Backend,
    code: CodeId,
    has_traces: bool,
    has_lifetimes: bool,
    /// The width of a pointer in the term, if the code has it as a constant to convert between
    /// cells and bits.
    pointer_bits: Option<u64>,
}

impl Key {
    pub(super) fn of(unit: &CompilationUnit, backend: Backend) -> Self {
        Self {
            backend,
            code: unit.code().id,
            has_traces: unit.has_traces,
            has_lifetimes: unit.has_lifetimes,
            pointer_bits: (unit.has_marks || unit.has_lifetimes)
                .then(|| unit.nodes.term.pointer_bits()),
        }
    }
}

/// The state of one key: the steps taken and the failed attempts to compile so far, or its code.
enum CacheEntry {
    Interpreted { steps: u64, failures: u32 },
    Compiled(CompiledRuntime),
}

impl CacheEntry {
    const NEW: Self = Self::Interpreted {
        steps: 0,
        failures: 0,
    };
}

#[derive(Default)]
struct Cache {
    entries: FxHashMap<Key, CacheEntry>,
    kept_ops: usize,
}

thread_local! {
    static CACHE: RefCell<Cache> = RefCell::default();
}

/// Adds `taken` to the steps that this thread has taken without the general code of `key`.
pub(super) fn count_steps(key: Key, taken: u64) {
    CACHE.with_borrow_mut(|cache| {
        if let CacheEntry::Interpreted { steps, .. } =
            cache.entries.entry(key).or_insert(CacheEntry::NEW)
        {
            *steps = steps.saturating_add(taken);
        }
    });
}

/// Returns the general code of `key` if it is cached, or if it is now worth compiling and `compile`
/// succeeds. `ops` is the number of the file's operations.
pub(super) fn general_code(
    key: Key,
    ops: usize,
    compile: impl FnOnce() -> Option<CompiledRuntime>,
) -> Option<CompiledRuntime> {
    CACHE.with_borrow_mut(|cache| {
        let (steps, failures) = match cache.entries.get_mut(&key)? {
            CacheEntry::Compiled(runtime) => return Some(runtime.clone()),
            CacheEntry::Interpreted { steps, failures } => (*steps, failures),
        };
        // A time limit may interrupt every attempt, so each failure doubles the threshold.
        if steps.unbounded_shr(*failures) < BASE_STEPS + STEPS_PER_OP * ops as u64 {
            return None;
        }
        let Some(runtime) = compile() else {
            *failures += 1;
            return None;
        };
        if cache.kept_ops > MAX_KEPT_OPS {
            *cache = Cache::default();
        }
        cache.kept_ops += ops.max(MIN_OPS);
        cache
            .entries
            .insert(key, CacheEntry::Compiled(runtime.clone()));
        Some(runtime)
    })
}

#[cfg(test)]
mod tests {
    use std::rc::Rc;

    use super::*;
    use crate::engine::compile::tracer::Tracer;
    use crate::rules::RuleFile;
    use crate::rules::bundled::FILES;
    use crate::rules::compile::trace::RuleTracer;
    use crate::rules::run::nodes::Nodes;
    use crate::term::Term;

    #[test]
    fn terms_with_one_key_have_the_same_general_code() {
        let terms = [r"(\x.x x) (\y.y)", r"\x.x a b", r"#9 (\x.x) c"];
        let terms = terms.map(|text| text.parse::<Term>().unwrap());
        for (name, text) in FILES {
            let rules = RuleFile::read(text.as_bytes()).unwrap();
            let [first, others @ ..] = terms.each_ref().map(|term| {
                let unit = CompilationUnit::new(&rules, Nodes::of(term, &rules).into(), true);
                let key = Key::of(&unit, Backend::Cranelift);
                (key, RuleTracer::new(Rc::new(unit), Vec::new()).runtime())
            });
            assert_eq!(first.0, others[0].0, "{name}");
            for (key, runtime) in others {
                assert!(
                    key != first.0 || runtime.functions == first.1.functions,
                    "{name}"
                );
            }
        }
    }
}
