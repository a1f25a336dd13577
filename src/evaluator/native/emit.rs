//! Writes the function of a site: its question and its branches, and those of the sites that are
//! best done along.

use goibench_jit::{Address, BinOp, Callee, Cond, Function, Label, Operand, Operand::Const, Width};

use super::trace::{Held, NativeTrace, Parameters};
use crate::evaluator::code::{Branch, Code, OTHER, Question};
use crate::evaluator::memory::{Cell, Header, Memory, Regions, SLACK, SiteId, frame};

/// A function takes in no more sites once it has this many instructions.
const MAX_SIZE: usize = 300;

/// A branch of more words is left to the interpreter.
const MAX_BRANCH: u32 = 250;

/// The most sites on one way through a function.
const MAX_SITES: usize = 12;

const _: () = assert!(MAX_SITES as u32 * (MAX_BRANCH + frame::WORDS) < SLACK);

fn cell(base: Operand, cell: Cell) -> Address {
    Address {
        base,
        index: Const(cell as i64),
        stride: Width::U32,
        bytes: 0,
    }
}

fn entry(f: &mut Function, regions: &Regions, base: Operand, site: Operand) -> Callee {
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

/// The function that the interpreter calls.
pub(super) fn entrance(regions: &Regions) -> Function {
    let (mut f, given) = Function::entrance();
    let base = given[0];
    let [site, top, frame, free, head] =
        [Cell::Site, Cell::Top, Cell::Frame, Cell::Free, Cell::Head]
            .map(|it| f.load(Width::U32, cell(base, it)));
    let callee = entry(&mut f, regions, base, site);
    f.call(
        callee,
        &Parameters {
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

/// The function of a site. It adds to `absorbed` the sites that now need none of their own.
pub(super) fn function(
    site: SiteId,
    code: &Code,
    memory: &Memory,
    absorbed: &mut Vec<SiteId>,
) -> Function {
    let (mut f, given) = Function::new(Parameters::COUNT);
    let again = f.label(Parameters::COUNT - 1);
    f.jump(again, &given[1..]);
    let given = Parameters::new(&[&given[..1], &f.begin(again)].concat());
    let mut emitter = Emitter {
        f,
        code,
        memory,
        root: site,
        again,
        absorbed,
    };
    match code[site].question {
        Question::Stop => emitter.leave(given),
        Question::Enter => emitter.enter(given, None),
        Question::Return => emitter.give_back(given),
        _ => emitter.root(given),
    }
    emitter.f
}

struct Emitter<'a> {
    f: Function,
    code: &'a Code,
    memory: &'a Memory,
    /// The function's site, and the block at which it starts.
    root: SiteId,
    again: Label,
    absorbed: &'a mut Vec<SiteId>,
}

impl Emitter<'_> {
    /// Goes on if the condition holds, and gives the block for when it does not.
    fn require(&mut self, a: Operand, cond: Cond, b: Operand) -> Label {
        let otherwise = self.f.label(0);
        self.f.require(cond, a, b, otherwise);
        otherwise
    }

    fn begin_cold(&mut self, label: Label) {
        self.f.set_cold(label);
        self.f.begin(label);
    }

    fn load(&mut self, now: Parameters, address: Operand, offset: i32) -> Operand {
        self.f.load(Width::U32, now.at(address, offset))
    }

    /// Returns to the interpreter. Whoever jumped here has stored the site.
    fn leave(&mut self, now: Parameters) {
        let cells = [Cell::Top, Cell::Frame, Cell::Free, Cell::Head];
        for (name, value) in cells
            .into_iter()
            .zip([now.top, now.frame, now.free, now.head])
        {
            self.f.store(Width::U32, cell(now.base, name), value);
        }
        self.f.ret();
    }

    /// Goes to a site by an entry of the table.
    fn jump_by(&mut self, now: Parameters, site: Operand, by: Operand) {
        if !matches!(by, Const(known) if self.code[SiteId(known as u32)].is_native) {
            self.f.store(Width::U32, cell(now.base, Cell::Site), site);
        }
        let callee = entry(&mut self.f, &self.memory.regions, now.base, by);
        self.f.tail_call(callee, &now.list());
    }

    fn jump(&mut self, now: Parameters, site: SiteId) {
        if site == self.root {
            return self.f.jump(self.again, &now.list()[1..]);
        }
        self.jump_by(now, Const(site.0.into()), Const(site.0.into()));
    }

    fn jump_by_header(&mut self, now: Parameters, header: Operand) {
        let site = self
            .f
            .binary(BinOp::Shr, header, Const(Header::SITE_SHIFT.into()));
        self.jump_by(now, site, site);
    }

    /// Leaves a site to the interpreter, or to its own function if this is another's.
    fn give_up(&mut self, trace: NativeTrace, site: SiteId) {
        let by = if trace.sites.is_empty() {
            SiteId::STOP
        } else {
            site
        };
        let now = trace.finish(&mut self.f);
        self.jump_by(now, Const(site.0.into()), Const(by.0.into()));
    }

    /// Has a site wait for the thunk in hand, and enters that.
    fn wait(&mut self, now: Parameters, site: SiteId, header: Operand) {
        for (offset, word) in (0..).zip([Const(site.0.into()), now.head, now.frame]) {
            self.f.store(Width::U32, now.at(now.top, offset), word);
        }
        let top = self.f.add(now.top, frame::WORDS.into());
        self.jump_by_header(
            Parameters {
                top,
                frame: top,
                ..now
            },
            header,
        );
    }

    fn update(&mut self, now: Parameters, thunk: Operand, value: Operand, done: Label) {
        self.f
            .store(Width::U32, now.at(thunk, 0), Const(Header::LINK.0.into()));
        self.f.store(Width::U32, now.at(thunk, 1), value);
        let is_old = self.require(
            thunk,
            Cond::Lt,
            Const(self.memory.regions.nursery.end.into()),
        );
        self.f.jump(done, &[]);
        self.begin_cold(is_old);
        let end = self.f.load(Width::U32, cell(now.base, Cell::Changed));
        self.f.store(Width::U32, now.at(end, 0), thunk);
        self.f
            .bump(Width::U32, cell(now.base, Cell::Changed), Const(1));
        self.f.jump(done, &[]);
    }

    /// [`SiteId::RETURN`].
    fn give_back(&mut self, now: Parameters) {
        let done = self.f.label(0);
        let thunk = self.load(now, now.frame, -(frame::THUNK as i32));
        self.update(now, thunk, now.head, done);
        self.f.begin(done);
        let site = self.load(now, now.frame, -(frame::SITE as i32));
        let site = self
            .f
            .binary(BinOp::And, site, Const((!frame::SEEN).into()));
        let top = self.f.add(now.frame, -i64::from(frame::WORDS));
        let frame = self.load(now, now.frame, -(frame::OUTER as i32));
        self.jump_by(Parameters { top, frame, ..now }, site, site);
    }

    /// Starts a loop that follows links, and gives its block, the object and its header.
    fn follow(&mut self, now: Parameters, head: Operand) -> (Label, Operand, Operand) {
        let again = self.f.label(1);
        self.f.jump(again, &[head]);
        let head = self.f.begin(again)[0];
        (again, head, self.load(now, head, 0))
    }

    /// Goes round that loop if the object is a link, and else goes on.
    fn unless_link(&mut self, now: Parameters, (again, head, header): (Label, Operand, Operand)) {
        let other = self.require(header, Cond::Eq, Const(Header::LINK.0.into()));
        let target = self.load(now, head, 1);
        self.f.jump(again, &[target]);
        self.f.begin(other);
    }

    /// [`SiteId::ENTER`], where it may be known whether there are arguments.
    fn enter(&mut self, now: Parameters, has_arguments: Option<bool>) {
        let links @ (_, head, header) = self.follow(now, now.head);
        let now = Parameters { head, ..now };
        self.unless_link(now, links);
        let direct = self.f.label(0);
        if has_arguments != Some(false) {
            let is_thunk = self
                .f
                .binary(BinOp::And, header, Const(Header::THUNK.into()));
            self.f.require(Cond::Ne, is_thunk, Const(0), direct);
            if has_arguments.is_none() {
                self.f.require(Cond::Ne, now.top, now.frame, direct);
            }
            self.wait(now, SiteId::ENTER, header);
        } else {
            self.f.jump(direct, &[]);
        }
        self.f.begin(direct);
        self.jump_by_header(now, header);
    }

    fn root(&mut self, given: Parameters) {
        let trace = NativeTrace::new(given, self.code[self.root].slots);
        let limit = self.f.load(Width::U32, cell(given.base, Cell::Limit));
        let is_full = self.require(given.free, Cond::Lt, limit);
        self.site(trace.clone(), self.root);
        self.begin_cold(is_full);
        self.give_up(trace, self.root);
    }

    fn site(&mut self, trace: NativeTrace, site: SiteId) {
        match self.code[site].question {
            Question::Head => self.ask_head(trace, site),
            Question::Arguments(arity) => self.ask_arguments(trace, site, arity),
            _ => match self.code.branches(site).next() {
                Some(branch) => self.branch(trace.with_floor(0, true), site, branch),
                None => self.give_up(trace, site),
            },
        }
    }

    /// Tests the header of the object in hand against each known branch. A thunk is evaluated
    /// first, and any other header is left to the interpreter.
    fn ask_head(&mut self, mut trace: NativeTrace, site: SiteId) {
        let (code, given) = (self.code, trace.given);
        let head = trace.head_operand(&mut self.f);
        let links @ (_, head, header) = self.follow(given, head);
        trace.head = Held::Ready(head);
        self.unless_link(given, links);
        for branch in code.branches(site).filter(|branch| branch.key != OTHER) {
            let other = self.require(header, Cond::Eq, Const(branch.key.into()));
            self.branch(trace.clone(), site, branch);
            self.f.begin(other);
        }
        if let Some(branch) = code.branches(site).find(|branch| branch.key == OTHER) {
            let flags = if code[site].is_full {
                Header::THUNK
            } else {
                Header::THUNK | Header::SMALL
            };
            let flags = self.f.binary(BinOp::And, header, Const(flags.into()));
            let other = self.require(flags, Cond::Eq, Const(0));
            self.branch(trace.clone(), site, branch);
            self.f.begin(other);
        }
        let by = if trace.sites.is_empty() {
            SiteId::STOP
        } else {
            site
        };
        let now = trace.finish(&mut self.f);
        let is_thunk = self
            .f
            .binary(BinOp::And, header, Const(Header::THUNK.into()));
        let is_new = self.require(is_thunk, Cond::Ne, Const(0));
        self.wait(now, site, header);
        self.begin_cold(is_new);
        self.jump_by(now, Const(site.0.into()), Const(by.0.into()));
    }

    fn ask_arguments(&mut self, trace: NativeTrace, site: SiteId, arity: u32) {
        let code = self.code;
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
            let lowest = self.f.add(trace.given.top, floor.into());
            let other = self.require(
                lowest,
                if is_floor_exact { Cond::Eq } else { Cond::Ge },
                trace.given.frame,
            );
            self.branch(
                trace.clone().with_floor(floor, is_floor_exact),
                site,
                branch,
            );
            self.f.begin(other);
        }
        self.give_up(trace, site);
    }

    /// Marks the thunk in hand as entered, as the interpreter does.
    fn claim(&mut self, trace: &mut NativeTrace) {
        let (now, done) = (trace.given, self.f.label(0));
        trace.load_where(&mut self.f, |held| held == Held::Field(now.head, 1));
        let owner = self.load(now, now.frame, -(frame::THUNK as i32));
        let is_merged = self.require(owner, Cond::Eq, now.head);
        self.f.store(
            Width::U32,
            now.at(now.head, 0),
            Const(Header::HOLE.0.into()),
        );
        self.f.jump(done, &[]);
        self.f.begin(is_merged);
        self.update(now, now.head, owner, done);
        self.f.begin(done);
    }

    fn branch(&mut self, mut trace: NativeTrace, site: SiteId, branch: &Branch) {
        if branch.made + branch.pushed + branch.popped > MAX_BRANCH {
            return self.give_up(trace, site);
        }
        trace.sites.push(site);
        trace.take(&mut self.f, branch, &self.code.words);
        if self.code[site].question == Question::Thunk {
            self.claim(&mut trace);
        }
        if self.takes_in(&trace, site, branch) {
            let next = &self.code[branch.next];
            self.absorbed
                .extend(Some(branch.next).filter(|_| next.callers == 1 && !next.has_waited));
            return self.site(trace, branch.next);
        }
        let has_arguments = if trace.top > trace.floor {
            Some(true)
        } else {
            trace.is_floor_exact.then_some(false)
        };
        let now = trace.finish(&mut self.f);
        match branch.next {
            SiteId::ENTER => self.enter(now, has_arguments),
            SiteId::RETURN => self.give_back(now),
            next => self.jump(now, next),
        }
    }

    /// Whether the site after a branch is done in this function.
    fn takes_in(&self, trace: &NativeTrace, from: SiteId, branch: &Branch) -> bool {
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
            && (next.callers == 1 && !next.has_waited || next.question != Question::Head)
    }
}
