//! The meaning of a rule file, as plainly as it can be said: objects on Rust's heap, and a recount
//! of each state.

mod code;

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use cranelift_entity::EntityRef;
use dashu_int::UBig;

use code::Name;

use crate::rules::check::typed::*;
use crate::term::{NodeId, NodeKind, NodeRole, Term};

pub(super) struct Object {
    constructor: ConstructorId,
    fields: RefCell<Vec<Value>>,
}

#[derive(Clone)]
pub(super) enum Value {
    Node(NodeId),
    Number(i64),
    /// A constant that is no occurrence.
    Constant(ConstantId),
    /// One of code.
    Variable(Name),
    Store(Rc<Vec<Value>>),
    Object(Rc<Object>),
}

/// Why an expression gives nothing.
pub(super) enum Abort {
    NoValue,
    Overflow,
    /// It is too much work for a test.
    TooLong,
}

pub(super) enum Event {
    Step(usize),
    Stop(String),
    Stuck,
}

/// What a case gives if it fits, and what it has added to each counter.
struct Fit {
    results: Vec<Value>,
    added: Vec<i64>,
}

type Bindings = HashMap<Variable, Value>;

pub(super) struct Reference<'a> {
    machine: &'a TypedMachine,
    term: &'a Term,
    state: Option<Value>,
    names: Cell<i64>,
    pub(super) counters: Vec<i64>,
    /// What the cases that are under way, and the calls that they have made, have added to each
    /// counter.
    added: RefCell<Vec<Vec<i64>>>,
    work: Cell<u32>,
    depth: Cell<u32>,
}

impl Value {
    fn node(&self) -> NodeId {
        if let Self::Node(node) = self {
            *node
        } else {
            panic!("it is no node")
        }
    }

    fn number(&self) -> i64 {
        if let Self::Number(number) = self {
            *number
        } else {
            panic!("it is no number")
        }
    }

    fn object(&self) -> &Rc<Object> {
        if let Self::Object(object) = self {
            object
        } else {
            panic!("it is no object")
        }
    }

    fn entries(&self) -> &[Self] {
        if let Self::Store(entries) = self {
            entries
        } else {
            panic!("it is no store")
        }
    }

    fn fields(&self) -> Vec<Self> {
        self.object().fields.borrow().clone()
    }

    /// A list, and each of its tails.
    fn tails(&self) -> Vec<Self> {
        std::iter::successors(Some(self.clone()), |list| list.fields().pop()).collect()
    }
}

fn make(constructor: ConstructorId, fields: Vec<Value>) -> Value {
    Value::Object(Rc::new(Object {
        constructor,
        fields: fields.into(),
    }))
}

fn compute(arithmetic: ArithmeticOperator, left: i64, right: i64) -> Result<i64, Abort> {
    let (left, right) = (i128::from(left), i128::from(right));
    let quotient = || {
        (left * right.signum())
            .checked_div_euclid(right.abs())
            .ok_or(Abort::NoValue)
    };
    let exact = match arithmetic {
        ArithmeticOperator::Add => left + right,
        ArithmeticOperator::SaturatingAdd => unreachable!("no file has it"),
        ArithmeticOperator::Subtract => left - right,
        ArithmeticOperator::Multiply => left * right,
        ArithmeticOperator::Divide => quotient()?,
        ArithmeticOperator::Remainder => left - quotient()? * right,
    };
    exact.try_into().map_err(|_| Abort::Overflow)
}

impl<'a> Reference<'a> {
    pub(super) fn new(machine: &'a TypedMachine, term: &'a Term) -> Self {
        let (names, added, work, depth) = Default::default();
        Self {
            machine,
            term,
            state: None,
            names,
            counters: vec![0; machine.counters.len()],
            added,
            work,
            depth,
        }
    }

    fn spend(&self, work: usize) -> Result<(), Abort> {
        self.work.update(|so_far| so_far + work as u32);
        if self.work.get() > 20_000 || self.depth.get() > 60 {
            Err(Abort::TooLong)
        } else {
            Ok(())
        }
    }

    fn is_occurrence(&self, node: NodeId) -> bool {
        matches!(self.term[node].kind, NodeKind::Var(_) | NodeKind::Free(_))
    }

    /// A variable's binder, or else its name.
    fn identity(&self, node: NodeId) -> Result<NodeId, String> {
        match self.term[node].kind {
            NodeKind::Var(binder) => Ok(binder),
            NodeKind::Free(_) => Err(self.term.label(node)),
            _ => Ok(node),
        }
    }

    fn constant(&self, value: &Value) -> ConstantId {
        match *value {
            Value::Constant(constant) => constant,
            Value::Variable(Name::Free(ref name)) => self
                .machine
                .constants
                .find(name)
                .unwrap_or(ConstantId::NONE),
            Value::Variable(_) | Value::Object(_) => ConstantId::NONE,
            _ => {
                let name = self.identity(value.node()).err();
                name.and_then(|name| self.machine.constants.find(&name))
                    .unwrap_or(ConstantId::NONE)
            }
        }
    }

    fn matches(&self, pattern: &Pattern, value: &Value, bound: &mut Bindings) -> bool {
        if let Some(matches) = self.matches_code(pattern, value, bound) {
            return matches;
        }
        let mut all = |patterns: &[Pattern], values: Vec<Value>| {
            patterns
                .iter()
                .zip(&values)
                .all(|(pattern, value)| self.matches(pattern, value, bound))
        };
        let nodes = |nodes: [NodeId; 2]| nodes.map(Value::Node).into();
        match &pattern.shape {
            PatternShape::Bind(variable) => bound.insert(*variable, value.clone()).is_none(),
            PatternShape::All(patterns) => all(patterns, vec![value.clone(); patterns.len()]),
            PatternShape::Number(number) => value.number() == *number,
            PatternShape::Record(constructor, fields) => {
                value.object().constructor == *constructor && all(fields, value.fields())
            }
            PatternShape::Occurrence => {
                matches!(value, &Value::Node(node) if self.is_occurrence(node))
            }
            PatternShape::Constant(set) => set.contains(&self.constant(value)),
            PatternShape::Numeral(number) => {
                self.constant(value) == ConstantId::NUMERAL
                    && self.matches(
                        number,
                        &Value::Number(self.term.label(value.node()).parse().unwrap()),
                        bound,
                    )
            }
            PatternShape::Application(parts) => {
                let node = value.node();
                self.term[node].kind.is_application()
                    && all(&parts[..], nodes([node.child(), self.term.argument(node)]))
            }
            PatternShape::Abstraction(parts) => {
                let node = value.node();
                matches!(self.term[node].kind, NodeKind::Lam(_))
                    && all(&parts[..], nodes([node, node.child()]))
            }
            PatternShape::Within(side, parent) => match (side, self.term.role(value.node())) {
                (Side::Body, NodeRole::Body(node))
                | (Side::Function, NodeRole::Function(node))
                | (Side::Argument, NodeRole::Argument(node)) => {
                    self.matches(parent, &Value::Node(node), bound)
                }
                _ => false,
            },
        }
    }

    fn copy(&self, sort: SortId, entries: &[Value], back: Value) -> Result<Value, Abort> {
        self.spend(entries.len())?;
        let cons = self.machine.grammar.entry(sort);
        Ok(entries.iter().rev().fold(back, |rest, entry| {
            make(cons, vec![entry.fields().remove(0), rest])
        }))
    }

    fn values(&self, exprs: &[TypedExpr], bound: &Bindings) -> Result<Vec<Value>, Abort> {
        exprs.iter().map(|expr| self.value(expr, bound)).collect()
    }

    fn value(&self, expr: &TypedExpr, bound: &Bindings) -> Result<Value, Abort> {
        self.spend(1)?;
        let (it, term) = (self.values(&expr.arguments, bound)?, self.term);
        if let Some(value) = self.code_value(expr, &it)? {
            return Ok(value);
        }
        let binder = |value: &Value| {
            if let NodeKind::Var(binder) = term[value.node()].kind {
                Ok(binder)
            } else {
                Err(Abort::NoValue)
            }
        };
        let tail = |list: &Value, count: i64| {
            list.tails()
                .get(count as usize)
                .cloned()
                .ok_or(Abort::NoValue)
        };
        Ok(match expr.operation {
            Operation::Get(variable) => bound[&variable].clone(),
            Operation::Number(number) => Value::Number(number),
            Operation::Make(constructor) => make(constructor, it),
            Operation::Call(function) => {
                self.call(&self.machine.functions[function.index()], &it)?
            }
            Operation::Constant(constant) => Value::Constant(constant),
            Operation::WhichConstant => Value::Number(self.constant(&it[0]).0.into()),
            Operation::Occurrence if matches!(it[0], Value::Node(node) if self.is_occurrence(node)) => {
                it[0].clone()
            }
            Operation::Occurrence => return Err(Abort::NoValue),
            Operation::Index => Value::Number(term.de_bruijn(it[0].node(), binder(&it[0])?).into()),
            Operation::Lift => Value::Number(term.lift(it[0].node(), binder(&it[0])?).into()),
            Operation::Binder => {
                Value::Node(self.identity(it[0].node()).map_err(|_| Abort::NoValue)?)
            }
            Operation::Entry => {
                let index = term.de_bruijn(it[1].node(), binder(&it[1])?);
                tail(&it[0], index.into())?
                    .fields()
                    .first()
                    .cloned()
                    .ok_or(Abort::NoValue)?
            }
            Operation::Nth => match tail(&it[0], it[1].number())?.fields().first() {
                Some(entry) => entry.clone(),
                None => return Err(Abort::NoValue),
            },
            Operation::Level => Value::Number(term[it[0].node()].level.into()),
            Operation::Depth => Value::Number(term[it[0].node()].depth.into()),
            Operation::Drop => tail(&it[1], it[0].number())?,
            Operation::Take => {
                tail(&it[1], it[0].number())?;
                let nil = make(self.machine.grammar[expr.sort].constructors[0], Vec::new());
                self.copy(expr.sort, &it[1].tails()[..it[0].number() as usize], nil)?
            }
            Operation::Append => self.copy(
                expr.sort,
                it[0].tails().split_last().unwrap().1,
                it[1].clone(),
            )?,
            Operation::Length => Value::Number(it[0].tails().len() as i64 - 1),
            Operation::Size => Value::Number(term.subterm(it[0].node()).count() as i64),
            Operation::Arithmetic(arithmetic) => {
                Value::Number(compute(arithmetic, it[0].number(), it[1].number())?)
            }
            Operation::Read => it[0].fields().remove(0),
            Operation::Fresh => Value::Number(self.names.replace(self.names.get() + 1)),
            _ => unreachable!("code and stores are done above"),
        })
    }

    fn call(&self, function: &Function, arguments: &[Value]) -> Result<Value, Abort> {
        self.depth.update(|depth| depth + 1);
        let mut results = function
            .equations
            .iter()
            .map(|equation| self.apply(equation, arguments));
        let result = results.find(|result| !matches!(result, Err(Abort::NoValue)));
        self.depth.update(|depth| depth - 1);
        let Fit { mut results, added } = result.ok_or(Abort::NoValue)??;
        (0..)
            .map(CounterId)
            .zip(added)
            .try_for_each(|(counter, amount)| self.count(counter, amount))?;
        Ok(results.remove(0))
    }

    fn count(&self, counter: CounterId, amount: i64) -> Result<(), Abort> {
        let mut added = self.added.borrow_mut();
        let sum = &mut added.last_mut().unwrap()[counter.index()];
        *sum = compute(ArithmeticOperator::Add, *sum, amount)?;
        Ok(())
    }

    fn holds(&self, condition: &Condition, bound: &mut Bindings) -> Result<bool, Abort> {
        let it = match condition {
            Condition::Matches(pattern, value) => {
                return Ok(self.matches(pattern, &self.value(value, bound)?, bound));
            }
            Condition::Compares(_, pair) | Condition::Occurs(pair) | Condition::Holds(pair) => {
                self.values(pair, bound)?
            }
        };
        Ok(match (condition, &it[0]) {
            (Condition::Holds(_), store) => self.look_up(store, &it[1]).is_some(),
            (&Condition::Compares(comparison, _), left @ (Value::Node(_) | Value::Variable(_))) => {
                self.are_same(left, &it[1]) == (comparison == ComparisonOperator::Equal)
            }
            (&Condition::Compares(comparison, _), Value::Object(left)) => {
                let is_same = matches!(&it[1], Value::Object(right) if Rc::ptr_eq(left, right));
                is_same == (comparison == ComparisonOperator::Equal)
            }
            (Condition::Compares(comparison, _), left) => {
                let order = left.number().cmp(&it[1].number());
                match comparison {
                    ComparisonOperator::Equal => order.is_eq(),
                    ComparisonOperator::Unequal => order.is_ne(),
                    ComparisonOperator::Less => order.is_lt(),
                    ComparisonOperator::AtMost => order.is_le(),
                    ComparisonOperator::Greater => order.is_gt(),
                    ComparisonOperator::AtLeast => order.is_ge(),
                }
            }
            (_, variable) => {
                let (identity, root) = (self.identity(variable.node()), it[1].node());
                let occurs = self
                    .term
                    .subterm(root)
                    .any(|node| self.is_occurrence(node) && self.identity(node) == identity);
                occurs && !identity.is_ok_and(|binder| binder >= root)
            }
        })
    }

    fn apply(&self, case: &Case, values: &[Value]) -> Result<Fit, Abort> {
        self.added.borrow_mut().push(vec![0; self.counters.len()]);
        let results = self.results(case, values);
        let added = self.added.borrow_mut().pop().unwrap();
        Ok(Fit {
            results: results?,
            added,
        })
    }

    /// The results of a case that fits, whose writes it has then made.
    fn results(&self, case: &Case, values: &[Value]) -> Result<Vec<Value>, Abort> {
        let (mut bound, mut writes) = (Bindings::new(), Vec::new());
        if !case
            .patterns
            .iter()
            .zip(values)
            .all(|(pattern, value)| self.matches(pattern, value, &mut bound))
        {
            return Err(Abort::NoValue);
        }
        for clause in &case.clauses {
            match clause {
                Clause::Test {
                    condition,
                    is_negated,
                    ..
                } if self.holds(condition, &mut bound)? == *is_negated => {
                    return Err(Abort::NoValue);
                }
                Clause::Test { .. } => {}
                Clause::Count { counter, amount } => {
                    self.count(*counter, self.value(amount, &bound)?.number())?
                }
                Clause::Write { location, value } => {
                    writes.push((self.value(location, &bound)?, self.value(value, &bound)?))
                }
            }
        }
        let results = self.values(&case.results, &bound)?;
        for (location, value) in &writes {
            location.object().fields.replace(vec![value.clone()]);
        }
        Ok(results)
    }

    fn normal_size(&self, normal: &Value) -> Result<u64, Abort> {
        self.spend(1)?;
        let parts = normal
            .fields()
            .into_iter()
            .filter(|part| matches!(part, Value::Object(_)));
        Ok(1 + parts
            .map(|part| self.normal_size(&part))
            .sum::<Result<u64, _>>()?)
    }

    /// The first call makes the first state.
    pub(super) fn next(&mut self) -> Result<Event, Abort> {
        let whole = || {
            if self.machine.grammar.code.is_some() {
                self.code_of(NodeId::ROOT)
            } else {
                Value::Node(NodeId::ROOT)
            }
        };
        let (subject, is_start) = (
            self.state.clone().unwrap_or_else(whole),
            self.state.is_none(),
        );
        for rule in self
            .machine
            .rules
            .iter()
            .filter(|rule| (rule.action == Action::Start) == is_start)
        {
            let Fit { mut results, added } =
                match self.apply(&rule.case, std::slice::from_ref(&subject)) {
                    Err(Abort::NoValue) => continue,
                    results => results?,
                };
            let totals = self
                .counters
                .iter()
                .zip(added)
                .map(|(&total, more)| compute(ArithmeticOperator::Add, total, more));
            self.counters = totals.collect::<Result<_, _>>()?;
            return Ok(match rule.action {
                Action::Stop(StopKind::Lambda) => {
                    Event::Stop(format!("lambda:{}", results[0].node().0))
                }
                Action::Stop(StopKind::Abstraction) => Event::Stop("lambda".into()),
                Action::Stop(StopKind::Free) if results[1].number() < 0 => Event::Stuck,
                Action::Stop(StopKind::Code) => {
                    Event::Stop(format!("normal:{}", self.code_size(&results[0])?))
                }
                Action::Stop(StopKind::Free) if let Value::Variable(name) = &results[0] => {
                    match name {
                        Name::Free(name) => {
                            Event::Stop(format!("free:{name}/{}", results[1].number()))
                        }
                        // The number of a fresh variable is not specified.
                        _ => return Err(Abort::TooLong),
                    }
                }
                Action::Stop(StopKind::Free) => Event::Stop(format!(
                    "free:{}/{}",
                    self.term.label(results[0].node()),
                    results[1].number()
                )),
                Action::Stop(StopKind::Value) => {
                    Event::Stop(format!("value:{}", results[0].number()))
                }
                Action::Stop(StopKind::Normal) => {
                    Event::Stop(format!("normal:{}", self.normal_size(&results[0])?))
                }
                action => {
                    self.state = results.pop();
                    Event::Step(if let Action::Step(name) = action {
                        name
                    } else {
                        0
                    })
                }
            });
        }
        Ok(Event::Stuck)
    }

    /// The cells and the marks of the state, if there is one.
    pub(super) fn recount(&self) -> Option<[UBig; 2]> {
        Some(self.cost(self.state.as_ref()?, &mut BTreeMap::new()))
    }

    /// `seen` has what each object that has been met costs when it is met again.
    fn cost(&self, value: &Value, seen: &mut BTreeMap<*const Object, [UBig; 2]>) -> [UBig; 2] {
        if let Value::Store(entries) = value {
            let costs = entries.iter().map(|entry| self.cost(entry, seen));
            return costs.fold(Default::default(), |[cells, marks], [more, others]| {
                [cells + more, marks + others]
            });
        }
        let Value::Object(object) = value else {
            return Default::default();
        };
        let own = self.machine.grammar[object.constructor].cost;
        let mut total = [own.cells, own.marks].map(UBig::from);
        if value.fields().is_empty() {
            return total;
        }
        if let Some(known) = seen.get(&Rc::as_ptr(object)) {
            return known.clone();
        }
        seen.insert(Rc::as_ptr(object), Default::default());
        for field in value.fields() {
            let [cells, marks] = self.cost(&field, seen);
            total = [&total[0] + cells, &total[1] + marks];
        }
        if self.machine.is_unshared {
            seen.insert(Rc::as_ptr(object), total.clone());
        }
        total
    }
}
