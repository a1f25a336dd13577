//! No reader panics, and what one accepts reads back from its printed forms. The first byte picks
//! the reader.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    goibench::properties::agreement::readers_hold(bytes);
});
