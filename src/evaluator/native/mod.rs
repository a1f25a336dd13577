//! Compiles the sites that are run often, and enters their code.
//!
//! Each site has an entry in a table. It is the address of the site's function, or else of one that
//! returns to the interpreter. Functions jump to each other through that table, so a site can be
//! compiled again at any time.

mod emit;
mod trace;

use std::cmp::Reverse;
use std::thread::JoinHandle;

use cranelift_entity::EntityRef;
use goibench_jit::{Bounds, Error, Function};

use super::code::Code;
use super::memory::{Memory, Registers, SiteId};
use crate::engine::{Backend, Budget};

/// When sites are compiled.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Compiling {
    Never,
    /// Once they have been interpreted so often, while the run waits.
    After(u32, Backend),
    /// The same on another thread, while the run goes on.
    Meanwhile(u32),
}

/// The most functions that are compiled together. The busiest should not wait for the others.
const BATCH: usize = 48;

/// About what a batch takes beside its instructions, and what one of those takes.
const BATCH_BYTES: u64 = 8 << 10;
const INSTRUCTION_BYTES: u64 = 8;

/// Some functions that are being compiled. The first enters the others, and each of those has a
/// site.
struct Batch {
    sites: Vec<SiteId>,
    thread: JoinHandle<Result<goibench_jit::Code, Error>>,
}

pub(super) struct Native {
    compiling: Compiling,
    batches: Vec<goibench_jit::Code>,
    pending: Option<Batch>,
    requested: Vec<SiteId>,
    /// How many sites have an entry in the table.
    listed: usize,
    bytes: u64,
}

fn set_entry(memory: &mut Memory, site: usize, address: i64) {
    let at = memory.regions.table.start as usize + 2 * site;
    memory.words_mut()[at..at + 2].copy_from_slice(bytemuck::cast_slice(&[address]));
}

impl Native {
    pub(super) fn new(compiling: Compiling) -> Self {
        Self {
            compiling,
            batches: Vec::new(),
            pending: None,
            requested: Vec::new(),
            listed: 0,
            bytes: 0,
        }
    }

    /// The heat at which a site is to be [requested](Self::request).
    pub(super) fn threshold(&self) -> u32 {
        match self.compiling {
            Compiling::Never => u32::MAX,
            Compiling::After(heat, _) | Compiling::Meanwhile(heat) => heat,
        }
    }

    pub(super) fn bytes(&self) -> u64 {
        self.bytes
    }

    pub(super) fn request(
        &mut self,
        site: SiteId,
        code: &mut Code,
        memory: &mut Memory,
        budget: &Budget,
    ) {
        code.sort(site);
        match self.compiling {
            Compiling::Never => {}
            Compiling::Meanwhile(_) => self.requested.push(site),
            Compiling::After(_, backend) => {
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

    /// Installs what another thread has compiled, and gives it more to do.
    pub(super) fn attend(&mut self, code: &mut Code, memory: &mut Memory, budget: &Budget) {
        if let Some(Batch { sites, thread }) =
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
        self.pending = thread.ok().map(|thread| Batch { sites, thread });
    }

    /// The functions for some sites, and the site of each but the first.
    fn emit(
        &mut self,
        mut wanted: Vec<SiteId>,
        code: &mut Code,
        memory: &Memory,
    ) -> (Vec<SiteId>, Vec<Function>) {
        // A site comes after the first that leads to it, whose function may do all its work.
        wanted.sort_unstable();
        wanted.dedup();
        wanted.iter().for_each(|&site| code.sort(site));
        if self.batches.is_empty() {
            wanted.splice(..0, [SiteId::STOP, SiteId::ENTER, SiteId::RETURN]);
        }
        let mut sites = Vec::new();
        let mut functions = vec![emit::entrance(&memory.regions)];
        let mut absorbed = Vec::new();
        for site in wanted {
            if absorbed.contains(&site) {
                // It is requested again if the run comes to it by another way.
                code[site].heat = 0;
                code[site].has_changed = true;
                continue;
            }
            functions.push(emit::function(site, code, memory, &mut absorbed));
            sites.push(site);
        }
        self.bytes += BATCH_BYTES
            + INSTRUCTION_BYTES * functions.iter().map(Function::size).sum::<usize>() as u64;
        (sites, functions)
    }

    fn install(
        &mut self,
        sites: &[SiteId],
        compiled: Result<goibench_jit::Code, Error>,
        code: &mut Code,
        memory: &mut Memory,
    ) {
        let compiled = match compiled {
            Ok(compiled) => compiled,
            // The run has waited for input meanwhile, and so has more time than the compiler knew.
            Err(Error::Interrupted) => {
                return sites.iter().for_each(|&site| code[site].has_changed = true);
            }
            Err(_) => return self.compiling = Compiling::Never,
        };
        self.batches.push(compiled);
        self.list(code, memory);
        for (function, &site) in (1..).zip(sites) {
            set_entry(
                memory,
                site.index(),
                self.batches[self.batches.len() - 1].address(function),
            );
            // The interpreter is quicker at the sites that every run has than it is at leaving.
            code[site].is_native = site > SiteId::APPLIED;
            code[site].heat = 0;
        }
    }

    /// Gives each new site the function that leaves, which is that of [`SiteId::STOP`].
    #[inline]
    fn list(&mut self, code: &Code, memory: &mut Memory) {
        (self.listed..code.sites.len())
            .for_each(|site| set_entry(memory, site, self.batches[0].address(1)));
        self.listed = code.sites.len();
    }

    /// Runs compiled code from a site that has some.
    #[inline]
    pub(super) fn run(&mut self, code: &Code, memory: &mut Memory, now: &mut Registers) {
        self.list(code, memory);
        now.store(memory.words_mut());
        let start = memory.words_mut().as_mut_ptr();
        let bounds = || Bounds::new(memory.regions_in_use(now, self.listed), &self.batches);
        // SAFETY: the functions do what `interpret` does with the same branches, where each access
        // is checked. Every address that they follow is one of an object or a frame that a branch
        // or the collector wrote, and every site is in the table, whose code lives as long as
        // `self`. They stop within `SLACK` words of the limit, and the regions have that much room.
        // The array starts on a page, and nothing else touches it meanwhile.
        unsafe { self.batches[0].call(start.cast(), bounds) };
        *now = Registers::load(memory.words());
    }
}
