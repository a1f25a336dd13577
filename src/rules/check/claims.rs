//! Checks the claims of a file. It follows the checks of the machine, whose meaning therefore does
//! not depend on any sort or function that the claims declare.

use super::typed::{
    Action, Case, Ending, Expr, FunctionId, Operation, Pattern, Rule, Shape, SortId, Variable,
};
use super::{Checked, Checker, code, suggestion};
use crate::measure::{Quantity, Side};
use crate::rules::is_beta;
use crate::rules::read::syntax::{self, Claims, File, Name};
use cranelift_entity::EntityRef;

impl Checker {
    fn define_for_claims(&mut self, machine: &File, added: &File) -> Checked<()> {
        self.sorts
            .add(&added.declarations, &[], self.sorts.has_code())?;
        let both = File {
            declarations: [&machine.declarations[..], &added.declarations].concat(),
            ..File::default()
        };
        self.sorts.check_holders(&both, self.state)?;
        let of_machine = self.functions.len();
        for signature in &added.signatures {
            self.declare(signature, true)?;
        }
        for equation in &added.equations {
            let Name { place, text } = &equation.name;
            if self
                .functions
                .get_index_of(text)
                .is_some_and(|it| it < of_machine)
            {
                return Err(place.fault(format!(
                    "`{text}` is a function of the machine; move this equation above the line `claims`"
                )));
            }
            self.equation(equation)?;
        }
        Ok(())
    }

    /// Returns a rule that fits where the pattern matches, and one that fits where it also holds.
    fn invariant(&self, invariant: &syntax::Case) -> Checked<[Rule; 2]> {
        let rule = |case: &syntax::Case| {
            let case = self.case(case, &[(&case.left, self.state)], true, |_| {
                Ok(vec![Expr::number(0)])
            })?;
            let action = Action::Stop(Ending::Value);
            Ok(Rule { action, case })
        };
        let pattern = syntax::Case {
            clauses: Vec::new(),
            ..invariant.clone()
        };
        Ok([rule(&pattern)?, rule(invariant)?])
    }

    /// Returns a rule whose result is the value of the function on the whole state.
    fn decoding(&self, Name { place, text }: &Name) -> Checked<Rule> {
        let Some((index, _, function)) = self.functions.get_full(text) else {
            let nearest = suggestion(text, self.functions.keys().map(String::as_str));
            let fix = nearest.unwrap_or(format!("declare it, as in `function {text}(state) -> n`"));
            return Err(place.fault(format!("there is no function `{text}`; {fix}")));
        };
        let ending = match (function.parameters == [self.state], function.result) {
            (true, SortId::NORMAL) => Ending::Normal,
            (true, SortId::TERM) if self.sorts.has_code() => Ending::Code,
            _ => {
                return Err(place.fault(format!(
                    "`{text}` must take a `state`, and give a `normal` or `code`"
                )));
            }
        };
        let state = Variable::new(0);
        let call = Expr {
            operation: Operation::Call(FunctionId::new(index)),
            arguments: vec![Expr::of_variable(state, self.state)],
            sort: function.result,
            text: text.clone(),
        };
        let case = Case {
            line: place.line,
            patterns: vec![Pattern::unwritten(Shape::Bind(state))],
            clauses: Vec::new(),
            results: vec![call],
        };
        let action = Action::Stop(ending);
        Ok(Rule { action, case })
    }

    fn check_bounds(&self, claims: &Claims) -> Checked<()> {
        let common = [
            Quantity::Steps,
            Quantity::Size,
            Quantity::Cells,
            Quantity::Space,
        ];
        let has_beta = self.names.iter().any(|name| is_beta(name));
        let own = (self.sorts.counters.iter())
            .chain(self.sorts.parameters.keys())
            .chain(&self.names);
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
                    false => side.check_names(Side::Own, "this machine", &known),
                };
                checked.map_err(|cause| bound.name.place.fault(cause))?;
            }
        }
        Ok(())
    }

    /// Returns the rules of [`Machine::claims`](super::typed::Machine::claims).
    pub(super) fn claims(&mut self, machine: &File, claims: &Claims) -> Checked<Vec<Rule>> {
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
        self.adopt_disjunctions()?;
        Ok(rules)
    }
}
