//! Stores: hash tables whose entries are records, chained by their hash.

use super::fields::read;
use super::heap::{Full, Records};
use super::weights::LongCost;
use crate::rules::check::typed::{Cost, SortId};
use crate::rules::code::layout::{Address, NOTHING};

/// It is odd, and its bits look random.
pub(crate) const SCRAMBLE: i64 = 0x2545_F491_4F6C_DD1D;

const FIRST_BITS: i64 = 4;

/// What compiled code reads of a table: where its buckets are, the logarithm of their number, and
/// its entries.
pub(crate) type Header = [i64; 3];
pub(crate) const BUCKETS: usize = 0;
pub(crate) const BITS: usize = 1;
pub(crate) const ENTRIES: usize = 2;

pub(crate) struct Table {
    /// The first entry for each hash. It has none if the table is not in use.
    pub(crate) buckets: Vec<Address>,
    /// That of its entries.
    pub(super) sort: SortId,
    /// With `space unshared`, that of all its entries.
    pub(super) weight: LongCost,
}

/// The tables of one store, which follow each other. The second is only for numerals of code.
const TABLES_PER_STORE: usize = 2;

/// A table is a place in both lists, and a store is the place of its first table.
#[derive(Default)]
pub(crate) struct Tables {
    pub(crate) headers: Vec<Header>,
    pub(crate) tables: Vec<Table>,
}

impl Tables {
    pub(super) fn bytes(&self) -> u64 {
        self.tables
            .iter()
            .map(|table| size_of_val(&table.buckets[..]) as u64)
            .sum()
    }

    /// Keys that follow each other get buckets that do, and so are found in the cache. Their higher
    /// bits scatter them.
    fn bucket(&self, store: usize, key: i64) -> usize {
        let bits = self.headers[store][BITS];
        let scattered = (key as u64 >> bits).wrapping_mul(SCRAMBLE as u64) >> 32;
        ((key as u64).wrapping_add(scattered) & ((1 << bits) - 1)) as usize
    }

    /// The entries of a store. `chain` is where each has the next one.
    pub(super) fn entries<'a>(
        &'a self,
        store: usize,
        words: &'a [u32],
        chain: u32,
    ) -> impl Iterator<Item = Address> {
        let some = |entry: Address| Some(entry).filter(|&entry| entry != NOTHING);
        let bucket = move |&first: &Address| {
            std::iter::successors(some(first), move |&entry| {
                some(words[(entry + chain) as usize])
            })
        };
        self.tables[store..store + TABLES_PER_STORE]
            .iter()
            .flat_map(|table| &table.buckets)
            .flat_map(bucket)
    }
}

impl Records<'_> {
    pub(super) fn new_store(&mut self, sort: SortId) -> usize {
        let Tables { headers, tables } = &mut self.metadata.stores;
        let table = |_| Table {
            buckets: vec![NOTHING; 1 << FIRST_BITS],
            sort,
            weight: LongCost::default(),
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
        headers.resize(tables.len(), Header::default());
        headers[places].fill([0, FIRST_BITS, 0]);
        store
    }

    /// The entry for a key, and the one before it in its bucket. Either may be [`NOTHING`].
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
            let weight = self.weighted().long_sum(Cost::default(), &[entry]);
            self.metadata.stores.tables[store].weight -= &weight;
        }
        self.release(entry, sort);
    }

    /// Puts an entry first in its bucket.
    fn link(&mut self, store: usize, entry: Address, sort: SortId) {
        let stores = &mut self.metadata.stores;
        let bucket = stores.bucket(store, read(self.words, entry, self.layout.key(sort)));
        let next = std::mem::replace(&mut stores.tables[store].buckets[bucket], entry);
        self.words[(entry + self.layout.chain(sort).offset) as usize] = next;
    }

    pub(super) fn insert(
        &mut self,
        store: usize,
        entry: Address,
        sort: SortId,
    ) -> Result<(), Full> {
        let header = &mut self.metadata.stores.headers[store];
        if header[ENTRIES] >> header[BITS] > 0 {
            return Err(Full::Store(store));
        }
        header[ENTRIES] += 1;
        self.link(store, entry, sort);
        if self.layout.weights > 0 {
            let weight = self.weighted().long_sum(Cost::default(), &[entry]);
            self.metadata.stores.tables[store].weight += &weight;
        }
        Ok(())
    }

    /// Gives a store twice the buckets.
    pub(super) fn rehash(&mut self, store: usize) {
        let stores = &mut self.metadata.stores;
        stores.headers[store][BITS] += 1;
        let Table { buckets, sort, .. } = &mut stores.tables[store];
        let sort = *sort;
        for mut entry in std::mem::replace(buckets, vec![NOTHING; 2 * buckets.len()]) {
            while entry != NOTHING {
                let next = self.words[(entry + self.layout.chain(sort).offset) as usize];
                self.link(store, entry, sort);
                entry = next;
            }
        }
    }

    /// Replaces the address of each entry of each store by what `update` gives for it. The records
    /// have not moved yet.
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

    /// Gives up the other stores.
    pub(super) fn keep_stores(&mut self, is_kept: impl Fn(usize) -> bool) {
        let is_dropped = |table: &usize| !is_kept(table - table % TABLES_PER_STORE);
        for table in (0..self.metadata.stores.tables.len()).filter(is_dropped) {
            let table = &mut self.metadata.stores.tables[table];
            let (sort, buckets) = (table.sort, std::mem::take(&mut table.buckets));
            table.weight = LongCost::default();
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
