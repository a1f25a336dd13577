//! `goibench machines`: prints a table of the built-in machines.
//!
//! Each row comes from the machine's entry in the registry of `src/run/`. The column `source` cites
//! a paper by a short name. A machine from a new paper needs a line for that name in [`SOURCES`].

use super::{CommandResult, print};
use crate::report::text::table::{Table, TableFormat};
use crate::run::{Machine, Strength};

/// The note under the table, which explains its last column.
const NOTE: &str = "Space is X bits for each cell and one for each mark, where X bits hold a \
                    pointer into the term.";

/// The paper for each short name in the column `source`.
const SOURCES: &str = "
Machinery         Accattoli, Dal Lago, Vanoni: The Abstract Machinery of Interaction
Space             Accattoli, Dal Lago, Vanoni: The Space of Interaction
Reasonable Space  Accattoli, Dal Lago, Vanoni: Reasonable Space for the λ-Calculus, Logarithmically
Boring            Dal Lago, Vanoni: (Not So) Boring Abstract Machines
Diamond           Accattoli, Barenbaum: A Diamond Machine for Strong Evaluation
Reversible        Danos, Regnier: Reversible, irreversible and optimal λ-machines
Inefficiency      Accattoli, Dal Lago, Vanoni: The (In)Efficiency of Interaction (2021)
Jumps             Catozi, Dal Lago, Vanoni: On Jumps, Interactions, and Intersection Types (2026)
Games             Danos, Herbelin, Regnier: Game Semantics and Abstract Machines (1996)
Call by Need      Biernacka, Charatonik, Drab: A Simple and Efficient Implementation of Strong \
                       Call by Need by an Abstract Machine
Call by Value     Biernacka, Biernacki, Charatonik, Drab: An Abstract Machine for Strong Call by \
                       Value (2020)
Distilling        Accattoli, Barenbaum, Mazza: Distilling Abstract Machines (2014)
Felleisen         Felleisen, Friedman: Control Operators, the SECD-Machine, and the λ-Calculus \
                       (1986)
Landin            Landin: The Mechanical Evaluation of Expressions (1964)
Crégut            Crégut: An Abstract Machine for Lambda-Terms Normalization (1990)
Sestoft           Sestoft: Deriving a Lazy Abstract Machine (1997)
Plotkin           Plotkin: LCF Considered as a Programming Language (1977)
Mackie            Mackie: The Geometry of Interaction Machine (1995)

The path of a rule file is a machine too; `goibench rules kam` shows one.
";

pub(super) fn run() -> CommandResult {
    let rows = Machine::all().map(|machine| {
        let spec = machine.spec();
        let strength = match spec.strength {
            Strength::Weak => "weak head",
            Strength::Incremental => "head, to --depth",
            Strength::Strong => "normal form",
        };
        [
            spec.name,
            strength,
            if spec.compiled {
                "jit, interp"
            } else {
                "interp"
            },
            spec.source,
            spec.space,
        ]
        .map(String::from)
        .into()
    });
    let table = Table::new(
        "",
        &[
            "machine",
            "evaluates",
            "engines",
            "source",
            "space counts (cells; marks)",
        ],
        // All five columns hold text, and so are aligned left.
        5,
        rows.collect(),
    );
    print(
        Table {
            note: NOTE.into(),
            ..table
        }
        .render(TableFormat::Plain)
            + SOURCES,
    )
}
