//! Compiled code gives what the interpreter does.
#![no_main]

use std::hash::{BuildHasherDefault, DefaultHasher};

use goibench::properties::agreement::{blocks_agree, engines_agree};

/// Each byte is a node in preorder, so that any bytes are a term and a small change stays small.
fn term(bytes: &mut impl Iterator<Item = u8>, depth: u8) -> String {
    let byte = bytes.next().unwrap_or(0);
    match (byte % 16, depth) {
        (0..5, 1..) => format!("v{}", depth - 1 - byte / 16 % depth),
        (0..5, 0) => r"(\i.i)".into(),
        (5..8, _) => format!(r"(\v{depth}.{})", term(bytes, depth + 1)),
        (8, _) if byte == 8 => "free".into(),
        (8, _) if byte == 24 => format!(
            "{}[v{depth} <- {}]",
            term(bytes, depth + 1),
            term(bytes, depth)
        ),
        (8, _) => format!("#{}", byte / 16 % 5),
        (9, _) => format!(
            "(let v{depth} = {} in {})",
            term(bytes, depth + 1),
            term(bytes, depth + 1)
        ),
        _ => format!("({} {})", term(bytes, depth), term(bytes, depth)),
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let [machine, low, high, nodes @ ..] = bytes {
        let term = term(&mut nodes.iter().copied().take(60), 0)
            .parse()
            .unwrap();
        // Most runs are short, and some have 8,000 steps.
        let max_steps = u64::from(u16::from_le_bytes([*low, *high])) >> (3 + low % 6);
        // Cranelift takes a hundred times as long. Going by a hash keeps the fuzzer from favouring
        // it.
        let is_native =
            std::hash::BuildHasher::hash_one(&BuildHasherDefault::<DefaultHasher>::new(), bytes)
                % 256
                == 0;
        let agree = if is_native {
            engines_agree
        } else {
            blocks_agree
        };
        agree(&term, machine % 64, (machine / 64).into(), max_steps);
    }
});
