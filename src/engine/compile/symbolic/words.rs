//! The operations of a packed state, on symbolic words.

use goibench_jit::Cond;

use super::{Path, Place, Symbolic, lists, token};
use crate::engine::Rule;
use crate::engine::chains::{Chains, MAX_HOPS};
use crate::engine::compile::expr::{Expr, Form, Guard};
use crate::engine::compile::paths::Test;
use crate::engine::packed::{Field, Heap, Packed, Parts, Register};
use crate::engine::place::{Op, Pc, Site};
use crate::engine::real::Size;
use crate::engine::words::{Arithmetic, Arrays, By, Control, Log, Records, Steps};

impl<M: Packed> Symbolic<'_, M> {
    pub(super) fn assume(&mut self, guard: Guard) {
        self.path.facts.learn(guard);
        self.script.require(guard);
    }

    /// `cond` is `Lt` or `Eq`.
    fn ask(&mut self, word: Expr, cond: Cond, constant: u32) -> bool {
        let word = self.decide(word);
        let (base, added) = self.exprs.split(word);
        let constant = i64::from(constant) - added;
        self.path.facts.holds(Guard(base, cond, constant), self.exprs).unwrap_or_else(|| {
            let holds = self.script.choose(2) == 0;
            let opposite = if cond == Cond::Lt { Cond::Ge } else { Cond::Ne };
            self.assume(Guard(base, if holds { cond } else { opposite }, constant));
            holds
        })
    }

    /// Makes one test of the last two, if they are of the links and the place in one code.
    fn join_tests_of_code(&mut self) {
        if let [.., Guard(high, Cond::Eq, hops), Guard(low, Cond::Eq, place)] = self.script.guards[..]
            && let Form::By(code, By::Shr, shift) = self.exprs.form(high)
            && self.exprs.form(low) == Form::By(code, By::And, (1 << shift) - 1)
        {
            self.script.guards.truncate(self.script.guards.len() - 2);
            self.assume(Guard(code, Cond::Eq, hops << shift | place));
        }
    }

    /// The word as a constant, if the tests so far leave it one value.
    fn resolve(&mut self, word: Expr) -> Expr {
        self.path.facts.value(word, self.exprs).map_or(word, |value| self.exprs.constant(value))
    }
}

impl<M: Packed> Steps for Symbolic<'_, M> {
    type Word = Expr;
    type Rule = M::Rule;
    const PARTS: Parts = M::PARTS;

    fn site(&mut self) -> Site {
        self.op.site
    }

    fn place(&self) -> Pc {
        self.pc
    }

    fn turn(&mut self) {
        self.go(Pc(self.pc.0 ^ 1));
    }

    fn fire(&mut self, rule: M::Rule) -> Option<M::Rule> {
        let Path { tally, lists, .. } = self.path;
        if tally.would_peak(self.growth) {
            lists.settle(tally, false, self.exprs);
        }
        tally.fire(rule.index(), self.growth);
        Some(rule)
    }
}

impl<M: Packed> Control for Symbolic<'_, M> {
    fn chains(&self) -> Chains {
        self.program.chains
    }

    fn op(&self) -> Op {
        self.op
    }

    fn go(&mut self, place: Pc) {
        (self.pc, self.path.place) = (place, Place::Known(place));
    }

    fn jump(&mut self, word: Expr, is_halved: bool) {
        let (scale, up) = if is_halved { (2, 1) } else { (1, 0) };
        if let Some(word) = self.path.facts.value(word, self.exprs) {
            return self.go(Pc((scale * word + up) as u32));
        }
        self.script.choose(1);
        let Some(aim) = self.script.aim.to else {
            let place = if is_halved { self.exprs.by(word, By::Mul, scale) } else { word };
            return self.path.place = Place::Computed(self.exprs.by(place, By::Add, up));
        };
        let guess = Guard(word, Cond::Eq, i64::from(aim.0) / scale);
        self.is_refused |= self.path.facts.holds(guess, self.exprs) == Some(false);
        // A test of the word's direction adds nothing to this one, if the two agree.
        let direction = self.exprs.by(word, By::And, 1);
        self.script.guards.retain(|&guard| !Guard(direction, Cond::Eq, guess.2 & 1).implies(guard));
        self.assume(guess);
        self.join_tests_of_code();
        self.go(aim);
    }

    fn switch(&mut self, has_ended: bool) {
        if let Place::Known(pc) = self.path.place {
            self.path.place = Place::Computed(self.exprs.constant(pc.0));
        }
        self.path.switch = Some(has_ended);
    }

    fn hop(&mut self, links: Expr) {
        if let (Some(aim), None) = (self.script.aim.hops, self.path.facts.value(links, self.exprs)) {
            let (unknown, known) = self.exprs.split(links);
            let guess = Guard(unknown, Cond::Eq, i64::from(aim) - known);
            self.is_refused |= self.path.facts.holds(guess, self.exprs) == Some(false);
            self.assume(guess);
        }
        let (unknown, known) = match (self.path.facts.value(links, self.exprs), self.exprs.split(links)) {
            (Some(known), _) => (None, known),
            (_, (unknown, known)) => (Some(unknown), known),
        };
        self.script.hops = unknown.is_none().then_some(known as u8);
        // A full chain counts towards the path's limit on chains, as one of unknown length does.
        if unknown.is_none() && known == i64::from(MAX_HOPS) {
            return self.path.hops.push(self.exprs.constant(known));
        }
        self.path.hops.extend(unknown);
        self.path.tally.hops += known as u32;
    }

    fn grow(&mut self, cells: i64, marks: i64) {
        self.growth = Size { cells: self.growth.cells + cells, marks: self.growth.marks + marks };
    }
}

impl<M: Packed> Arithmetic for Symbolic<'_, M> {
    fn constant(&mut self, value: u32) -> Expr {
        self.exprs.constant(value)
    }

    fn compute(&mut self, word: Expr, by: By, constant: i64) -> Expr {
        let word = self.resolve(word);
        let result = self.exprs.by(word, by, constant);
        self.resolve(result)
    }

    fn subtract(&mut self, word: Expr, other: Expr) -> Expr {
        self.exprs.make(Form::Difference(word, other))
    }

    fn select(&mut self, word: Expr, bound: u32, then: Expr, otherwise: Expr) -> Expr {
        let (base, added) = self.exprs.split(word);
        match self.path.facts.holds(Guard(base, Cond::Lt, i64::from(bound) - added), self.exprs) {
            Some(true) => then,
            Some(false) => otherwise,
            None => self.exprs.make(Form::Select(word, bound, [then, otherwise])),
        }
    }

    /// The recursion is as deep as a path has nested choices.
    fn decide(&mut self, word: Expr) -> Expr {
        match self.exprs.form(word) {
            Form::Select(tested, bound, [then, otherwise]) => {
                if let Some(&(_, decided)) = self.decided.iter().find(|(known, _)| *known == word) {
                    return decided;
                }
                let (tested, asked) = (self.decide(tested), self.script.asked);
                let holds = self.ask(tested, Cond::Lt, bound);
                self.script.is_rare |=
                    !holds && bound == self.program.chains.limit && self.script.asked > asked;
                let decided = self.decide(if holds { then } else { otherwise });
                self.decided.push((word, decided));
                decided
            }
            Form::By(inner, by, constant) => {
                let inner = self.decide(inner);
                self.exprs.by(inner, by, constant)
            }
            _ => word,
        }
    }

    fn is_below(&mut self, word: Expr, bound: u32) -> bool {
        self.ask(word, Cond::Lt, bound)
    }

    fn is(&mut self, word: Expr, value: u32) -> bool {
        self.ask(word, Cond::Eq, value)
    }
}

impl<M: Packed> Arrays for Symbolic<'_, M> {
    fn get(&mut self, register: Register) -> Expr {
        self.path.registers[register as usize]
    }

    fn set(&mut self, register: Register, word: Expr) {
        self.path.registers[register as usize] = word;
    }

    fn push_words<const N: usize>(&mut self, words: [Expr; N]) {
        self.path.pushed.extend(words);
    }

    fn peek_words<const N: usize>(&mut self) -> [Expr; N] {
        self.duties = self.duties.and_then(|()| self.path.check_read(N, M::PARTS, self.exprs));
        let Path { pushed, popped, .. } = &*self.path;
        std::array::from_fn(|index| match (pushed.len() + index).checked_sub(N) {
            Some(at) => pushed[at],
            None => self.exprs.make(Form::Stack((pushed.len() + index) as i32 - N as i32 - popped)),
        })
    }

    fn drop_words(&mut self, count: usize) {
        let Path { pushed, popped, lists, .. } = self.path;
        if let Some(length) = pushed.len().checked_sub(count) {
            return pushed.truncate(length);
        }
        if M::PARTS.heap == Heap::Lists {
            lists.own(self.exprs.make(Form::Stack(-1 - *popped)), self.exprs);
        }
        *popped += (count - pushed.len()) as i32;
        pushed.clear();
    }

    fn write_words<const N: usize>(&mut self, words: [Expr; N]) {
        self.path.written.extend(words);
        let written = &mut self.path.registers[Register::Written as usize];
        *written = self.exprs.by(*written, By::Add, N as i64);
    }
}

impl<M: Packed> Records for Symbolic<'_, M> {
    fn field(&mut self, record: Expr, field: Field) -> Expr {
        if M::PARTS.heap == Heap::Lists {
            return self.entry_field(record, field);
        }
        // A record that is reached through a real one is real too, as it is older.
        match self.exprs.split(record) {
            (base, offset @ 0..) if base == self.exprs.slot(Register::Free) => {
                self.path.appended[offset as usize / 3][field as usize]
            }
            _ => self.exprs.heap(record, field),
        }
    }

    fn append_record(&mut self, fields: [Expr; 3]) -> Expr {
        self.records += 1;
        self.path.appended.push(fields);
        let end = &mut self.path.registers[Register::Free as usize];
        std::mem::replace(end, self.exprs.by(*end, By::Add, 3))
    }

    fn make_entry(&mut self, fields: [Expr; 5]) -> Expr {
        self.records += 1;
        self.path.lists.make(fields, self.exprs)
    }

    fn take_list(&mut self, entry: Expr) -> Expr {
        let list = self.entry_field(entry, Field::List);
        self.path.lists.take_from(entry, list, self.exprs);
        list
    }

    fn set_contents(&mut self, entry: Expr, contents: [Expr; 3]) {
        // An entry that the path has not emptied, and now fills, holds no code of the term.
        if !lists::is_empty(contents, self.exprs) && !self.path.lists.is_written(entry) {
            let code = self.exprs.heap(entry, Field::Code);
            self.path.facts.learn(Guard(code, Cond::Lt, Pc::START.0.into()));
        }
        self.path.lists.set_contents(entry, contents, self.exprs);
    }

    fn hold(&mut self, list: Expr) -> Expr {
        self.path.lists.hold(list, self.exprs);
        list
    }

    fn release(&mut self, list: Expr) {
        self.growth.cells -= self.path.lists.release(list, self.exprs);
    }
}

impl<M: Packed> Log for Symbolic<'_, M> {
    fn pack(&mut self) -> Expr {
        self.pack_position()
    }

    fn unpack(&mut self, position: Expr) {
        self.unpack_position(position);
    }

    fn push_log(&mut self, position: Expr) {
        self.path.pairs.log(position, self.program.log_slot(self.op), self.exprs);
    }

    fn pop_log(&mut self) -> Expr {
        let position = self.path.pairs.unlog(self.program.log_slot(self.op), self.exprs);
        self.path.facts.learn(token::is_position(position));
        position
    }
}
