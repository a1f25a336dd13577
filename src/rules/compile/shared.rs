//! The general code that the runs of one thread share.
//!
//! A short run never repays compiling, but many short runs of one rule file do. So each thread adds
//! up the steps that it has interpreted for a file. Once they have cost about as much as compiling
//! would, it compiles the file's general code, and its later runs start in that code.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::frame::CompilationUnit;
use crate::engine::Backend;
use crate::engine::compile::installed::CompiledRuntime;
use crate::rules::code::CodeId;

/// Compiling takes about as long as interpreting this many steps, and this many more for each
/// operation of the file.
const LEAST_STEPS: u64 = 30_000;
const STEPS_PER_OP: u64 = 200;

/// The most operations whose general code a thread keeps, counting at least [`LEAST_OPS`] for each
/// file. That is a few megabytes.
const MAX_KEPT_OPS: usize = 40_000;
const LEAST_OPS: usize = 500;

/// Everything that general code depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Key {
    backend: Backend,
    code: CodeId,
    has_traces: bool,
    has_lifetimes: bool,
    /// Only code that measures space in bits has the width of a pointer as a constant.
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

enum Entry {
    Interpreted { steps: u64, failures: u32 },
    Compiled(CompiledRuntime),
}

impl Entry {
    const NEW: Self = Self::Interpreted {
        steps: 0,
        failures: 0,
    };
}

#[derive(Default)]
struct Cache {
    entries: FxHashMap<Key, Entry>,
    kept_ops: usize,
}

thread_local! {
    static CACHE: RefCell<Cache> = RefCell::default();
}

/// Adds to the steps that this thread has taken without the general code of `key`.
pub(super) fn count_steps(key: Key, taken: u64) {
    CACHE.with_borrow_mut(|cache| {
        if let Entry::Interpreted { steps, .. } = cache.entries.entry(key).or_insert(Entry::NEW) {
            *steps = steps.saturating_add(taken);
        }
    });
}

/// Returns the general code of `key` if this thread has it, or if `compile` is now worth calling.
/// The file has `ops` operations.
pub(super) fn general_code(
    key: Key,
    ops: usize,
    compile: impl FnOnce() -> Option<CompiledRuntime>,
) -> Option<CompiledRuntime> {
    CACHE.with_borrow_mut(|cache| {
        let (steps, failures) = match cache.entries.get_mut(&key)? {
            Entry::Compiled(runtime) => return Some(runtime.clone()),
            Entry::Interpreted { steps, failures } => (*steps, failures),
        };
        // A time limit may interrupt compiling again and again, so the wait doubles.
        if steps.unbounded_shr(*failures) < LEAST_STEPS + STEPS_PER_OP * ops as u64 {
            return None;
        }
        let Some(runtime) = compile() else {
            *failures += 1;
            return None;
        };
        if cache.kept_ops > MAX_KEPT_OPS {
            *cache = Cache::default();
        }
        cache.kept_ops += ops.max(LEAST_OPS);
        cache.entries.insert(key, Entry::Compiled(runtime.clone()));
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
    use crate::rules::compile::trace::Context;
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
                (key, Context::new(Rc::new(unit), Vec::new()).runtime())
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
