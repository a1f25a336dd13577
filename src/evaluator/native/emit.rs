//! Translates a site into a function of `goibench_jit`, for `native/mod.rs` to compile.
//!
//! # Model
//!
//! A function takes the registers as [`NativeParameters`]. It tests its *root* site's question
//! against each branch that exists so far, and inlines the sites that frequent branches lead to, so
//! its body is a tree of paths. A [`NativeTrace`] holds the symbolic state along one path. A path
//! ends by looping to the root, or by a tail call through the table of sites. Where no branch fits,
//! it takes a *side exit*, which leads to the interpreter.
//!
//! # Invariants
//!
//! - The code has no bounds checks. It must change the state as `interpret.rs` and `memory::update`
//!   do, and change with them.
//! - The nursery's limit is checked only at the root, so one path must take fewer than [`SLACK`]
//!   words.
//! - Before a jump that may return to the interpreter, the site is stored in [`ControlWord::Site`].
//! - A side exit that has taken no branch goes to the interpreter, and not to the site's own
//!   function, which would loop for ever.

use goibench_jit::{Address, BinOp, Callee, Cond, Function, Label, Operand, Operand::Const, Width};

use super::trace::{LazyWord, NativeParameters, NativeTrace};
use crate::evaluator::code::{Branch, GeneratedCode, OTHER, Question};
use crate::evaluator::memory::{ControlWord, Header, Memory, Regions, SLACK, SiteId, frame};

/// No more sites are inlined into a function that has this many instructions.
const MAX_SIZE: usize = 300;

/// A branch that allocates, pushes and pops more words than this is left to the interpreter.
const MAX_BRANCH: u32 = 250;

/// The maximum number of sites on one path through a function.
const MAX_SITES: usize = 12;

const _: () = assert!(MAX_SITES as u32 * (MAX_BRANCH + frame::WORDS) < SLACK);

fn control_word(base: Operand, control_word: ControlWord) -> Address {
    Address {
        base,
        index: Const(control_word as i64),
        stride: Width::U32,
        bytes: 0,
    }
}

/// Emits a load of the function for `site` from the table.
fn table_entry(f: &mut Function, regions: &Regions, base: Operand, site: Operand) -> Callee {
    let bytes = 4 * regions.table.start as i32;
    Callee::At(f.load(
        Width::I64,
        Address {
            base,
            index: site,
            stride: Width::I64,
            bytes,
        },
    ))
}

/// Returns the function that Rust calls. It loads the registers from the control words, and calls
/// the current site's function.
pub(super) fn entrance(regions: &Regions) -> Function {
    let (mut f, initial) = Function::entrance();
    let base = initial[0];
    let [site, top, frame, free, head] = [
        ControlWord::Site,
        ControlWord::Top,
        ControlWord::Frame,
        ControlWord::Free,
        ControlWord::Head,
    ]
    .map(|it| f.load(Width::U32, control_word(base, it)));
    let callee = table_entry(&mut f, regions, base, site);
    f.call(
        callee,
        &NativeParameters {
            base,
            top,
            frame,
            free,
            head,
        }
        .list(),
    );
    f.ret();
    f
}

/// Returns the function for `site`. Adds to `inlined` the sites that it inlines and that have no
/// other known predecessor, which therefore need no function of their own.
pub(super) fn function(
    site: SiteId,
    code: &GeneratedCode,
    memory: &Memory,
    inlined: &mut Vec<SiteId>,
) -> Function {
    let (mut f, initial) = Function::new(NativeParameters::COUNT);
    let again = f.label(NativeParameters::COUNT - 1);
    f.jump(again, &initial[1..]);
    let initial = NativeParameters::new(&[&initial[..1], &f.begin(again)].concat());
    let mut emitter = Emitter {
        f,
        code,
        memory,
        root: site,
        again,
        inlined,
    };
    match code[site].question {
        Question::Stop => emitter.exit_to_interpreter(initial),
        Question::Enter => emitter.enter(initial, None),
        Question::Return => emitter.return_to_frame(initial),
        Question::Head | Question::Arguments(_) | Question::Thunk => emitter.root(initial),
        Question::LookUp | Question::Blackhole | Question::Input | Question::Neutral => {
            unreachable!("a site without branches never becomes hot")
        }
    }
    emitter.f
}

/// The state of the translation of one function.
struct Emitter<'a> {
    f: Function,
    code: &'a GeneratedCode,
    memory: &'a Memory,
    /// The site that the function belongs to.
    root: SiteId,
    /// The block at the start of the function, to which a path jumps to run the root again.
    again: Label,
    inlined: &'a mut Vec<SiteId>,
}

impl Emitter<'_> {
    /// Emits a test that falls through if `a cond b` holds. Returns the block for the other case,
    /// which the caller must begin later.
    fn require(&mut self, a: Operand, cond: Cond, b: Operand) -> Label {
        let otherwise = self.f.label(0);
        self.f.require(cond, a, b, otherwise);
        otherwise
    }

    fn begin_cold(&mut self, label: Label) {
        self.f.set_cold(label);
        self.f.begin(label);
    }

    fn load(&mut self, regs: NativeParameters, address: Operand, offset: i32) -> Operand {
        self.f.load(Width::U32, regs.at(address, offset))
    }

    /// Stores the registers and returns to the interpreter. The site has already been stored.
    fn exit_to_interpreter(&mut self, regs: NativeParameters) {
        let cells = [
            ControlWord::Top,
            ControlWord::Frame,
            ControlWord::Free,
            ControlWord::Head,
        ];
        for (name, value) in cells
            .into_iter()
            .zip([regs.top, regs.frame, regs.free, regs.head])
        {
            self.f
                .store(Width::U32, control_word(regs.base, name), value);
        }
        self.f.ret();
    }

    /// Continues at `site` by a tail call of the table's entry for `via`. That is either `site`, or
    /// [`SiteId::STOP`] to force a return to the interpreter.
    fn jump_via_table(&mut self, regs: NativeParameters, site: Operand, via: Operand) {
        if !matches!(via, Const(known) if self.code[SiteId(known as u32)].is_native) {
            self.f
                .store(Width::U32, control_word(regs.base, ControlWord::Site), site);
        }
        let callee = table_entry(&mut self.f, &self.memory.regions, regs.base, via);
        self.f.tail_call(callee, &regs.list());
    }

    fn jump(&mut self, regs: NativeParameters, site: SiteId) {
        if site == self.root {
            return self.f.jump(self.again, &regs.list()[1..]);
        }
        self.jump_via_table(regs, Const(site.0.into()), Const(site.0.into()));
    }

    /// Continues at the site in `header`.
    fn jump_by_header(&mut self, regs: NativeParameters, header: Operand) {
        let site = self
            .f
            .binary(BinOp::Shr, header, Const(Header::SITE_SHIFT.into()));
        self.jump_via_table(regs, site, site);
    }

    /// Ends a path before `site`. The run continues in the interpreter if the path has taken no
    /// branch, and otherwise at the table's entry for `site`.
    fn side_exit(&mut self, trace: NativeTrace, site: SiteId) {
        let via = if trace.sites.is_empty() {
            SiteId::STOP
        } else {
            site
        };
        let regs = trace.finish(&mut self.f);
        self.jump_via_table(regs, Const(site.0.into()), Const(via.0.into()));
    }

    /// Pushes a frame that returns to `site`, and enters the thunk in the head, which has `header`.
    fn evaluate_thunk(&mut self, regs: NativeParameters, site: SiteId, header: Operand) {
        for (offset, word) in (0..).zip([Const(site.0.into()), regs.head, regs.frame]) {
            self.f.store(Width::U32, regs.at(regs.top, offset), word);
        }
        let top = self.f.add(regs.top, frame::WORDS.into());
        self.jump_by_header(
            NativeParameters {
                top,
                frame: top,
                ..regs
            },
            header,
        );
    }

    /// Emits the equivalent of `memory::update`, and then a jump to `done`.
    fn update(&mut self, regs: NativeParameters, thunk: Operand, value: Operand, done: Label) {
        self.f.store(
            Width::U32,
            regs.at(thunk, 0),
            Const(Header::INDIRECTION.0.into()),
        );
        self.f.store(Width::U32, regs.at(thunk, 1), value);
        let is_old = self.require(
            thunk,
            Cond::Lt,
            Const(self.memory.regions.nursery.end.into()),
        );
        self.f.jump(done, &[]);
        self.begin_cold(is_old);
        let end = self.f.load(
            Width::U32,
            control_word(regs.base, ControlWord::RememberedEnd),
        );
        self.f.store(Width::U32, regs.at(end, 0), thunk);
        self.f.bump(
            Width::U32,
            control_word(regs.base, ControlWord::RememberedEnd),
            Const(1),
        );
        self.f.jump(done, &[]);
    }

    /// Emits the code of [`SiteId::RETURN`].
    fn return_to_frame(&mut self, regs: NativeParameters) {
        let done = self.f.label(0);
        let thunk = self.load(regs, regs.frame, -(frame::THUNK as i32));
        self.update(regs, thunk, regs.head, done);
        self.f.begin(done);
        let site = self.load(regs, regs.frame, -(frame::SITE as i32));
        let site = self
            .f
            .binary(BinOp::And, site, Const((!frame::SCANNED).into()));
        let top = self.f.add(regs.frame, -i64::from(frame::WORDS));
        let frame = self.load(regs, regs.frame, -(frame::OUTER as i32));
        self.jump_via_table(NativeParameters { top, frame, ..regs }, site, site);
    }

    /// Begins a loop that skips indirections from `head`. Returns the loop's block, the current
    /// object and its header.
    fn begin_indirection_loop(
        &mut self,
        regs: NativeParameters,
        head: Operand,
    ) -> (Label, Operand, Operand) {
        let again = self.f.label(1);
        self.f.jump(again, &[head]);
        let head = self.f.begin(again)[0];
        (again, head, self.load(regs, head, 0))
    }

    /// Closes that loop: repeats it if the object is an indirection, and otherwise falls through.
    fn loop_if_indirection(
        &mut self,
        regs: NativeParameters,
        (again, head, header): (Label, Operand, Operand),
    ) {
        let other = self.require(header, Cond::Eq, Const(Header::INDIRECTION.0.into()));
        let target = self.load(regs, head, 1);
        self.f.jump(again, &[target]);
        self.f.begin(other);
    }

    /// Emits the code of [`SiteId::ENTER`]. `has_arguments` says whether there are arguments above
    /// the top frame, if that is known.
    fn enter(&mut self, regs: NativeParameters, has_arguments: Option<bool>) {
        let indirection_loop @ (_, head, header) = self.begin_indirection_loop(regs, regs.head);
        let regs = NativeParameters { head, ..regs };
        self.loop_if_indirection(regs, indirection_loop);
        let direct = self.f.label(0);
        if has_arguments != Some(false) {
            let is_thunk = self
                .f
                .binary(BinOp::And, header, Const(Header::THUNK.into()));
            self.f.require(Cond::Ne, is_thunk, Const(0), direct);
            if has_arguments.is_none() {
                self.f.require(Cond::Ne, regs.top, regs.frame, direct);
            }
            self.evaluate_thunk(regs, SiteId::ENTER, header);
        } else {
            self.f.jump(direct, &[]);
        }
        self.f.begin(direct);
        self.jump_by_header(regs, header);
    }

    /// Emits the check of the nursery's limit, and then the root site.
    fn root(&mut self, initial: NativeParameters) {
        let trace = NativeTrace::new(initial, self.code[self.root].slots);
        let limit = self.f.load(
            Width::U32,
            control_word(initial.base, ControlWord::NurseryLimit),
        );
        let is_full = self.require(initial.free, Cond::Lt, limit);
        self.site(trace.clone(), self.root);
        self.begin_cold(is_full);
        self.side_exit(trace, self.root);
    }

    /// Emits the question and the branches of `site`, at the end of the path `trace`.
    fn site(&mut self, trace: NativeTrace, site: SiteId) {
        match self.code[site].question {
            Question::Head => self.ask_head(trace, site),
            Question::Arguments(arity) => self.ask_arguments(trace, site, arity),
            Question::LookUp
            | Question::Enter
            | Question::Return
            | Question::Stop
            | Question::Blackhole
            | Question::Input
            | Question::Neutral => unreachable!("a site without branches is not inlined"),
            // A thunk's site is always the root, and starts with nothing above the top frame.
            Question::Thunk => match self.code.branches(site).next() {
                Some(branch) => self.branch(trace.with_floor(0, true), site, branch),
                None => self.side_exit(trace, site),
            },
        }
    }

    /// Emits a [`Question::Head`] site, which compares the head's header with the key of each
    /// branch. A thunk is evaluated first, and a header without a branch takes a side exit.
    fn ask_head(&mut self, mut trace: NativeTrace, site: SiteId) {
        let (code, initial) = (self.code, trace.initial);
        let head = trace.head_operand(&mut self.f);
        let indirection_loop @ (_, head, header) = self.begin_indirection_loop(initial, head);
        trace.head = LazyWord::Ready(head);
        self.loop_if_indirection(initial, indirection_loop);
        for branch in code.branches(site).filter(|branch| branch.key != OTHER) {
            let other = self.require(header, Cond::Eq, Const(branch.key.into()));
            self.branch(trace.clone(), site, branch);
            self.f.begin(other);
        }
        if let Some(branch) = code.branches(site).find(|branch| branch.key == OTHER) {
            // A small function should get its own branch, unless the site is megamorphic.
            let flags = if code[site].is_megamorphic {
                Header::THUNK
            } else {
                Header::THUNK | Header::SMALL
            };
            let flags = self.f.binary(BinOp::And, header, Const(flags.into()));
            let other = self.require(flags, Cond::Eq, Const(0));
            self.branch(trace.clone(), site, branch);
            self.f.begin(other);
        }
        let via = if trace.sites.is_empty() {
            SiteId::STOP
        } else {
            site
        };
        let regs = trace.finish(&mut self.f);
        let is_thunk = self
            .f
            .binary(BinOp::And, header, Const(Header::THUNK.into()));
        let is_new = self.require(is_thunk, Cond::Ne, Const(0));
        self.evaluate_thunk(regs, site, header);
        self.begin_cold(is_new);
        self.jump_via_table(regs, Const(site.0.into()), Const(via.0.into()));
    }

    /// Emits a [`Question::Arguments`] site. It omits the tests that the path has already decided.
    fn ask_arguments(&mut self, trace: NativeTrace, site: SiteId, arity: u32) {
        let code = self.code;
        // The arguments end at the offset `below`, and there are at least `known` of them.
        let below = trace.top - code[site].slots as i32;
        let known = (below - trace.floor) as u32;
        for branch in code
            .branches(site)
            .filter(|branch| branch.key >= known.min(arity))
        {
            if known >= arity || trace.is_floor_exact && branch.key == known {
                return self.branch(trace, site, branch);
            }
            if trace.is_floor_exact {
                continue;
            }
            let floor = below - branch.key as i32;
            let is_floor_exact = branch.key < arity;
            let lowest = self.f.add(trace.initial.top, floor.into());
            let other = self.require(
                lowest,
                if is_floor_exact { Cond::Eq } else { Cond::Ge },
                trace.initial.frame,
            );
            self.branch(
                trace.clone().with_floor(floor, is_floor_exact),
                site,
                branch,
            );
            self.f.begin(other);
        }
        self.side_exit(trace, site);
    }

    /// Emits the equivalent of `interpret::blackhole`.
    fn blackhole(&mut self, trace: &mut NativeTrace) {
        let (regs, done) = (trace.initial, self.f.label(0));
        // An indirection overwrites the thunk's first field, so any use of that is loaded first.
        trace.load_where(&mut self.f, |lazy| lazy == LazyWord::Field(regs.head, 1));
        let owner = self.load(regs, regs.frame, -(frame::THUNK as i32));
        let is_merged = self.require(owner, Cond::Eq, regs.head);
        self.f.store(
            Width::U32,
            regs.at(regs.head, 0),
            Const(Header::BLACKHOLE.0.into()),
        );
        self.f.jump(done, &[]);
        self.f.begin(is_merged);
        self.update(regs, regs.head, owner, done);
        self.f.begin(done);
    }

    /// Emits `branch` of `site`, and then either the next site or a jump to it.
    fn branch(&mut self, mut trace: NativeTrace, site: SiteId, branch: &Branch) {
        if branch.allocated + branch.pushed + branch.popped > MAX_BRANCH {
            return self.side_exit(trace, site);
        }
        trace.sites.push(site);
        trace.take(&mut self.f, branch, &self.code.words);
        if self.code[site].question == Question::Thunk {
            self.blackhole(&mut trace);
        }
        if self.should_inline(&trace, site, branch) {
            let next = &self.code[branch.next];
            self.inlined
                .extend(Some(branch.next).filter(|_| next.callers == 1 && !next.is_return_target));
            return self.site(trace, branch.next);
        }
        let has_arguments = if trace.top > trace.floor {
            Some(true)
        } else {
            trace.is_floor_exact.then_some(false)
        };
        let regs = trace.finish(&mut self.f);
        match branch.next {
            SiteId::ENTER => self.enter(regs, has_arguments),
            SiteId::RETURN => self.return_to_frame(regs),
            next => self.jump(regs, next),
        }
    }

    /// Returns true if the site after `branch` should be inlined. The branch must account for an
    /// eighth of the runs of `from`, and a site that asks about the head is not duplicated.
    fn should_inline(&self, trace: &NativeTrace, from: SiteId, branch: &Branch) -> bool {
        let next = &self.code[branch.next];
        let hits = |site| {
            self.code
                .branches(site)
                .map(|it| u64::from(it.hits))
                .sum::<u64>()
        };
        matches!(next.question, Question::Head | Question::Arguments(_))
            && self.f.size() < MAX_SIZE
            && trace.sites.len() < MAX_SITES
            && !trace.sites.contains(&branch.next)
            && 8 * u64::from(branch.hits) >= hits(from)
            && hits(branch.next) > 0
            && (next.callers == 1 && !next.is_return_target || next.question != Question::Head)
    }
}
