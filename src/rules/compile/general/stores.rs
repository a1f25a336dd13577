//! The general code of the operations on stores. Making one, dropping one and growing one are the
//! interpreter's.

use goibench_jit::{Address, BinOp, Cond, Label as Block, Operand, Width};

use super::Writer;
use crate::engine::compile::frame::{ZERO, cell, word};
use crate::rules::check::typed::SortId;
use crate::rules::code::op::{Label, Register};
use crate::rules::compile::frame::Slot;
use crate::rules::compile::release::release;
use crate::rules::run::stores::{BITS, BUCKETS, ENTRIES, Header, SCRAMBLE};

/// An entry that a search has found, and the one before it in its bucket.
struct Found {
    entry: Operand,
    before: Operand,
}

impl Writer<'_> {
    /// Only the interpreter adds up the weights of entries.
    pub(super) fn weighs_stores(&self) -> bool {
        let machine = &self.unit.rules.machine;
        machine.is_unshared && !machine.grammar.stores.is_empty()
    }

    fn header(&mut self, store: Register, part: usize) -> Address {
        let (headers, store) = (self.load(Slot::Stores), self.get(store));
        let start = self.function.binary(
            BinOp::Mul,
            store,
            Operand::Const(Header::default().len() as i64),
        );
        cell(headers, start, part as i64)
    }

    fn bucket(&mut self, store: Register, key: Operand) -> Address {
        let [buckets, bits] = [BUCKETS, BITS].map(|part| {
            let address = self.header(store, part);
            self.function.load(Width::I64, address)
        });
        let function = &mut self.function;
        let high = function.binary(BinOp::Shr, key, bits);
        let product = function.binary(BinOp::Mul, high, Operand::Const(SCRAMBLE));
        let scattered = function.binary(BinOp::Shr, product, Operand::Const(32));
        let sum = function.binary(BinOp::Add, key, scattered);
        let count = function.binary(BinOp::Shl, Operand::Const(1), bits);
        let mask = function.add(count, -1);
        word(buckets, function.binary(BinOp::And, sum, mask), 0)
    }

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

    fn search(&mut self, bucket: Address, key: Operand, sort: SortId, missing: Block) -> Found {
        let first = self.function.load(Width::U32, bucket);
        let found = self.function.label(0);
        let (again, [entry, before]) = self.begin_loop([first, ZERO]);
        self.function.require(Cond::Ne, entry, ZERO, missing);
        let own = self.key_of(entry, sort);
        self.function.require(Cond::Ne, own, key, found);
        let next = self.function.load(Width::U32, self.chain(entry, sort));
        self.function.jump(again, &[next, entry]);
        self.function.begin(found);
        Found { entry, before }
    }

    pub(super) fn find(
        &mut self,
        store: Register,
        key: Register,
        sort: SortId,
        otherwise: Label,
    ) -> Operand {
        let key = self.get(key);
        let (bucket, missing) = (self.bucket(store, key), self.at(otherwise));
        self.search(bucket, key, sort, missing).entry
    }

    pub(super) fn remove(&mut self, store: Register, key: Register, sort: SortId) {
        let key = self.get(key);
        let (bucket, entries) = (self.bucket(store, key), self.header(store, ENTRIES));
        let [later, unlinked, done] = [(); 3].map(|()| self.function.label(0));
        let Found { entry, before } = self.search(bucket, key, sort, done);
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

    pub(super) fn insert(&mut self, store: Register, entry: Register, sort: SortId, at: Label) {
        let [entries, bits] = [ENTRIES, BITS].map(|part| self.header(store, part));
        let [count, bits] = [entries, bits].map(|address| self.function.load(Width::I64, address));
        let excess = self.function.binary(BinOp::Shr, count, bits);
        let exit = self.exit(at.0.into(), None);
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
