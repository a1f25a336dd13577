//! The table of built-in machines, and the code that starts each kind of machine on a term.
//!
//! A [`Spec`] describes one machine. Its [`Implementation`] is one of:
//!
//! - A *packed* machine in Rust, which the engine can interpret and compile. [`packed`] lists one.
//! - A *stepped* machine in Rust, which has data structures of its own and is only interpreted.
//!   [`spec`] lists one, with a function that builds its initial state.
//! - A rule file, which is either bundled with goibench or the user's.
//! - An external program. Like a user's rule file, it has a `Spec` but no line in the table.
//!
//! To add a machine, append a line to [`MACHINES`] and one to `titles.rs`. Do not reorder the
//! table: `handle.rs` has constants that index it, and plots take their colours from it.
//! `docs/rust-machines.md` quotes the line of `kam`, and a test compares the two.

use std::sync::LazyLock;

use super::exchange::External;
use super::options::{Engine, Options, Purpose};
use super::outcome::Unfinished;
use crate::analysis::{Derivation, Model, Tiam};
use crate::engine::{
    Detail, HeapKind, MAX_TOKEN_NODES, Packed, Policy, Run, Stepped, Stepper, Tiered,
    has_spare_core,
};
use crate::machine::environment::{bjam::Bjam, kam, mam::Mam};
use crate::machine::net::Translation::{self, ByName, ByValue};
use crate::machine::net::{Net, NetIam, NetJam};
use crate::machine::optimal::Optimal;
use crate::machine::rewrite::{Lhe, Reducer};
use crate::machine::strong::{exam, exam_global::ExamGlobal, pools, rknl};
use crate::machine::token::{biam::Biam, iam, iam_nf::IamNf, jam, pam};
use crate::rules::{RuleFile, RuleRunner, bundled};
use crate::term::Term;
use Strength::*;

// Texts for `Spec::space` that several machines share.
const TOKEN: &str = "logged positions, nested ones included; •";
const JOBS: &str = "jobs, their stacks, reachable environment entries";
const NODES: &str = "nodes of the term";
const SIGNATURES: &str = "inner nodes of signatures; their leaves, P, Q";
const CLOSURES: &str = "reachable closures; P, Q";

/// Defines a machine by the bundled rule file `bundled::$text`. Any further arguments are the names
/// that `goibench trace` gives to the parts of the state after the first.
macro_rules! bundled {
    ($text:ident $(, $part:literal)*) => {{
        static FILE: LazyLock<RuleFile> = LazyLock::new(|| {
            RuleFile::read(bundled::$text.as_bytes()).expect("it passes its checks").with_parts(&[$($part),*])
        });
        Implementation::Bundled(|| &FILE)
    }};
}

/// The built-in machines. A machine's index here picks its colour and marker in every plot, so new
/// ones go last.
#[rustfmt::skip]
pub(super) static MACHINES: &[Spec] = &[
    packed::<iam::Iam>("iam", Incremental, "Machinery", TOKEN).with_substitutions().predicted(Model::Iam),
    packed::<kam::Kam>("kam", Weak, "Boring", "stack, reachable environment entries").predicted(Model::Kam).read_back_by("kam.rules"),
    packed::<exam::Exam>("exam", Strong, "Diamond", JOBS).predicted(Model::Exam),
    packed::<jam::Jam>("jam", Incremental, "Inefficiency", "reachable logged positions; •").predicted(Model::Jam).with_beta("dot2"),
    Spec::new("space-kam", Weak, "Reasonable Space", "closures, as if none were shared", bundled!(SPACE_KAM, "environment", "stack")).at_any_depth(),
    packed::<pam::Pam>("pam", Incremental, "Games", "history, positions on the tape; •").with_beta("dot2"),
    packed::<Biam>("biam", Weak, "Boring", "logged positions, nested ones included; • ∘ ◇"),
    packed::<Bjam>("bjam", Weak, "Boring", "reachable closures, logged closures and entries; •").read_back_by("kam.rules"),
    spec("mam", Weak, "Diamond", "stack, environment, nodes copied", |t, _| stepped(t, Mam::new(t))).read_back_by("mam.rules"),
    packed::<pools::Level>("exam-level", Strong, "Diamond", JOBS),
    packed::<pools::Fair>("exam-fair", Strong, "Diamond", JOBS),
    packed::<pools::Set>("exam-set", Strong, "Diamond", JOBS),
    spec("exam-global", Strong, "Diamond", "jobs, their stacks, environment, nodes copied", |t, _| stepped(t, ExamGlobal::new(t))),
    spec("lhe", Incremental, "Machinery", NODES, |t, o| stepped(t, Lhe::new(t, o.depth))).with_substitutions().with_beta("dB"),
    spec("leftmost", Strong, "Diamond", NODES, |t, _| stepped(t, Reducer::leftmost(t))),
    spec("external", Strong, "Diamond", NODES, |t, o| stepped(t, Reducer::external(t, o.seed))),
    spec("net-iam-cbn", Weak, "Reversible", SIGNATURES, |t, o| stepped(t, NetIam::new(net(t, o, ByName)?))).prepared(),
    spec("net-iam-cbv", Weak, "Reversible", SIGNATURES, |t, o| stepped(t, NetIam::new(net(t, o, ByValue)?))).prepared(),
    spec("net-jam-cbn", Weak, "Reversible", CLOSURES, |t, o| stepped(t, NetJam::new(net(t, o, ByName)?))).prepared(),
    spec("net-jam-cbv", Weak, "Reversible", CLOSURES, |t, o| stepped(t, NetJam::new(net(t, o, ByValue)?))).prepared(),
    spec("tiam", Weak, "Space", "branch size of the judgment and the type context", |t, o| stepped(t, Tiam::new(derivation(t, o)?))).prepared(),
    spec("iam-nf", Strong, "Machinery", TOKEN, |t, _| check_token_size(t).map(|()| Box::new(IamNf::new(t)) as _)),
    packed::<rknl::Rknl>("rknl", Strong, "Call by Need", "stack, reachable locations"),
    Spec::new("cek", Weak, "Felleisen", "frames, reachable environment entries", bundled!(CEK)),
    Spec::new("lam", Weak, "Distilling", "frames, reachable environment entries", bundled!(LAM)),
    Spec::new("secd", Weak, "Landin", "reachable entries of stack, environment, control and dump", bundled!(SECD)),
    Spec::new("lazy-kam", Weak, "Sestoft", "frames, reachable entries and locations", bundled!(LAZY_KAM)),
    Spec::new("kn", Strong, "Crégut", "frames, reachable environment entries", bundled!(KN)),
    Spec::new("knv", Strong, "Call by Value", "frames, reachable entries and inert applications", bundled!(KNV)),
    spec("optimal", Strong, "Lamping", "agents in the graph", |t, o| stepped(t, Optimal::new(t, &o.budget())?)).prepared(),
    Spec::new("pcf-kam", Weak, "Plotkin", "frames, reachable environment entries", bundled!(PCF_KAM)),
    Spec::new("pcf-cek", Weak, "Felleisen", "frames, reachable environment entries", bundled!(PCF_CEK)),
    Spec::new("pcf-lazy", Weak, "Sestoft", "frames, reachable entries and locations", bundled!(PCF_LAZY)),
    Spec::new("pcf-iam", Weak, "Mackie", "logged positions, calls and numbers, nested ones included; •, inside", bundled!(PCF_IAM)),
    Spec::new("pcf-jam", Weak, "Mackie", "reachable logged positions, calls and numbers; •, inside", bundled!(PCF_JAM)),
    Spec::new("bounded-iam", Weak, "Jumps", "reachable logged positions; •", bundled!(BOUNDED_IAM)),
    Spec::new("global-cek", Weak, "Distilling", "frames, environment, reachable code", bundled!(GLOBAL_CEK)),
    Spec::new("wam", Weak, "Distilling", "frames, environment, reachable code", bundled!(WAM)),
    Spec::new("exam-cek", Strong, "Diamond", "jobs, frames, reachable entries and inert applications", bundled!(EXAM_CEK)),
];

/// How far a machine evaluates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Strength {
    /// The machine stops at a weak head normal form.
    Weak,
    /// The machine is weak, but enters as many head abstractions as [`Options::depth`] says.
    Incremental,
    /// The machine computes the whole normal form.
    Strong,
}

type LoadResult<'t> = Result<Box<dyn Run + 't>, Unfinished>;
/// Builds the initial state of a machine in Rust on a term.
type Loader = for<'t> fn(&'t Term, &Options) -> LoadResult<'t>;

/// How a machine is implemented.
pub(super) enum Implementation {
    Rust(Loader),
    /// A bundled rule file, which is parsed when it is first needed.
    Bundled(fn() -> &'static RuleFile),
    /// A rule file that was read at run time.
    File(Box<RuleFile>),
    External(Box<External>),
}

/// The description of a machine.
pub(crate) struct Spec {
    pub(crate) name: &'static str,
    pub(crate) strength: Strength,
    /// The paper that defines the machine, by its short name in `docs/machines.md`. It is empty for
    /// a machine that is not built in, as is `space`.
    pub(crate) source: &'static str,
    /// What its space counts, for `goibench machines`: the cells, then after a `;` any marks. A
    /// *mark* is a symbol of constant size, such as `•`.
    pub(crate) space: &'static str,
    /// Whether the machine can be compiled to native code.
    pub(crate) compiled: bool,
    /// Whether the machine has rules for explicit substitutions.
    pub(super) substitutions: bool,
    /// For a rule file, whether it ignores [`Options::depth`], as the weak machines in Rust do.
    /// Otherwise it refuses any depth but 0.
    pub(super) ignores_depth: bool,
    /// Whether loading translates the term. The time for that is reported as compile time.
    pub(super) prepares: bool,
    /// The model that predicts the machine's figures, if there is one.
    pub(crate) model: Option<Model>,
    /// The rule that is the machine's β-step, if its name is neither `beta` nor `beta_…`.
    pub(super) beta: Option<&'static str>,
    /// If the machine's own state cannot be read back as a term, the bundled rule file that takes
    /// the same steps to the same closure.
    pub(super) read_back_by: Option<&'static str>,
    pub(super) definition: Implementation,
}

/// Describes a machine in Rust that is only interpreted.
const fn spec(
    name: &'static str,
    strength: Strength,
    source: &'static str,
    space: &'static str,
    load: Loader,
) -> Spec {
    Spec::new(name, strength, source, space, Implementation::Rust(load))
}

/// Describes a packed machine, which can be compiled.
const fn packed<M: Packed>(
    name: &'static str,
    strength: Strength,
    source: &'static str,
    space: &'static str,
) -> Spec {
    let mut spec = spec(name, strength, source, space, tiered::<M>);
    spec.compiled = true;
    spec
}

impl Spec {
    /// Describes a machine with no optional feature. Of the definitions, only a bundled file is
    /// taken to be compilable; the caller sets `compiled` for the others.
    pub(super) const fn new(
        name: &'static str,
        strength: Strength,
        source: &'static str,
        space: &'static str,
        definition: Implementation,
    ) -> Self {
        let compiled = matches!(definition, Implementation::Bundled(_));
        Self {
            name,
            strength,
            source,
            space,
            compiled,
            substitutions: false,
            ignores_depth: false,
            prepares: false,
            model: None,
            beta: None,
            read_back_by: None,
            definition,
        }
    }

    /// Starts the machine on `term`. `Machine::load_for` has made the checks that are common to all
    /// machines.
    pub(super) fn load<'t>(&'t self, term: &'t Term, options: &Options) -> LoadResult<'t> {
        let rules = match &self.definition {
            Implementation::Rust(load) => return load(term, options),
            Implementation::Bundled(read) => read(),
            Implementation::File(rules) => rules,
            Implementation::External(_) => {
                return Err(Unfinished::unsupported(
                    "the states of an external program cannot be seen",
                ));
            }
        };
        let depth_refusal = (options.depth > 0).then_some("a rule file runs only at depth 0");
        if let Some(reason) = depth_refusal.or(rules.refusal(term)) {
            return Err(Unfinished::unsupported(reason));
        }
        let budget = &mut options.budget();
        let mut runner = match options.purpose {
            Purpose::Attributing => RuleRunner::recording_makers(rules, term, budget)?,
            _ => RuleRunner::new(rules, term, policy(options), budget)?,
        };
        if options.purpose == Purpose::Counting {
            runner.share_general_code(budget);
        }
        Ok(runner)
    }

    const fn with_substitutions(mut self) -> Self {
        self.substitutions = true;
        self
    }

    const fn at_any_depth(mut self) -> Self {
        self.ignores_depth = true;
        self
    }

    const fn predicted(mut self, model: Model) -> Self {
        self.model = Some(model);
        self
    }

    const fn with_beta(mut self, rule: &'static str) -> Self {
        self.beta = Some(rule);
        self
    }

    const fn read_back_by(mut self, file: &'static str) -> Self {
        self.read_back_by = Some(file);
        self
    }

    const fn prepared(mut self) -> Self {
        self.prepares = true;
        self
    }
}

/// Chooses when a run is compiled.
fn policy(options: &Options) -> Policy {
    match (options.engine, options.purpose) {
        _ if !options.may_compile() => Policy::Interpret,
        (Engine::Jit, _) => Policy::AtOnce,
        (_, Purpose::Timing) => Policy::Watch,
        (_, Purpose::Answering) if has_spare_core() => Policy::Meanwhile,
        _ => Policy::WhenHot,
    }
}

/// Refuses a term that is too large for the token of the IAM and its relatives.
fn check_token_size(term: &Term) -> Result<(), Unfinished> {
    let too_large = Unfinished::unsupported("it takes terms of up to 33 million nodes");
    if term.size() > MAX_TOKEN_NODES {
        Err(too_large)
    } else {
        Ok(())
    }
}

/// Starts a packed machine. The run is *tiered*: it moves from the interpreter to compiled code.
fn tiered<'t, M: Packed>(term: &'t Term, options: &Options) -> LoadResult<'t> {
    if M::PARTS.heap == HeapKind::Token {
        check_token_size(term)?;
    }
    let detail = match options.purpose {
        Purpose::Watching | Purpose::Attributing => Detail::EveryState,
        _ => Detail::Figures,
    };
    let mut run = Box::new(Tiered::<M>::new(
        term,
        options.depth,
        policy(options),
        detail,
    ));
    run.seed(options.seed);
    Ok(run)
}

/// Starts a stepped machine from its `initial` state.
fn stepped<'t>(term: &'t Term, initial: impl Stepped + 't) -> LoadResult<'t> {
    Ok(Box::new(Stepper::new(term, initial)))
}

/// Translates `term` to a proof net, within the limits.
fn net<'t>(
    term: &'t Term,
    options: &Options,
    translation: Translation,
) -> Result<Net<'t>, Unfinished> {
    Ok(Net::new(term, translation, &mut options.budget())?)
}

/// Infers the tree type derivation of `term`, on which `tiam` runs.
fn derivation<'t>(term: &'t Term, options: &Options) -> Result<Derivation<'t>, Unfinished> {
    if !term.is_closed() {
        return Err(Unfinished::unsupported(
            "only a closed term has a tree type derivation",
        ));
    }
    Ok(Derivation::infer(
        term,
        options.max_steps,
        &mut options.budget(),
    )?)
}
