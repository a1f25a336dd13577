//! Checks the claims of a file, and translates its invariants and its decoding to `stop` rules,
//! which `rules/claims/` tries on each state. The *decoding* is the function that gives the λ-term
//! which a state stands for. Bounds need no rules, so only their names are checked.
//!
//! # Invariants
//!
//! - The claims are checked after the whole machine, and add no equation to its functions. So they
//!   cannot change what the machine means.
//! - The rules are in the order that [`TypedMachine::claims`](super::typed::TypedMachine::claims)
//!   documents.

use super::typed::{
    Action, Case, FunctionId, Operation, Pattern, PatternShape, Rule, SortId, StopKind, TypedExpr,
    Variable,
};
use super::{CheckedFile, Checker, code, suggestion};
use crate::measure::{MachineSide, Quantity};
use crate::rules::is_beta;
use crate::rules::read::syntax::{self, Claims, File, Name};
use cranelift_entity::EntityRef;

impl Checker {
    /// Declares the sorts and functions that the claims have `added`, and checks their equations.
    fn define_for_claims(&mut self, machine: &File, added: &File) -> CheckedFile<()> {
        self.sorts
            .add(&added.declarations, &[], self.sorts.has_code())?;
        let both = File {
            declarations: [&machine.declarations[..], &added.declarations].concat(),
            ..File::default()
        };
        self.sorts.check_holders(&both, self.state)?;
        let of_machine = self.functions.len();
        for signature in &added.signatures {
            self.declare_function(signature, true)?;
        }
        for equation in &added.equations {
            let Name { pos, text } = &equation.name;
            if self
                .functions
                .get_index_of(text)
                .is_some_and(|it| it < of_machine)
            {
                return Err(pos.fault(format!(
                    "`{text}` is a function of the machine; move this equation above the line `claims`"
                )));
            }
            self.equation(equation)?;
        }
        Ok(())
    }

    /// Returns two rules: one that fits if the invariant's pattern matches, and one that fits if
    /// its clauses also hold.
    fn invariant(&self, invariant: &syntax::Case) -> CheckedFile<[Rule; 2]> {
        let rule = |case: &syntax::Case| {
            let case = self.case(case, &[(&case.left, self.state)], true, |_| {
                Ok(vec![TypedExpr::number(0)])
            })?;
            let action = Action::Stop(StopKind::Value);
            Ok(Rule { action, case })
        };
        let pattern = syntax::Case {
            clauses: Vec::new(),
            ..invariant.clone()
        };
        Ok([rule(&pattern)?, rule(invariant)?])
    }

    /// Returns a rule whose result is the named function applied to the whole state.
    fn decoding(&self, Name { pos, text }: &Name) -> CheckedFile<Rule> {
        let Some((index, _, function)) = self.functions.get_full(text) else {
            let nearest = suggestion(text, self.functions.keys().map(String::as_str));
            let fix = nearest.unwrap_or(format!("declare it, as in `function {text}(state) -> n`"));
            return Err(pos.fault(format!("there is no function `{text}`; {fix}")));
        };
        let ending = match (function.parameters == [self.state], function.result) {
            (true, SortId::NORMAL) => StopKind::Normal,
            (true, SortId::TERM) if self.sorts.has_code() => StopKind::Code,
            _ => {
                return Err(pos.fault(format!(
                    "`{text}` must take a `state`, and give a `normal` or `code`"
                )));
            }
        };
        let state = Variable::new(0);
        let call = TypedExpr {
            operation: Operation::Call(FunctionId::new(index)),
            arguments: vec![TypedExpr::of_variable(state, self.state)],
            sort: function.result,
            text: text.clone(),
        };
        let case = Case {
            line: pos.line,
            patterns: vec![Pattern::unwritten(PatternShape::Bind(state))],
            clauses: Vec::new(),
            results: vec![call],
        };
        let action = Action::Stop(ending);
        Ok(Rule { action, case })
    }

    /// Checks that each bound names only quantities that a run of this machine has.
    fn check_bounds(&self, claims: &Claims) -> CheckedFile<()> {
        let common = [
            Quantity::Steps,
            Quantity::Size,
            Quantity::Cells,
            Quantity::Space,
        ];
        let has_beta = self.rule_names.iter().any(|name| is_beta(name));
        let own = (self.sorts.counters.iter())
            .chain(self.sorts.parameters.keys())
            .chain(&self.rule_names);
        let mut known = indexmap::IndexSet::<_>::from_iter(common.iter().map(Quantity::name));
        known.extend(
            has_beta
                .then_some("beta")
                .into_iter()
                .chain(own.map(String::as_str)),
        );
        let known = Vec::from_iter(known);
        for bound in &claims.bounds {
            for side in &bound.claim.sides {
                let checked = match side.uses_other() {
                    true => Err(
                        "a file has no other machine; pass this claim to `check --holds`".into(),
                    ),
                    false => side.check_names(MachineSide::Own, "this machine", &known),
                };
                checked.map_err(|cause| bound.name.pos.fault(cause))?;
            }
        }
        Ok(())
    }

    /// Checks the claims, and returns the rules for
    /// [`TypedMachine::claims`](super::typed::TypedMachine::claims).
    pub(super) fn claims(&mut self, machine: &File, claims: &Claims) -> CheckedFile<Vec<Rule>> {
        let mut added = claims.definitions.clone();
        if self.sorts.has_code() && !machine.has_substitution {
            code::add_substitution(&mut added);
        }
        self.define_for_claims(machine, &added)?;
        self.check_bounds(claims)?;
        let mut rules = Vec::new();
        for invariant in &claims.invariants {
            rules.extend(self.invariant(invariant)?);
        }
        rules.extend(
            claims
                .decoding
                .as_ref()
                .map(|it| self.decoding(it))
                .transpose()?,
        );
        self.register_disjunctions()?;
        Ok(rules)
    }
}
