//! Reads the final state of a weak environment machine back as a term, in which each variable is
//! replaced by its value.
//!
//! A rule file does not say which of its values are closures, so they are recognised by their form.
//! A *closure* is a constructor with a term and, in a later field, a list. That list must have an
//! entry for each binder around the term, or else entries that each name their variable. In a file
//! with `code`, variables are looked up in the state's stores instead. A state of any other form
//! gives [`ReadBackError::NoClosures`].

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;

use super::code::Identity;
use super::read_code::CodeNode;
use super::value::{HeapReader, Value};
use super::{Interpreter, RunEnd};
use crate::engine::{Budget, Limit, ReadBackError};
use crate::rules::check::typed::{CodeField, SortId, SortKind, StopKind};
use crate::rules::code::layout::Address;
use crate::term::{self, Builder, NodeId, Shape, Term};

/// How deeply a value is searched for a closure.
const MAX_DEPTH: usize = 6;

/// A piece of the term that is still to be emitted.
enum ReadBackTask {
    /// The nodes from `node` to the end of a closure's term, which starts at `root`.
    Node {
        node: NodeId,
        root: NodeId,
        environment: Value,
    },
    /// A value that holds a closure, a number or some code.
    Value(Value),
    Code(Address),
    /// The end of an abstraction in code. `outer` is the depth of any enclosing abstraction that
    /// binds the same variable.
    Unbind {
        identity: Identity,
        outer: Option<u32>,
    },
}

/// A read-back in progress. It emits the term in preorder, from a stack of tasks.
struct ReadBack<'a> {
    reader: HeapReader<'a>,
    builder: Builder,
    tasks: Vec<ReadBackTask>,
    /// The value that the stores hold for each variable of code.
    stored: FxHashMap<Identity, Value>,
    /// The depth of the binder of each variable of code that is in scope.
    binders: FxHashMap<Identity, u32>,
}

impl HeapReader<'_> {
    fn kind(self, value: &Value) -> SortKind {
        self.rules.machine.grammar[value.sort].kind
    }

    fn fields(self, value: &Value) -> Vec<Value> {
        let has_fields = matches!(
            self.kind(value),
            SortKind::Tuple | SortKind::Choice | SortKind::Location | SortKind::List
        );
        if has_fields {
            self.parts(value).1
        } else {
            Vec::new()
        }
    }

    fn list(self, list: &Value) -> impl Iterator<Item = Value> {
        let mut rest = list.clone();
        std::iter::from_fn(move || {
            let [entry, next] = <[Value; 2]>::try_from(self.fields(&rest)).ok()?;
            rest = next;
            Some(entry)
        })
    }

    /// Finds the first closure in `value` whose term satisfies `wanted`, and returns the task that
    /// emits it.
    fn closure(
        self,
        value: &Value,
        wanted: &impl Fn(NodeId) -> bool,
        depth: usize,
    ) -> Option<ReadBackTask> {
        let fields = self.fields(value);
        let place = fields
            .iter()
            .position(|it| it.sort == SortId::TERM && wanted(NodeId(it.slots[0] as u32)));
        let environment = place.and_then(|place| {
            fields[place..]
                .iter()
                .find(|it| self.kind(it) == SortKind::List)
        });
        if let Some((place, environment)) = place.zip(environment) {
            let root = NodeId(fields[place].slots[0] as u32);
            return Some(ReadBackTask::Node {
                node: root,
                root,
                environment: environment.clone(),
            });
        }
        fields
            .iter()
            .filter(|_| depth < MAX_DEPTH)
            .find_map(|field| self.closure(field, wanted, depth + 1))
    }

    /// Returns the entry of `environment` for the variable of `binder`, an abstraction outside the
    /// closure's term at `root`.
    fn look_up(self, binder: NodeId, root: NodeId, environment: &Value) -> Option<Value> {
        let term = self.nodes.term;
        let binder_of = |entry: &Value| {
            let variable = self
                .fields(entry)
                .into_iter()
                .find(|field| field.sort == SortId::VARIABLE)?;
            let node = NodeId(variable.slots[0] as u32);
            Some(if let term::NodeKind::Var(binder) = term[node].kind {
                binder
            } else {
                node
            })
        };
        if binder_of(&self.list(environment).next()?).is_some() {
            return self
                .list(environment)
                .find(|entry| binder_of(entry) == Some(binder));
        }
        // The entries name no variables, so the list must have exactly one for each enclosing
        // binder.
        let mut rest = self
            .list(environment)
            .skip((term[root].depth - term[binder].depth - 1) as usize);
        rest.next()
            .filter(|_| rest.count() == term[binder].depth as usize)
    }

    /// Strips the constructors with a single field from around a value.
    fn strip_wrappers(self, mut value: Value) -> Value {
        for _ in 0..MAX_DEPTH {
            let Ok([only]) = <[Value; 1]>::try_from(self.fields(&value)) else {
                break;
            };
            value = only;
        }
        value
    }
}

impl ReadBack<'_> {
    fn put(&mut self, shape: Shape) -> Result<(), ReadBackError> {
        self.builder
            .push(shape)
            .map_err(|_| ReadBackError::TooLarge)
    }

    /// Emits one node of a closure's term, or queues its value if it is bound by the environment.
    /// The task for the following node is queued beneath that.
    fn node(
        &mut self,
        node: NodeId,
        root: NodeId,
        environment: Value,
    ) -> Result<(), ReadBackError> {
        let term = self.reader.nodes.term;
        let entry = match term[node].kind {
            term::NodeKind::Var(binder) if binder < root => Some(
                self.reader
                    .look_up(binder, root, &environment)
                    .ok_or(ReadBackError::NoClosures)?,
            ),
            _ => self.put(term.shape(node)).map(|()| None)?,
        };
        self.tasks
            .extend((node.child() < term[root].end).then(|| ReadBackTask::Node {
                node: node.child(),
                root,
                environment,
            }));
        self.tasks.extend(entry.map(ReadBackTask::Value));
        Ok(())
    }

    fn value(&mut self, value: Value) -> Result<(), ReadBackError> {
        let has_code = self.reader.rules.machine.grammar.code.is_some();
        let value = self.reader.strip_wrappers(value);
        match value.sort {
            SortId::NUMBER => return self.put(Shape::Free(&value.slots[0].to_string())),
            SortId::TERM if has_code => self
                .tasks
                .push(ReadBackTask::Code(value.slots[0] as Address)),
            _ if has_code => return Err(ReadBackError::NoClosures),
            _ => self.tasks.push(
                self.reader
                    .closure(&value, &|_| true, 0)
                    .ok_or(ReadBackError::NoClosures)?,
            ),
        }
        Ok(())
    }

    fn code(&mut self, code: Address) -> Result<(), ReadBackError> {
        let reader = self.reader;
        match reader.code_node(code) {
            CodeNode::Application([function, argument]) => {
                self.tasks
                    .extend([ReadBackTask::Code(argument), ReadBackTask::Code(function)]);
                self.put(Shape::App)
            }
            CodeNode::Abstraction { variable, body } => {
                let identity = reader.identity(variable);
                let outer = self.binders.insert(identity, self.builder.depth());
                self.tasks.extend([
                    ReadBackTask::Unbind { identity, outer },
                    ReadBackTask::Code(body),
                ]);
                let origin = NodeId(reader.code_part(code, CodeField::Origin) as u32);
                let term = reader.nodes.term;
                self.put(Shape::Lam(&if origin.index() < term.size() {
                    term.label(origin)
                } else {
                    String::new()
                }))
            }
            CodeNode::Variable => {
                let identity = reader.identity(code);
                match (self.binders.get(&identity), self.stored.get(&identity)) {
                    (Some(depth), _) => self.put(Shape::Var(self.builder.depth() - 1 - depth)),
                    (None, Some(value)) => self.value(value.clone()),
                    (None, None) => self.put(Shape::Free(&reader.variable_name(code.into()))),
                }
            }
        }
    }

    fn finish(mut self, most: usize, budget: &mut Budget) -> Result<Term, ReadBackError> {
        while let Some(task) = self.tasks.pop() {
            budget
                .spend(1 + self.builder.depth().min(64) as u64)
                .map_err(ReadBackError::Cut)?;
            if self.builder.next().index() > most {
                return Err(ReadBackError::TooLarge);
            }
            budget
                .check_memory((self.tasks.len() * 2 * size_of::<ReadBackTask>()) as u64)
                .map_err(ReadBackError::Cut)?;
            match task {
                ReadBackTask::Node {
                    node,
                    root,
                    environment,
                } => self.node(node, root, environment)?,
                ReadBackTask::Value(value) => self.value(value)?,
                ReadBackTask::Code(code) => self.code(code)?,
                ReadBackTask::Unbind {
                    identity,
                    outer: Some(depth),
                } => _ = self.binders.insert(identity, depth),
                ReadBackTask::Unbind {
                    identity,
                    outer: None,
                } => _ = self.binders.remove(&identity),
            }
        }
        Ok(self.builder.finish())
    }
}

impl Interpreter<'_> {
    /// Returns the term that the final state stands for, if it has at most `most` nodes.
    pub(crate) fn read_back(
        &self,
        most: usize,
        budget: &mut Budget,
    ) -> Result<Term, ReadBackError> {
        let (Some(RunEnd::Stopped(ending, [first, arguments])), Some(state)) =
            (&self.end, self.current_state())
        else {
            return Err(ReadBackError::Cut(Limit::Steps));
        };
        let reader = self.reader();
        let fields = reader.fields(&state);
        let has_code = self.rules.machine.grammar.code.is_some();
        let stores = fields
            .iter()
            .filter(|field| has_code && reader.kind(field) == SortKind::Store);
        let entries = stores.flat_map(|store| reader.entries(store, usize::MAX));
        let stored = entries
            .filter(|[key, _]| key.sort == SortId::VARIABLE)
            .map(|[key, value]| (reader.identity(key.slots[0] as Address), value));
        let mut read_back = ReadBack {
            reader,
            builder: Builder::new(0),
            tasks: Vec::new(),
            stored: stored.collect(),
            binders: FxHashMap::default(),
        };
        match ending {
            StopKind::Value => read_back.put(Shape::Free(&first.to_string()))?,
            StopKind::Lambda | StopKind::Abstraction if has_code => {
                let code = fields
                    .iter()
                    .find(|field| field.sort == SortId::TERM)
                    .ok_or(ReadBackError::NoClosures)?;
                read_back
                    .tasks
                    .push(ReadBackTask::Code(code.slots[0] as Address));
            }
            StopKind::Lambda => {
                let closure = reader.closure(&state, &|node| i64::from(node.0) == *first, 0);
                read_back
                    .tasks
                    .push(closure.ok_or(ReadBackError::NoClosures)?);
            }
            StopKind::Free => {
                // The arguments are taken to be the state's last list of the right length.
                let lists = fields
                    .iter()
                    .rev()
                    .filter(|field| reader.kind(field) == SortKind::List);
                let mut stacks = lists.map(|list| reader.list(list).collect::<Vec<_>>());
                let stack = stacks
                    .find(|it| it.len() as i64 == *arguments)
                    .ok_or(ReadBackError::NoClosures)?;
                stack.iter().try_for_each(|_| read_back.put(Shape::App))?;
                read_back.put(Shape::Free(&reader.variable_name(*first)))?;
                read_back
                    .tasks
                    .extend(stack.into_iter().rev().map(ReadBackTask::Value));
            }
            StopKind::Abstraction | StopKind::Normal | StopKind::Code => {
                return Err(ReadBackError::NoClosures);
            }
        }
        read_back.finish(most, budget)
    }
}
