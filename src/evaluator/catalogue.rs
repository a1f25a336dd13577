//! What each site stands for. Equal closures and equal states share one site, so a loop of the
//! program is a loop of the code, and the code is finite.

use std::rc::Rc;

use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;

use super::code::{Code, Question, Site};
use super::memory::{Address, Header, Memory, SiteId};
use super::source::{Data, Source};
use crate::engine::Limit;
use crate::term::{Name, NodeId};

/// A function of at most this many nodes is copied into its callers.
const SMALL: u32 = 40;

/// A closure gets code of its own for this many choices of the constants in it. After that, only a
/// constant that has always been the same is built in.
const MAX_VERSIONS: u8 = 3;

/// An object that the specialiser has made, and that is not in memory.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Unmade(pub(super) u32);
entity_impl!(Unmade, "unmade");

/// What the specialiser knows of a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Value {
    Constant(Address),
    /// A word of the stack. A site's own count from 0 upwards, and the arguments below them from -1
    /// downwards.
    Slot(i32),
    /// The object in hand, or one of its fields.
    Head,
    Field(u32),
    Unmade(Unmade),
    /// An object that the branch makes, by the place of its header among the branch's words.
    New(u32),
    /// Within a recursive function, that function.
    Itself,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Form {
    /// These have a value for each free variable of their node.
    Function(NodeId),
    Thunk(NodeId),
    /// A function that is stored as a thunk; see `specialise/wrapper.rs`.
    Wrapper(NodeId),
    /// A thunk for an occurrence whose variable has a cell. Its one value is the cell from which to
    /// look.
    LookUp(NodeId),
    /// This has one for each field.
    Data(Data),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Object {
    pub(super) form: Form,
    pub(super) values: Vec<Value>,
}

/// A head with some arguments, of which some are not made yet.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) struct State {
    /// A node of the term that it is near to. States of different nodes get different answers, and
    /// are kept apart.
    pub(super) origin: NodeId,
    pub(super) objects: Vec<Object>,
    pub(super) head: Value,
    /// The first is the last.
    pub(super) arguments: Vec<Value>,
}

#[derive(Clone)]
pub(super) enum Meaning {
    Fixed,
    /// The code of objects. Its values are constants, the object's fields, or the object.
    Object(Rc<Object>),
    State(Rc<State>),
    /// The variable of this wrapper is in hand.
    Unwrapper(NodeId),
}

/// The closures of one node so far: their number, and what has been the same in all.
struct Versions {
    count: u8,
    common: Vec<Option<Value>>,
}

/// A constant that is a thunk.
pub(super) struct Lazy {
    pub(super) address: Address,
    pub(super) header: Header,
}

pub(super) struct Catalogue<'t> {
    pub(super) source: Source<'t>,
    pub(super) code: Code,
    meanings: PrimaryMap<SiteId, Meaning>,
    headers: FxHashMap<Rc<Object>, Header>,
    versions: FxHashMap<Form, Versions>,
    states: FxHashMap<Rc<State>, SiteId>,
    states_by_origin: FxHashMap<NodeId, u8>,
    /// By their words.
    constants: FxHashMap<Vec<u32>, Address>,
    pub(super) lazy: Vec<Lazy>,
    free_names: FxHashMap<Name, Address>,
    max_sites: usize,
    /// About what the tables above take.
    bytes: u64,
}

/// About what an entry takes in the tables, without its values.
const ENTRY_BYTES: u64 = 250;

impl<'t> Catalogue<'t> {
    pub(super) fn new(source: Source<'t>, memory: &Memory) -> Self {
        let code = Code::new();
        Self {
            source,
            meanings: vec![Meaning::Fixed; code.sites.len()].into(),
            code,
            headers: FxHashMap::default(),
            versions: FxHashMap::default(),
            states: FxHashMap::default(),
            states_by_origin: FxHashMap::default(),
            constants: FxHashMap::default(),
            lazy: Vec::new(),
            free_names: FxHashMap::default(),
            max_sites: memory.regions.table.len() / 2,
            bytes: 0,
        }
    }

    pub(super) fn bytes(&self) -> u64 {
        self.bytes + 2 * self.code.bytes() + self.source.bytes()
    }

    pub(super) fn meaning(&self, site: SiteId) -> &Meaning {
        &self.meanings[site]
    }

    /// The constants that a site's code stands for, where a closure would have held them.
    pub(super) fn constants_of(&self, site: SiteId) -> impl Iterator<Item = Address> {
        let (objects, arguments) = match self.meaning(site) {
            Meaning::Fixed | Meaning::Unwrapper(_) => (&[][..], &[][..]),
            Meaning::Object(object) => (std::slice::from_ref(&**object), &[][..]),
            Meaning::State(state) => (&state.objects[..], &state.arguments[..]),
        };
        let values = objects
            .iter()
            .flat_map(|object| &object.values)
            .chain(arguments);
        values.filter_map(|&value| {
            if let Value::Constant(address) = value {
                Some(address)
            } else {
                None
            }
        })
    }

    fn add(&mut self, site: Site, meaning: Meaning, values: usize) -> Result<SiteId, Limit> {
        if self.meanings.len() == self.max_sites {
            return Err(Limit::Memory);
        }
        self.bytes += ENTRY_BYTES + 24 * values as u64;
        self.code.sites.push(site);
        Ok(self.meanings.push(meaning))
    }

    pub(super) fn is_small(&self, object: &Object) -> bool {
        match object.form {
            Form::Data(_) => true,
            Form::Function(node) => {
                self.source.size(node) <= SMALL && !object.values.contains(&Value::Itself)
            }
            Form::Thunk(_) | Form::Wrapper(_) | Form::LookUp(_) => false,
        }
    }

    /// Which of an object's values have been the same in each closure of its node, this one
    /// included.
    pub(super) fn common(&mut self, object: &Object) -> Vec<Option<Value>> {
        if let Form::Data(_) = object.form {
            return vec![None; object.values.len()];
        }
        let known = known(object);
        let versions = self
            .versions
            .entry(object.form)
            .or_insert_with(|| Versions {
                count: 0,
                common: known.clone(),
            });
        for (common, own) in versions.common.iter_mut().zip(known) {
            *common = common.filter(|&it| Some(it) == own);
        }
        // No field can stand for the object that has it.
        let itself = object
            .values
            .iter()
            .map(|&value| Some(value).filter(|&it| it == Value::Itself));
        versions
            .common
            .iter()
            .zip(itself)
            .map(|(&common, itself)| itself.or(common))
            .collect()
    }

    /// The header for an object, and the values that it must have as fields.
    pub(super) fn header(&mut self, object: &Object) -> Result<(Header, Vec<Value>), Limit> {
        let common = self.common(object);
        let (mut code, mut fields) = split(object, &known(object));
        if !self.headers.contains_key(&code) {
            match self
                .versions
                .get_mut(&object.form)
                .filter(|versions| versions.count < MAX_VERSIONS)
            {
                Some(versions) => versions.count += 1,
                None => (code, fields) = split(object, &common),
            }
        }
        if let Some(&header) = self.headers.get(&code) {
            return Ok((header, fields));
        }
        let (question, flags) = match code.form {
            Form::Thunk(_) | Form::Wrapper(_) => (Question::Thunk, Header::THUNK),
            Form::LookUp(_) => (Question::LookUp, Header::THUNK),
            Form::Function(node) => (Question::Arguments(self.source.arity(node)), 0),
            Form::Data(data) => (Question::Arguments(data.arity), 0),
        };
        let flags = if self.is_small(&code) {
            Header::SMALL
        } else {
            flags
        };
        let (code, length) = (Rc::new(code), 1 + fields.len() as u32);
        let site = self.add(
            Site::new(question, 0, length),
            Meaning::Object(code.clone()),
            code.values.len(),
        )?;
        let header = Header::new(site, length, flags);
        self.headers.insert(code, header);
        Ok((header, fields))
    }

    /// The one constant with this header and these fields.
    pub(super) fn constant(
        &mut self,
        header: Header,
        fields: &[Address],
        memory: &mut Memory,
    ) -> Result<Address, Limit> {
        let words = [&[header.0], fields].concat();
        if let Some(&address) = self.constants.get(&words) {
            return Ok(address);
        }
        let address = memory.constant(header, fields)?;
        self.bytes += 80 + 4 * fields.len() as u64;
        self.constants.insert(words, address);
        self.lazy
            .extend(header.is_thunk().then_some(Lazy { address, header }));
        Ok(address)
    }

    pub(super) fn data_header(&mut self, data: Data) -> Result<Header, Limit> {
        let object = Object {
            form: Form::Data(data),
            values: (0..data.fields).map(Value::Field).collect(),
        };
        Ok(self.header(&object)?.0)
    }

    pub(super) fn free_variable(
        &mut self,
        name: Name,
        node: NodeId,
        memory: &mut Memory,
    ) -> Result<Address, Limit> {
        if let Some(&address) = self.free_names.get(&name) {
            return Ok(address);
        }
        let address = memory.constant(Header::VARIABLE, &[node.0])?;
        self.free_names.insert(name, address);
        Ok(address)
    }

    pub(super) fn unwrapper(&mut self, node: NodeId) -> Result<SiteId, Limit> {
        self.add(Site::new(Question::Head, 0, 0), Meaning::Unwrapper(node), 0)
    }

    /// The site of a state, unless it is new and its origin has `most` already.
    pub(super) fn site(
        &mut self,
        state: State,
        site: Site,
        most: u8,
    ) -> Result<Option<SiteId>, Limit> {
        if let Some(&known) = self.states.get(&state) {
            return Ok(Some(known));
        }
        let count = self.states_by_origin.entry(state.origin).or_default();
        if *count >= most {
            return Ok(None);
        }
        *count += 1;
        let values = state
            .objects
            .iter()
            .map(|object| 4 + object.values.len())
            .sum::<usize>()
            + state.arguments.len();
        let state = Rc::new(state);
        let id = self.add(site, Meaning::State(state.clone()), values)?;
        self.states.insert(state, id);
        Ok(Some(id))
    }
}

/// The values of an object that its code may know. That of data knows none, so that it serves all
/// of its shape.
fn known(object: &Object) -> Vec<Option<Value>> {
    let is_known = |value: &Value| {
        matches!(value, Value::Constant(_) | Value::Itself) && !matches!(object.form, Form::Data(_))
    };
    object
        .values
        .iter()
        .map(|value| Some(*value).filter(is_known))
        .collect()
}

/// The code that knows some of an object's values, and the others as its fields.
fn split(object: &Object, known: &[Option<Value>]) -> (Object, Vec<Value>) {
    let mut fields = Vec::new();
    let values = object.values.iter().zip(known).map(|(&value, known)| {
        known.unwrap_or_else(|| {
            fields.push(value);
            Value::Field(fields.len() as u32 - 1)
        })
    });
    (
        Object {
            form: object.form,
            values: values.collect(),
        },
        fields,
    )
}
