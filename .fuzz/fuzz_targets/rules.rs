//! No rule file panics or outruns its limits, and one that passes its checks runs as the reference
//! does. Eight bytes are the seed of a random file, or if it is odd of a real machine with random
//! additions; anything else is a file's text.
#![no_main]

use goibench::properties::{any_rules_hold, decorated_rules_hold, random_rules_hold};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let terms = [
        r"#2 #2 (\x.x) (\x.x)",
        r"(\x.x x) (\y.\z.y (z a))",
        r"\f.\x.f (f ((\y.y) x))",
        "+ 2 (b (-7) 0) (a 1 +)",
    ];
    let term = terms[bytes.len() % terms.len()].parse().unwrap();
    match bytes.try_into().map(u64::from_le_bytes) {
        Ok(seed) if seed % 2 == 1 => _ = decorated_rules_hold(seed / 2, seed % 257 == 0),
        Ok(seed) => _ = random_rules_hold(seed / 2, &term),
        Err(_) => _ = any_rules_hold(bytes, &term),
    }
});
