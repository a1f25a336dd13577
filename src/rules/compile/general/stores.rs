//! General code that finds, removes and inserts the entries of stores. It mirrors `run/stores.rs`,
//! and must keep to the layout and the hash function of `run/tables.rs`. Creating, dropping and
//! growing a store are left to the interpreter.

use goibench_jit::{Address, BinOp, Cond, Label as Block, Operand, Width};

use super::FragmentBuilder;
use crate::engine::compile::frame::{ZERO, cell, word};
use crate::rules::check::typed::SortId;
use crate::rules::code::op::{Label, Register};
use crate::rules::compile::frame::Slot;
use crate::rules::compile::release::release;
use crate::rules::run::tables::{BITS, BUCKETS, ENTRIES, HASH_MULTIPLIER, TableHeader};

/// An entry that a search has found, and its predecessor in the bucket, which may be 0.
struct FoundEntry {
    entry: Operand,
    before: Operand,
}

impl FragmentBuilder<'_> {
    /// Returns true if the stores have weights. Only the interpreter maintains those, so it must
    /// then make every change to a store and finish every step.
    pub(super) fn weighs_stores(&self) -> bool {
        let machine = &self.unit.rules.machine;
        machine.is_unshared && !machine.grammar.stores.is_empty()
    }

    /// Returns the address of word `part` of a table's [`TableHeader`].
    fn header(&mut self, store: Register, part: usize) -> Address {
        let (headers, store) = (self.load(Slot::Stores), self.get(store));
        let start = self.function.binary(
            BinOp::Mul,
            store,
            Operand::Const(TableHeader::default().len() as i64),
        );
        cell(headers, start, part as i64)
    }

    /// Emits the hash function, and returns the address of the bucket of `key`.
    fn bucket(&mut self, store: Register, key: Operand) -> Address {
        let [buckets, bits] = [BUCKETS, BITS].map(|part| {
            let address = self.header(store, part);
            self.function.load(Width::I64, address)
        });
        let function = &mut self.function;
        let high = function.binary(BinOp::Shr, key, bits);
        let product = function.binary(BinOp::Mul, high, Operand::Const(HASH_MULTIPLIER));
        let scattered = function.binary(BinOp::Shr, product, Operand::Const(32));
        let sum = function.binary(BinOp::Add, key, scattered);
        let count = function.binary(BinOp::Shl, Operand::Const(1), bits);
        let mask = function.add(count, -1);
        word(buckets, function.binary(BinOp::And, sum, mask), 0)
    }

    /// Returns the address of an entry's link to the next one in its bucket.
    fn chain(&self, entry: Operand, sort: SortId) -> Address {
        word(
            self.bases.heap,
            entry,
            self.unit.code().layout.chain(sort).offset,
        )
    }

    fn key_of(&mut self, entry: Operand, sort: SortId) -> Operand {
        self.function.load(
            Width::I64,
            word(
                self.bases.heap,
                entry,
                self.unit.code().layout.key(sort).offset,
            ),
        )
    }

    /// Emits a search of a bucket for `key`, which jumps to `missing` if there is no such entry.
    fn search(
        &mut self,
        bucket: Address,
        key: Operand,
        sort: SortId,
        missing: Block,
    ) -> FoundEntry {
        let first = self.function.load(Width::U32, bucket);
        let found = self.function.label(0);
        let (again, [entry, before]) = self.begin_loop([first, ZERO]);
        self.function.require(Cond::Ne, entry, ZERO, missing);
        let own = self.key_of(entry, sort);
        self.function.require(Cond::Ne, own, key, found);
        let next = self.function.load(Width::U32, self.chain(entry, sort));
        self.function.jump(again, &[next, entry]);
        self.function.begin(found);
        FoundEntry { entry, before }
    }

    pub(super) fn find(
        &mut self,
        store: Register,
        key: Register,
        sort: SortId,
        otherwise: Label,
    ) -> Operand {
        let key = self.get(key);
        let (bucket, missing) = (self.bucket(store, key), self.block_for(otherwise));
        self.search(bucket, key, sort, missing).entry
    }

    pub(super) fn remove(&mut self, store: Register, key: Register, sort: SortId) {
        let key = self.get(key);
        let (bucket, entries) = (self.bucket(store, key), self.header(store, ENTRIES));
        let [later, unlinked, done] = [(); 3].map(|()| self.function.label(0));
        let FoundEntry { entry, before } = self.search(bucket, key, sort, done);
        let next = self.function.load(Width::U32, self.chain(entry, sort));
        self.function.require(Cond::Eq, before, ZERO, later);
        self.function.store(Width::U32, bucket, next);
        self.function.jump(unlinked, &[]);
        self.function.begin(later);
        self.function
            .store(Width::U32, self.chain(before, sort), next);
        self.function.jump(unlinked, &[]);
        self.function.begin(unlinked);
        self.function.bump(Width::I64, entries, Operand::Const(-1));
        release(self.unit, &mut self.function, self.bases, entry, sort);
        self.function.jump(done, &[]);
        self.function.begin(done);
    }

    /// Emits the insertion of `entry`, which exits to the interpreter if the table must grow first.
    pub(super) fn insert(&mut self, store: Register, entry: Register, sort: SortId, at: Label) {
        let [entries, bits] = [ENTRIES, BITS].map(|part| self.header(store, part));
        let [count, bits] = [entries, bits].map(|address| self.function.load(Width::I64, address));
        let excess = self.function.binary(BinOp::Shr, count, bits);
        let exit = self.exit_block(at.0.into(), None);
        self.function.require(Cond::Eq, excess, ZERO, exit);
        self.function.bump(Width::I64, entries, Operand::Const(1));
        let entry = self.get(entry);
        let key = self.key_of(entry, sort);
        let bucket = self.bucket(store, key);
        let next = self.function.load(Width::U32, bucket);
        self.function
            .store(Width::U32, self.chain(entry, sort), next);
        self.function.store(Width::U32, bucket, entry);
    }
}
