//! The operations on stores, the finite maps of the rule language. [`tables`](super::tables) has
//! their layout and its invariants.
//!
//! Except in `new_store` and `keep_stores`, a parameter `store` is the index of a single hash
//! table: the lowered rule has already chosen between the store's two.

use super::fields::read;
use super::heap::{FullArray, HeapMut};
use super::tables::{
    BITS, ENTRIES, INITIAL_BITS, StoreTable, TABLES_PER_STORE, TableHeader, Tables,
};
use super::weights::BigCost;
use crate::rules::check::typed::{SortId, SpaceCost};
use crate::rules::code::layout::{Address, NOTHING};

impl HeapMut<'_> {
    /// Creates an empty store with entries of `sort`. It reuses the tables of a dropped store, if
    /// any.
    pub(super) fn new_store(&mut self, sort: SortId) -> usize {
        let Tables { headers, tables } = &mut self.metadata.stores;
        let table = |_| StoreTable {
            buckets: vec![NOTHING; 1 << INITIAL_BITS],
            sort,
            weight: BigCost::default(),
        };
        let store = tables
            .iter()
            .position(|table| table.buckets.is_empty())
            .unwrap_or(tables.len());
        let places = store..store + TABLES_PER_STORE;
        tables.splice(
            store..tables.len().min(places.end),
            places.clone().map(table),
        );
        headers.resize(tables.len(), TableHeader::default());
        headers[places].fill([0, INITIAL_BITS, 0]);
        store
    }

    /// Returns the entry for `key` and its predecessor in the bucket. Either may be [`NOTHING`].
    #[inline]
    pub(super) fn find(&self, store: usize, key: i64, sort: SortId) -> [Address; 2] {
        let stores = &self.metadata.stores;
        let (mut entry, mut before) = (
            stores.tables[store].buckets[stores.bucket(store, key)],
            NOTHING,
        );
        while entry != NOTHING && read(self.words, entry, self.layout.key(sort)) != key {
            before = entry;
            entry = self.words[(entry + self.layout.chain(sort).offset) as usize];
        }
        [entry, before]
    }

    /// Unlinks and releases the entry for `key`, if there is one.
    pub(super) fn remove(&mut self, store: usize, key: i64, sort: SortId) {
        let [entry, before] = self.find(store, key, sort);
        if entry == NOTHING {
            return;
        }
        let chain = self.layout.chain(sort).offset;
        let next = self.words[(entry + chain) as usize];
        let stores = &mut self.metadata.stores;
        let bucket = stores.bucket(store, key);
        match before {
            NOTHING => stores.tables[store].buckets[bucket] = next,
            _ => self.words[(before + chain) as usize] = next,
        }
        stores.headers[store][ENTRIES] -= 1;
        if self.layout.weights > 0 {
            let weight = self.weighted().big_sum(SpaceCost::default(), &[entry]);
            self.metadata.stores.tables[store].weight -= &weight;
        }
        self.release(entry, sort);
    }

    /// Links an entry at the head of its bucket.
    fn link(&mut self, store: usize, entry: Address, sort: SortId) {
        let stores = &mut self.metadata.stores;
        let bucket = stores.bucket(store, read(self.words, entry, self.layout.key(sort)));
        let next = std::mem::replace(&mut stores.tables[store].buckets[bucket], entry);
        self.words[(entry + self.layout.chain(sort).offset) as usize] = next;
    }

    /// Adds an entry, whose key must be absent, and takes over the reference to it. Fails without
    /// any change if the table has as many entries as buckets.
    pub(super) fn insert(
        &mut self,
        store: usize,
        entry: Address,
        sort: SortId,
    ) -> Result<(), FullArray> {
        let header = &mut self.metadata.stores.headers[store];
        if header[ENTRIES] >> header[BITS] > 0 {
            return Err(FullArray::Store(store));
        }
        header[ENTRIES] += 1;
        self.link(store, entry, sort);
        if self.layout.weights > 0 {
            let weight = self.weighted().big_sum(SpaceCost::default(), &[entry]);
            self.metadata.stores.tables[store].weight += &weight;
        }
        Ok(())
    }

    /// Doubles the number of buckets of a table.
    pub(super) fn rehash(&mut self, store: usize) {
        let stores = &mut self.metadata.stores;
        stores.headers[store][BITS] += 1;
        let StoreTable { buckets, sort, .. } = &mut stores.tables[store];
        let sort = *sort;
        for mut entry in std::mem::replace(buckets, vec![NOTHING; 2 * buckets.len()]) {
            while entry != NOTHING {
                let next = self.words[(entry + self.layout.chain(sort).offset) as usize];
                self.link(store, entry, sort);
                entry = next;
            }
        }
    }

    /// Replaces the address of each entry of each store by the result of `update` for it. The
    /// entries must still be at their old addresses.
    pub(super) fn update_entries(
        &mut self,
        mut update: impl FnMut(&mut Self, Address, SortId) -> Address,
    ) {
        for store in 0..self.metadata.stores.tables.len() {
            let sort = self.metadata.stores.tables[store].sort;
            for bucket in 0..self.metadata.stores.tables[store].buckets.len() {
                let (mut entry, mut before) =
                    (self.metadata.stores.tables[store].buckets[bucket], None);
                while entry != NOTHING {
                    let updated = update(self, entry, sort);
                    match before.replace((entry + self.layout.chain(sort).offset) as usize) {
                        Some(link) => self.words[link] = updated,
                        None => self.metadata.stores.tables[store].buckets[bucket] = updated,
                    }
                    entry = self.words[(entry + self.layout.chain(sort).offset) as usize];
                }
            }
        }
    }

    /// Drops each store for which `is_kept` returns false, and releases its entries.
    pub(super) fn keep_stores(&mut self, is_kept: impl Fn(usize) -> bool) {
        let is_dropped = |table: &usize| !is_kept(table - table % TABLES_PER_STORE);
        for table in (0..self.metadata.stores.tables.len()).filter(is_dropped) {
            let table = &mut self.metadata.stores.tables[table];
            let (sort, buckets) = (table.sort, std::mem::take(&mut table.buckets));
            table.weight = BigCost::default();
            for mut entry in buckets {
                while entry != NOTHING {
                    let next = self.words[(entry + self.layout.chain(sort).offset) as usize];
                    self.release(entry, sort);
                    entry = next;
                }
            }
        }
    }
}
