//! A normal form that is built from its leaves, and shares its subterms.
//!
//! A term is the offset of a record of two words, or a free variable. Records come after their
//! parts.

use dashu_int::UBig;
use dashu_int::ops::BitTest;
use rustc_hash::FxHashMap;
use xxhash_rust::xxh64::xxh64;

use crate::engine::place::Pc;
use crate::engine::real::ListsMut;
use crate::engine::storage::Register;
use crate::engine::words::{By, Words};
use crate::engine::{Answer, Budget, Count, Limit, Memory};
use crate::term::Shape;

/// In a term: it is the free variable at the place in the other bits.
const FREE: u32 = 1 << 30;
/// In a record's first word: it is an abstraction, of the variable in the other bits.
const BINDS: u32 = 1 << 31;
/// A variable's first word. Its second is the place of the abstraction that it is named after.
const VARIABLE: u32 = u32::MAX;

/// Offsets start after one record, so that no term is zero.
const FIRST: u32 = 2;

#[inline(always)]
fn record<M: Words + ?Sized>(m: &mut M, words: [M::Word; 2]) -> M::Word {
    let offset = m.get(Register::Written);
    m.write_words(words);
    m.compute(offset, By::Add, FIRST.into())
}

pub(crate) trait SharedForm: Words {
    /// The present free variable.
    #[inline(always)]
    fn free_variable(&mut self) -> Self::Word {
        self.constant(FREE | self.place().0)
    }

    /// A new variable, named after the present abstraction.
    #[inline(always)]
    fn fresh_variable(&mut self) -> Self::Word {
        let words = [self.constant(VARIABLE), self.constant(self.place().0)];
        record(self, words)
    }

    #[inline(always)]
    fn application(&mut self, function: Self::Word, argument: Self::Word) -> Self::Word {
        record(self, [function, argument])
    }

    #[inline(always)]
    fn abstraction(&mut self, variable: Self::Word, body: Self::Word) -> Self::Word {
        let binder = self.compute(variable, By::Add, BINDS.into());
        record(self, [binder, body])
    }
}

impl<M: Words> SharedForm for M {}

/// The record that a term is, by its number.
fn number(term: u32) -> Option<usize> {
    (FIRST..FREE)
        .contains(&term)
        .then(|| (term - FIRST) as usize / 2)
}

/// The records that a record has as subterms.
fn subterms([first, second]: [u32; 2]) -> [Option<usize>; 2] {
    [number(first), number(second).filter(|_| first != VARIABLE)]
}

/// Gives the nodes of shared terms, as if they were not shared.
pub(crate) struct Unfolding<'a, 't> {
    state: &'a Memory<'t>,
    out: &'a mut dyn FnMut(Shape),
    /// The depth of each variable's binder, plus one.
    depths: Vec<u32>,
    depth: u32,
    /// The nodes so far. The first `skip` are not given.
    pub(crate) count: u64,
    skip: u64,
    /// After this many, each subterm is a hole.
    most: u64,
}

impl<'a, 't> Unfolding<'a, 't> {
    /// It gives up after more nodes than any term has.
    pub(crate) fn new(state: &'a Memory<'t>, skip: u64, out: &'a mut dyn FnMut(Shape)) -> Self {
        Self {
            skip,
            ..Self::cut_at(state, 1 << 27, out)
        }
    }

    pub(crate) fn cut_at(state: &'a Memory<'t>, most: u64, out: &'a mut dyn FnMut(Shape)) -> Self {
        Self {
            state,
            out,
            depths: vec![0; records_written(state).len()],
            depth: 0,
            count: 0,
            skip: 0,
            most,
        }
    }

    pub(crate) fn put(&mut self, shape: Shape) {
        self.count += 1;
        if self.count > self.skip {
            (self.out)(shape);
        }
    }

    /// Starts an abstraction.
    pub(crate) fn bind(&mut self, variable: u32) {
        let program = &self.state.program;
        let variable = number(variable).unwrap_or(0);
        self.put(
            program
                .term
                .shape(program.node(Pc(records_written(self.state)[variable][1]))),
        );
        self.depth += 1;
        self.depths[variable] = self.depth;
    }

    pub(crate) fn term(&mut self, term: u32) {
        let program = &self.state.program;
        let records = records_written(self.state);
        let (outer, mut pending) = (self.depth, vec![(term, self.depth)]);
        while let Some((term, depth)) = pending.pop() {
            self.depth = depth;
            match number(term).map(|number| (records[number], self.depths[number])) {
                _ if self.count >= self.most => self.put(Shape::Free(crate::engine::view::CUT)),
                None => self.put(program.term.shape(program.node(Pc(term - FREE)))),
                // Its binder is outside what is given.
                Some(([VARIABLE, place], 0)) => {
                    self.put(Shape::Free(&program.term.label(program.node(Pc(place)))))
                }
                Some(([VARIABLE, _], binder)) => self.put(Shape::Var(depth - binder)),
                Some(([variable, body], _)) if variable >= BINDS => {
                    self.bind(variable - BINDS);
                    pending.push((body, depth + 1));
                }
                Some(([function, argument], _)) => {
                    self.put(Shape::App);
                    pending.extend([(argument, depth), (function, depth)]);
                }
            }
        }
        self.depth = outer;
    }
}

fn records_written<'a>(state: &'a Memory) -> &'a [[u32; 2]] {
    state.output_words().as_chunks().0
}

/// The result that a term is. Its nodes are counted record by record, and never unfolded.
pub(crate) fn shared_answer(
    state: &Memory,
    term: u32,
    budget: &mut Budget,
) -> Result<Answer, Limit> {
    let Some(root) = number(term) else {
        return Ok(Answer::Normal(1));
    };
    let records = &records_written(state)[..=root];
    let leaves = |&[first, second]: &[u32; 2]| {
        1 + u64::from(first / FREE == 1) + u64::from(first != VARIABLE && second >= FREE)
    };
    let mut sizes: Vec<u64> = Vec::with_capacity(records.len());
    for record in records {
        let parts = subterms(*record).into_iter().flatten();
        sizes.push(parts.fold(leaves(record), |size, part| {
            size.saturating_add(sizes[part])
        }));
    }
    if sizes[root] < u64::MAX {
        return Ok(Answer::Normal(sizes[root]));
    }
    // A long number is kept only until the last record that needs it. A record that the root does
    // not reach has none.
    let mut last_use = vec![None; records.len()];
    let mut bytes = state.bytes() + (size_of_val(&sizes[..]) + size_of_val(&last_use[..])) as u64;
    budget.fit_result(bytes)?;
    last_use[root] = Some(u32::MAX);
    for at in (0..=root).rev() {
        for part in subterms(records[at]).into_iter().flatten() {
            if last_use[at].is_some() && sizes[part] == u64::MAX {
                last_use[part].get_or_insert(at as u32);
            }
        }
    }
    // The table may be half empty, and is copied as it grows.
    let weight = |size: &UBig| 128 + size.bit_len() as u64 / 8;
    let mut long = FxHashMap::<usize, UBig>::default();
    for at in (0..=root).filter(|&at| last_use[at].is_some()) {
        let parts = || subterms(records[at]).into_iter().flatten();
        let add = |size, part| {
            long.get(&part)
                .map_or_else(|| &size + sizes[part], |long| &size + long)
        };
        let size = parts().fold(UBig::from(leaves(&records[at])), add);
        let done = parts().filter(|&part| last_use[part] == Some(at as u32));
        bytes -= done
            .filter_map(|part| long.remove(&part))
            .map(|size| weight(&size))
            .sum::<u64>();
        bytes += weight(&size);
        budget
            .spend(weight(&size) / 16)
            .and_then(|()| budget.fit_result(bytes))?;
        long.insert(at, size);
    }
    Ok(Answer::normal(Count(
        long.remove(&root).unwrap_or_default(),
    )))
}

/// Hashes a term in time linear in its records. The hash does not depend on how the term is shared.
///
/// A de Bruijn index would differ between the occurrences of a shared subterm. So a bound variable
/// is named by the height of its abstraction, which differs from that of each abstraction around
/// it. `docs/csv.md` defines the hash, and stored results depend on it.
pub(crate) fn shared_digest(state: &Memory, term: u32) -> Option<u64> {
    let records = &records_written(state)[..=number(term)?];
    let hash = |tag: u8, words: [u64; 2]| {
        let mut bytes = [tag; 17];
        bytes[1..].copy_from_slice(words.map(u64::to_le_bytes).as_flattened());
        xxh64(&bytes, 0)
    };
    // The first pass leaves in `hashes` the height of each variable's abstraction.
    let mut heights: Vec<u32> = Vec::with_capacity(records.len());
    let mut hashes = vec![0; records.len()];
    for &record @ [first, _] in records {
        let parts = subterms(record).into_iter().flatten();
        let highest = parts.map(|part| heights[part]).max().unwrap_or(0);
        let height = highest + u32::from(first != VARIABLE);
        heights.push(height);
        if (BINDS..VARIABLE).contains(&first) {
            hashes[number(first - BINDS)?] = height.into();
        }
    }
    let program = &state.program;
    for (at, &record) in records.iter().enumerate() {
        let part = |term| match number(term) {
            Some(part) => hashes[part],
            None => xxh64(
                program.term.label(program.node(Pc(term - FREE))).as_bytes(),
                0,
            ),
        };
        hashes[at] = match record {
            [VARIABLE, _] => hash(b'V', [hashes[at], 0]),
            [binder, body] if binder >= BINDS => hash(b'L', [part(body), 0]),
            [function, argument] => hash(b'A', [part(function), part(argument)]),
        };
    }
    hashes.pop()
}

/// How many nodes [`drained_shared`] was last told of.
pub(crate) fn given_shared(state: &Memory) -> u64 {
    state.reading.as_ref().map_or(0, |reading| reading.given)
}

/// Drops `frames` frames from the bottom of the stack, and notes how many nodes of the rest have
/// been given. Now and then it frees the records that no closure's word leads to.
pub(crate) fn drained_shared(state: &mut Memory, frames: usize, given: u64) {
    ListsMut(state).drop_frames(frames);
    let mut reading = state.reading.take().unwrap_or_default();
    if state.output_words().len() > 2 * reading.alive + ListsMut(state).words_in_use() {
        reading.alive = collect(state);
    }
    reading.given = given;
    state.reading = Some(reading);
}

fn collect(state: &mut Memory) -> usize {
    let mut records = records_written(state).to_vec();
    let mut moved = vec![0; records.len()];
    ListsMut(state)
        .for_each_word(|&mut word| number(word).into_iter().for_each(|at| moved[at] = 1));
    let parts = |[first, second]: [u32; 2]| {
        if first == VARIABLE {
            [0; 2]
        } else {
            [first & !BINDS, second]
        }
    };
    for at in (0..records.len()).rev() {
        if moved[at] != 0 {
            parts(records[at])
                .into_iter()
                .filter_map(number)
                .for_each(|part| moved[part] = 1);
        }
    }
    let mut length = 0;
    for at in 0..records.len() {
        if moved[at] != 0 {
            let shift = parts(records[at])
                .map(|part| number(part).map_or(0, |number| part - moved[number]));
            records[length] = [records[at][0] - shift[0], records[at][1] - shift[1]];
            (moved[at], length) = (FIRST + 2 * length as u32, length + 1);
        }
    }
    ListsMut(state).for_each_word(|word| *word = number(*word).map_or(*word, |at| moved[at]));
    state.replace_output(records[..length].as_flattened());
    2 * length
}
