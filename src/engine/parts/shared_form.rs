//! A normal form that is built from its leaves and shares its subterms, as RKNL's is.
//!
//! [`SharedForm`] builds it in the output. The rest of this file reads it: [`Unfolding`] lists its
//! nodes, [`shared_answer`] counts them, [`shared_digest`] hashes them, and [`finish_shared_drain`]
//! discards what has been emitted.
//!
//! # Model
//!
//! A *term* is one word: either `FREE | place` for a free variable, or `FIRST + offset` for a
//! *record* of two words in the output.
//!
//! | Record | First word | Second word |
//! |---|---|---|
//! | Bound variable | [`VARIABLE`] | The place of the abstraction whose name it has |
//! | Abstraction | [`BINDS`] plus the term of its variable | Its body |
//! | Application | Its function | Its argument |
//!
//! # Invariants
//!
//! - A record comes after all records that it refers to, so one pass in order visits children
//!   before parents. Garbage collection keeps that order.
//! - No term is 0, so a machine can use 0 for "no term yet".
//! - The `word` of each frame and entry, and `Register::Hand`, is a term or 0. They are the roots
//!   of garbage collection.
//! - The unfolded term may be exponentially larger than its records.

use dashu_int::UBig;
use dashu_int::ops::BitTest;
use rustc_hash::FxHashMap;
use xxhash_rust::xxh64::xxh64;

use crate::engine::place::Pc;
use crate::engine::real::ListsMut;
use crate::engine::storage::Register;
use crate::engine::words::{ConstantOp, Words};
use crate::engine::{Answer, Budget, Count, Limit, Memory};
use crate::term::Shape;

/// The flag of a term that is a free variable. The other bits are its place.
const FREE: u32 = 1 << 30;
/// The flag in the first word of an abstraction. The other bits are its variable.
const BINDS: u32 = 1 << 31;
/// The first word of a bound variable.
const VARIABLE: u32 = u32::MAX;

/// The term of the first record. It is not 0, so that no term is.
const FIRST: u32 = 2;

/// Appends a record to the output, and returns it as a term.
#[inline(always)]
fn record<M: Words + ?Sized>(m: &mut M, words: [M::Word; 2]) -> M::Word {
    let offset = m.get(Register::Written);
    m.write_words(words);
    m.compute(offset, ConstantOp::Add, FIRST.into())
}

/// The constructors of shared terms.
pub(crate) trait SharedForm: Words {
    /// Returns the term for the current free variable.
    #[inline(always)]
    fn free_variable(&mut self) -> Self::Word {
        self.constant(FREE | self.place().0)
    }

    /// Returns a new bound variable, named after the current abstraction.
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
        let binder = self.compute(variable, ConstantOp::Add, BINDS.into());
        record(self, [binder, body])
    }
}

impl<M: Words> SharedForm for M {}

/// Returns the index of a term's record, or `None` if the word is not a record.
fn record_index(term: u32) -> Option<usize> {
    (FIRST..FREE)
        .contains(&term)
        .then(|| (term - FIRST) as usize / 2)
}

/// Returns the indices of the records that are children of a record. An abstraction's variable is
/// not a child.
fn subterms([first, second]: [u32; 2]) -> [Option<usize>; 2] {
    [
        record_index(first),
        record_index(second).filter(|_| first != VARIABLE),
    ]
}

/// Emits the nodes of shared terms in preorder, as if nothing were shared.
pub(crate) struct Unfolding<'a, 't> {
    state: &'a Memory<'t>,
    out: &'a mut dyn FnMut(Shape),
    /// For each variable's record, the depth of its binder plus one, or 0 if that has not been
    /// seen.
    depths: Vec<u32>,
    /// The number of abstractions around the next node.
    depth: u32,
    /// The number of nodes so far, including those that were skipped.
    pub(crate) count: u64,
    /// The number of initial nodes that are counted but not emitted.
    skip: u64,
    /// After this many nodes, each remaining subterm is replaced by `…`.
    most: u64,
}

impl<'a, 't> Unfolding<'a, 't> {
    /// Creates an unfolding that skips the first `skip` nodes. It truncates only past 2²⁷ nodes,
    /// which is more than any `Term` can have.
    pub(crate) fn new(state: &'a Memory<'t>, skip: u64, out: &'a mut dyn FnMut(Shape)) -> Self {
        Self {
            skip,
            ..Self::cut_at(state, 1 << 27, out)
        }
    }

    /// Creates an unfolding that truncates after `most` nodes.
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

    /// Emits one node.
    pub(crate) fn put(&mut self, shape: Shape) {
        self.count += 1;
        if self.count > self.skip {
            (self.out)(shape);
        }
    }

    /// Emits the abstraction that binds `variable`. The nodes that follow are in its scope.
    pub(crate) fn bind(&mut self, variable: u32) {
        let program = &self.state.program;
        let variable = record_index(variable).unwrap_or(0);
        self.put(
            program
                .term
                .shape(program.node(Pc(records_written(self.state)[variable][1]))),
        );
        self.depth += 1;
        self.depths[variable] = self.depth;
    }

    /// Emits all nodes of `term`.
    pub(crate) fn term(&mut self, term: u32) {
        let program = &self.state.program;
        let records = records_written(self.state);
        let (outer, mut pending) = (self.depth, vec![(term, self.depth)]);
        while let Some((term, depth)) = pending.pop() {
            self.depth = depth;
            match record_index(term)
                .map(|record_index| (records[record_index], self.depths[record_index]))
            {
                _ if self.count >= self.most => self.put(Shape::Free(crate::engine::view::CUT)),
                None => self.put(program.term.shape(program.node(Pc(term - FREE)))),
                // The variable's binder is outside the term being emitted, so show it as free.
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

/// Returns the result for the normal form `term`, which is its unfolded size. The size is computed
/// record by record, without unfolding.
pub(crate) fn shared_answer(
    state: &Memory,
    term: u32,
    budget: &mut Budget,
) -> Result<Answer, Limit> {
    let Some(root) = record_index(term) else {
        return Ok(Answer::Normal(1));
    };
    let records = &records_written(state)[..=root];
    // The nodes that no child record accounts for: the record itself, and its free variables.
    let own_nodes = |&[first, second]: &[u32; 2]| {
        1 + u64::from(first / FREE == 1) + u64::from(first != VARIABLE && second >= FREE)
    };
    let mut sizes: Vec<u64> = Vec::with_capacity(records.len());
    for record in records {
        let parts = subterms(*record).into_iter().flatten();
        sizes.push(parts.fold(own_nodes(record), |size, part| {
            size.saturating_add(sizes[part])
        }));
    }
    if sizes[root] < u64::MAX {
        return Ok(Answer::Normal(sizes[root]));
    }
    // The size overflows, so count again with big integers. To save memory, each is kept only until
    // `last_use`, the last record that needs it. That is `None` for a record that is unreachable
    // from the root, or whose size fits in `sizes`.
    let mut last_use = vec![None; records.len()];
    let mut bytes = state.bytes() + (size_of_val(&sizes[..]) + size_of_val(&last_use[..])) as u64;
    budget.check_result_memory(bytes)?;
    last_use[root] = Some(u32::MAX);
    for at in (0..=root).rev() {
        for part in subterms(records[at]).into_iter().flatten() {
            if last_use[at].is_some() && sizes[part] == u64::MAX {
                last_use[part].get_or_insert(at as u32);
            }
        }
    }
    // The bytes of an item of `long`. The overhead allows for a table that is half empty, and is
    // copied as it grows.
    let weight = |size: &UBig| 128 + size.bit_len() as u64 / 8;
    let mut big_sizes = FxHashMap::<usize, UBig>::default();
    for at in (0..=root).filter(|&at| last_use[at].is_some()) {
        let parts = || subterms(records[at]).into_iter().flatten();
        let add = |size, part| {
            big_sizes
                .get(&part)
                .map_or_else(|| &size + sizes[part], |big_sizes| &size + big_sizes)
        };
        let size = parts().fold(UBig::from(own_nodes(&records[at])), add);
        let done = parts().filter(|&part| last_use[part] == Some(at as u32));
        bytes -= done
            .filter_map(|part| big_sizes.remove(&part))
            .map(|size| weight(&size))
            .sum::<u64>();
        bytes += weight(&size);
        budget
            .spend(weight(&size) / 16)
            .and_then(|()| budget.check_result_memory(bytes))?;
        big_sizes.insert(at, size);
    }
    Ok(Answer::normal(Count(
        big_sizes.remove(&root).unwrap_or_default(),
    )))
}

/// Hashes a term in time linear in its records. The hash does not depend on how the term is shared.
///
/// A de Bruijn index would differ between the occurrences of a shared subterm. So a bound variable
/// is identified by the height of its abstraction, which differs from that of each abstraction
/// around it. `docs/csv.md` defines the hash, and stored results depend on it.
pub(crate) fn shared_digest(state: &Memory, term: u32) -> Option<u64> {
    let records = &records_written(state)[..=record_index(term)?];
    let hash = |tag: u8, words: [u64; 2]| {
        let mut bytes = [tag; 17];
        bytes[1..].copy_from_slice(words.map(u64::to_le_bytes).as_flattened());
        xxh64(&bytes, 0)
    };
    // The first pass stores in `hashes`, for each variable, the height of its abstraction.
    let mut heights: Vec<u32> = Vec::with_capacity(records.len());
    let mut hashes = vec![0; records.len()];
    for &record @ [first, _] in records {
        let parts = subterms(record).into_iter().flatten();
        let highest = parts.map(|part| heights[part]).max().unwrap_or(0);
        let height = highest + u32::from(first != VARIABLE);
        heights.push(height);
        if (BINDS..VARIABLE).contains(&first) {
            hashes[record_index(first - BINDS)?] = height.into();
        }
    }
    let program = &state.program;
    for (at, &record) in records.iter().enumerate() {
        let part = |term| match record_index(term) {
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

/// Returns the number of nodes that the last [`finish_shared_drain`] recorded as emitted.
pub(crate) fn shared_nodes_emitted(state: &Memory) -> u64 {
    state.cursor.as_ref().map_or(0, |cursor| cursor.emitted)
}

/// Finishes a drain: drops the lowest `frames` frames of the stack, and records that `emitted` of
/// the nodes which the remaining state describes have been emitted. Collects garbage if the output
/// has grown enough to pay for that.
pub(crate) fn finish_shared_drain(state: &mut Memory, frames: usize, emitted: u64) {
    ListsMut(state).drop_frames(frames);
    let mut cursor = state.cursor.take().unwrap_or_default();
    if state.output_words().len() > 2 * cursor.live_words + ListsMut(state).words_in_use() {
        cursor.live_words = collect_garbage(state);
    }
    cursor.emitted = emitted;
    state.cursor = Some(cursor);
}

/// Removes the records that are unreachable from the state, by marking and compacting. Returns the
/// number of words that remain.
fn collect_garbage(state: &mut Memory) -> usize {
    let mut records = records_written(state).to_vec();
    // For each record: 0 if it is dead, 1 once it is marked, and its new term once it is moved.
    let mut moved = vec![0; records.len()];
    ListsMut(state)
        .for_each_word(|&mut word| record_index(word).into_iter().for_each(|at| moved[at] = 1));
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
                .filter_map(record_index)
                .for_each(|part| moved[part] = 1);
        }
    }
    let mut length = 0;
    for at in 0..records.len() {
        if moved[at] != 0 {
            // Subtracting the distance that a child has moved preserves the flag `BINDS`.
            let shift = parts(records[at]).map(|part| {
                record_index(part).map_or(0, |record_index| part - moved[record_index])
            });
            records[length] = [records[at][0] - shift[0], records[at][1] - shift[1]];
            (moved[at], length) = (FIRST + 2 * length as u32, length + 1);
        }
    }
    ListsMut(state).for_each_word(|word| *word = record_index(*word).map_or(*word, |at| moved[at]));
    state.replace_output(records[..length].as_flattened());
    2 * length
}
