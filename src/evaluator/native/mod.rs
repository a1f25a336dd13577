//! Compiles hot sites to native code, and runs that code. `emit.rs` generates the functions.
//!
//! # Model
//!
//! Each site has an entry in a table in the evaluator's memory. The entry is the address of the
//! site's function, or else of the *exit function*, which returns to the interpreter. Functions
//! jump to each other through the table, so a site can be recompiled whenever it has gained
//! branches. Functions are compiled in batches, either at once or on a background thread.
//!
//! # Invariants
//!
//! - Function 0 of each batch is the entry point for Rust. Function 1 of the first batch is the
//!   exit function, which is the code of [`SiteId::STOP`].
//! - Every site has a table entry before native code runs, because that code jumps to the site in
//!   any header without a check.
//! - Batches are freed only with the evaluator, so no entry dangles.

mod emit;
mod trace;

use std::cmp::Reverse;
use std::thread::JoinHandle;

use cranelift_entity::EntityRef;
use goibench_jit::{Bounds, Error, Function};

use super::code::GeneratedCode;
use super::memory::{Memory, Registers, SiteId};
use crate::engine::{Backend, Budget};

/// The policy for compiling sites to native code.
#[derive(Clone, Copy, Debug)]
pub(crate) enum CompilePolicy {
    Never,
    /// Compile a site once it has been interpreted more than this many times, while the run waits.
    After(u32, Backend),
    /// Like `After`, but compile on a background thread while the run continues.
    Meanwhile(u32),
}

/// The maximum number of sites in a batch, so that the hottest do not wait long for the others.
const BATCH: usize = 48;

/// The approximate memory that compiled code takes: for each batch, and for each instruction.
const BATCH_BYTES: u64 = 8 << 10;
const INSTRUCTION_BYTES: u64 = 8;

/// A batch that is being compiled in the background.
struct PendingBatch {
    /// The site of each function after the entry point.
    sites: Vec<SiteId>,
    thread: JoinHandle<Result<goibench_jit::Code, Error>>,
}

/// The native code of one evaluation, and the queue of sites to compile.
pub(super) struct Native {
    compiling: CompilePolicy,
    /// The batches that have been installed.
    batches: Vec<goibench_jit::Code>,
    pending: Option<PendingBatch>,
    /// The hot sites that wait for the next background batch.
    requested: Vec<SiteId>,
    /// The number of sites that have an entry in the table.
    table_len: usize,
    /// An estimate of the memory that the compiled code takes.
    bytes: u64,
}

fn set_entry(memory: &mut Memory, site: usize, address: i64) {
    let at = memory.regions.table.start as usize + 2 * site;
    debug_assert!(at + 2 <= memory.regions.table.end as usize);
    memory.words_mut()[at..at + 2].copy_from_slice(bytemuck::cast_slice(&[address]));
}

impl Native {
    pub(super) fn new(compiling: CompilePolicy) -> Self {
        Self {
            compiling,
            batches: Vec::new(),
            pending: None,
            requested: Vec::new(),
            table_len: 0,
            bytes: 0,
        }
    }

    /// Returns the heat above which a site should be [requested](Self::request).
    pub(super) fn threshold(&self) -> u32 {
        match self.compiling {
            CompilePolicy::Never => u32::MAX,
            CompilePolicy::After(heat, _) | CompilePolicy::Meanwhile(heat) => heat,
        }
    }

    pub(super) fn bytes(&self) -> u64 {
        self.bytes
    }

    /// Compiles a hot site, or queues it for the background thread.
    pub(super) fn request(
        &mut self,
        site: SiteId,
        code: &mut GeneratedCode,
        memory: &mut Memory,
        budget: &Budget,
    ) {
        code.sort(site);
        match self.compiling {
            CompilePolicy::Never => {}
            CompilePolicy::Meanwhile(_) => self.requested.push(site),
            CompilePolicy::After(_, backend) => {
                let (sites, functions) = self.emit(vec![site], code, memory);
                self.install(
                    &sites,
                    backend.compile(functions, &budget.deadline()),
                    code,
                    memory,
                );
            }
        }
    }

    /// Installs the background batch if it is finished, and then starts the next with the hottest
    /// of the requested sites.
    pub(super) fn poll(&mut self, code: &mut GeneratedCode, memory: &mut Memory, budget: &Budget) {
        if let Some(PendingBatch { sites, thread }) =
            self.pending.take_if(|batch| batch.thread.is_finished())
            && let Ok(compiled) = thread.join()
        {
            self.install(&sites, compiled, code, memory);
        }
        if self.pending.is_some() || self.requested.is_empty() {
            return;
        }
        self.requested
            .sort_unstable_by_key(|&site| Reverse(code[site].heat));
        let busiest = self
            .requested
            .drain(..BATCH.min(self.requested.len()))
            .collect();
        let (sites, functions) = self.emit(busiest, code, memory);
        let deadline = budget.deadline();
        let thread = std::thread::Builder::new()
            .spawn(move || Backend::Cranelift.compile(functions, &deadline));
        self.pending = thread.ok().map(|thread| PendingBatch { sites, thread });
    }

    /// Generates a batch for the `wanted` sites. Returns the site of each function after the entry
    /// point, and all the functions.
    fn emit(
        &mut self,
        mut wanted: Vec<SiteId>,
        code: &mut GeneratedCode,
        memory: &Memory,
    ) -> (Vec<SiteId>, Vec<Function>) {
        // In order of id, a site follows the first site that led to it, which may inline it.
        wanted.sort_unstable();
        wanted.dedup();
        wanted.iter().for_each(|&site| code.sort(site));
        if self.batches.is_empty() {
            wanted.splice(..0, [SiteId::STOP, SiteId::ENTER, SiteId::RETURN]);
        }
        let mut sites = Vec::new();
        let mut functions = vec![emit::entrance(&memory.regions)];
        let mut inlined = Vec::new();
        for site in wanted {
            if inlined.contains(&site) {
                // The site is requested again if the run reaches it by another path.
                code[site].heat = 0;
                code[site].has_changed = true;
                continue;
            }
            functions.push(emit::function(site, code, memory, &mut inlined));
            sites.push(site);
        }
        self.bytes += BATCH_BYTES
            + INSTRUCTION_BYTES * functions.iter().map(Function::size).sum::<usize>() as u64;
        (sites, functions)
    }

    /// Enters the functions of a compiled batch in the table. If compiling failed for any reason
    /// but the deadline, nothing more is compiled.
    fn install(
        &mut self,
        sites: &[SiteId],
        compiled: Result<goibench_jit::Code, Error>,
        code: &mut GeneratedCode,
        memory: &mut Memory,
    ) {
        let compiled = match compiled {
            Ok(compiled) => compiled,
            // The deadline passed. But it is extended while the run waits for input, so let these
            // sites be requested again.
            Err(Error::Interrupted) => {
                return sites.iter().for_each(|&site| code[site].has_changed = true);
            }
            Err(_) => return self.compiling = CompilePolicy::Never,
        };
        debug_assert!(!self.batches.is_empty() || sites[0] == SiteId::STOP);
        self.batches.push(compiled);
        self.fill_table(code, memory);
        for (function, &site) in (1..).zip(sites) {
            set_entry(
                memory,
                site.index(),
                self.batches[self.batches.len() - 1].address(function),
            );
            // For a built-in site, interpreting is faster than switching to native code.
            code[site].is_native = site > SiteId::APPLIED;
            code[site].heat = 0;
        }
    }

    /// Points the table entry of each new site to the exit function.
    #[inline]
    fn fill_table(&mut self, code: &GeneratedCode, memory: &mut Memory) {
        (self.table_len..code.sites.len())
            .for_each(|site| set_entry(memory, site, self.batches[0].address(1)));
        self.table_len = code.sites.len();
    }

    /// Runs native code from the site in `regs`, which must have some, until it exits.
    #[inline]
    pub(super) fn run(&mut self, code: &GeneratedCode, memory: &mut Memory, regs: &mut Registers) {
        debug_assert!(code[regs.site].is_native);
        debug_assert!(regs.frame + code[regs.site].slots <= regs.top);
        self.fill_table(code, memory);
        regs.store(memory.words_mut());
        let start = memory.words_mut().as_mut_ptr();
        let bounds = || Bounds::new(memory.regions_in_use(regs, self.table_len), &self.batches);
        // SAFETY: The functions make the accesses that `interpret`, which checks bounds, makes for
        // the same branches. Every address that they follow is that of an object or a frame written
        // by a branch or by the collector. Every site has a table entry, whose code lives as long
        // as `self`. The functions stop within `SLACK` words of the nursery's limit, and the
        // regions have room for that. The array is page-aligned, and nothing else accesses it
        // during the call.
        unsafe { self.batches[0].call(start.cast(), bounds) };
        *regs = Registers::load(memory.words());
    }
}
