//! The hash tables in which stores are kept. `stores.rs` has the operations that change them.
//!
//! # Model
//!
//! A table is an array of buckets, each a linked list of entries. An entry is a record in the heap,
//! whose fields are its key as a number, the next entry of its bucket, the key, and the value. The
//! table holds one reference to each entry, so the link to the next entry is not a counted one.
//!
//! # Invariants
//!
//! - A table in use has `1 << header[BITS]` buckets, and at most that many entries.
//! - `compile/general/stores.rs` reads the [`TableHeader`] and repeats the hash function of
//!   [`Tables::bucket`] in native code, and must change with this file.

use super::weights::BigCost;
use crate::rules::check::typed::SortId;
use crate::rules::code::layout::{Address, NOTHING};

/// An odd constant whose bits look random.
pub(crate) const HASH_MULTIPLIER: i64 = 0x2545_F491_4F6C_DD1D;

/// The base-2 logarithm of the number of buckets in a new table.
pub(super) const INITIAL_BITS: i64 = 4;

/// The words of a table that compiled code accesses, indexed by the three constants below.
pub(crate) type TableHeader = [i64; 3];
/// The address of the buckets. It is set each time that compiled code is entered.
pub(crate) const BUCKETS: usize = 0;
/// The base-2 logarithm of the number of buckets.
pub(crate) const BITS: usize = 1;
/// The number of entries.
pub(crate) const ENTRIES: usize = 2;

pub(crate) struct StoreTable {
    /// The first entry of each bucket, or [`NOTHING`]. The vector is empty if the table is unused.
    pub(crate) buckets: Vec<Address>,
    /// The sort of the entries.
    pub(super) sort: SortId,
    /// The total weight of the entries, with `space unshared`.
    pub(super) weight: BigCost,
}

/// The number of consecutive tables in a store. The second holds only the keys that are numerals in
/// `code`, whose numbers may equal those of variables.
pub(super) const TABLES_PER_STORE: usize = 2;

/// The hash tables of all stores. The two vectors are parallel, and a store is the index of its
/// first table.
#[derive(Default)]
pub(crate) struct Tables {
    pub(crate) headers: Vec<TableHeader>,
    pub(crate) tables: Vec<StoreTable>,
}

impl Tables {
    pub(super) fn bytes(&self) -> u64 {
        self.tables
            .iter()
            .map(|table| size_of_val(&table.buckets[..]) as u64)
            .sum()
    }

    /// Returns the bucket of `key`. Consecutive keys, such as fresh names, get consecutive buckets,
    /// which is good for the cache. The key's higher bits are hashed to an offset.
    pub(super) fn bucket(&self, store: usize, key: i64) -> usize {
        let bits = self.headers[store][BITS];
        let scattered = (key as u64 >> bits).wrapping_mul(HASH_MULTIPLIER as u64) >> 32;
        ((key as u64).wrapping_add(scattered) & ((1 << bits) - 1)) as usize
    }

    /// Returns the entries of all tables of a store. `chain` is the offset of an entry's link to
    /// the next one in its bucket.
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
