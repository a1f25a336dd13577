//! Interns sites and constants, and records what each site stands for. It also defines the symbolic
//! [`SymbolicValue`]s and [`Object`]s on which `specialise/` works.
//!
//! # Model
//!
//! A site that is not built in has one of three [`SiteMeaning`]s. It is the code of some closures,
//! or a symbolic [`SymbolicState`] in which the specialiser stopped, or the second half of a
//! wrapper. Equal closures and equal states share one site, so a loop in the program becomes a loop
//! in the code.
//!
//! The code of a closure is specialised to the constants among its values, and only the other
//! values are stored as fields. One node of the term can thus have several *versions* of its code.
//!
//! # Invariants
//!
//! - The code is finite: [`MAX_VERSIONS`] and `max_per_origin` in [`Catalogue::site`] bound the
//!   sites of each node.
//! - `meanings` is parallel to `code.sites`, and neither outgrows the table of native code.
//! - An interned meaning has no [`SymbolicValue::New`], and its [`SymbolicValue::Virtual`]s index
//!   its own objects.
//! - [`Catalogue::constants_of`] reports the constants built into a meaning, because the collector
//!   must treat them like the fields that they replace.

use std::rc::Rc;

use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;

use super::code::{GeneratedCode, Question, Site};
use super::memory::{Address, Header, Memory, SiteId};
use super::source::{DataShape, SourceInfo};
use crate::engine::Limit;
use crate::term::{NameId, NodeId};

/// A function of at most this many nodes is inlined into its callers.
const MAX_SMALL_NODES: u32 = 40;

/// The number of combinations of constants for which a closure gets its own code. After that, only
/// a constant that has been the same in all its closures is built in.
const MAX_VERSIONS: u8 = 3;

/// The index of a *virtual* object: one that exists during specialisation, but has not been
/// allocated.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct VirtualId(pub(super) u32);
entity_impl!(VirtualId, "virtual");

/// A symbolic value: what the specialiser knows about an address at run time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum SymbolicValue {
    Constant(Address),
    /// A word of the stack when the branch starts. The site's slots count from 0 upwards, and the
    /// arguments below them from -1 downwards.
    Slot(i32),
    /// The object in the head register when the branch starts.
    Head,
    /// A field of that object.
    Field(u32),
    Virtual(VirtualId),
    /// An object that the branch allocates, by the offset of its header in the branch's words.
    New(u32),
    /// Among the values of a recursive function, the function itself.
    Itself,
}

/// The kind of an [`Object`], which says what its values are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum ObjectForm {
    /// A closure of an abstraction. It has a value for each binder in [`SourceInfo::free`].
    Function(NodeId),
    /// An unevaluated subterm, with values as for a function.
    Thunk(NodeId),
    /// A function that is stored as a thunk; see `specialise/wrapper.rs`.
    Wrapper(NodeId),
    /// A thunk for an occurrence of a variable that has a cell. Its one value is the cell at which
    /// the search starts; see `look_up.rs`.
    LookUp(NodeId),
    /// Data, which has a value for each field.
    Data(DataShape),
}

/// A symbolic closure.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Object {
    pub(super) form: ObjectForm,
    pub(super) values: Vec<SymbolicValue>,
}

/// A symbolic state at the boundary of two branches: a head and its first arguments.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) struct SymbolicState {
    /// A node of the term near which the state arose. Otherwise equal states with different origins
    /// tend to get different answers, so they have separate sites.
    pub(super) origin: NodeId,
    /// The objects that are still virtual, indexed by [`VirtualId`].
    pub(super) objects: Vec<Object>,
    pub(super) head: SymbolicValue,
    /// The arguments in stack order, so the first argument is the last element.
    pub(super) arguments: Vec<SymbolicValue>,
}

/// What a site stands for.
#[derive(Clone)]
pub(super) enum SiteMeaning {
    /// A built-in site.
    Fixed,
    /// The code of some objects. Each value is a `Constant`, a `Field` or `Itself`.
    Object(Rc<Object>),
    /// The continuation of an evaluation that the specialiser had to suspend.
    State(Rc<SymbolicState>),
    /// Finishes the evaluation of the wrapper at this node. The head is the wrapper's variable.
    Unwrapper(NodeId),
}

/// A summary of the closures seen so far for one [`ObjectForm`].
struct Versions {
    /// The number of versions that have been specialised to all their constants.
    count: u8,
    /// For each position, the known value that all the closures have had there, if any.
    common: Vec<Option<SymbolicValue>>,
}

/// A constant thunk with its original header, by which the collector can reset it.
pub(super) struct ConstantThunk {
    pub(super) address: Address,
    pub(super) header: Header,
}

/// The generated code, and the tables that keep it free of duplicates.
pub(super) struct Catalogue<'t> {
    pub(super) source: SourceInfo<'t>,
    pub(super) code: GeneratedCode,
    meanings: PrimaryMap<SiteId, SiteMeaning>,
    headers: FxHashMap<Rc<Object>, Header>,
    versions: FxHashMap<ObjectForm, Versions>,
    states: FxHashMap<Rc<SymbolicState>, SiteId>,
    /// The number of states that have each origin.
    states_by_origin: FxHashMap<NodeId, u8>,
    /// The interned constants, keyed by their header and fields.
    constants: FxHashMap<Vec<u32>, Address>,
    pub(super) constant_thunks: Vec<ConstantThunk>,
    /// The constant for each free variable of the term.
    free_names: FxHashMap<NameId, Address>,
    /// The capacity of the table of native code.
    max_sites: usize,
    /// An estimate of the memory that the tables above take.
    bytes: u64,
}

/// The approximate size of one site's entries in the tables, without its values.
const ENTRY_BYTES: u64 = 250;

impl<'t> Catalogue<'t> {
    pub(super) fn new(source: SourceInfo<'t>, memory: &Memory) -> Self {
        let code = GeneratedCode::new();
        Self {
            source,
            meanings: vec![SiteMeaning::Fixed; code.sites.len()].into(),
            code,
            headers: FxHashMap::default(),
            versions: FxHashMap::default(),
            states: FxHashMap::default(),
            states_by_origin: FxHashMap::default(),
            constants: FxHashMap::default(),
            constant_thunks: Vec::new(),
            free_names: FxHashMap::default(),
            max_sites: memory.regions.table.len() / 2,
            bytes: 0,
        }
    }

    /// Estimates the memory in use. The code counts twice, for the spare capacity of its vectors.
    pub(super) fn bytes(&self) -> u64 {
        self.bytes + 2 * self.code.bytes() + self.source.bytes()
    }

    pub(super) fn meaning(&self, site: SiteId) -> &SiteMeaning {
        &self.meanings[site]
    }

    /// Returns the constants that are built into a site's code in place of fields or slots.
    pub(super) fn constants_of(&self, site: SiteId) -> impl Iterator<Item = Address> {
        let (objects, arguments) = match self.meaning(site) {
            SiteMeaning::Fixed | SiteMeaning::Unwrapper(_) => (&[][..], &[][..]),
            SiteMeaning::Object(object) => (std::slice::from_ref(&**object), &[][..]),
            SiteMeaning::State(state) => (&state.objects[..], &state.arguments[..]),
        };
        let values = objects
            .iter()
            .flat_map(|object| &object.values)
            .chain(arguments);
        values.filter_map(|&value| {
            if let SymbolicValue::Constant(address) = value {
                Some(address)
            } else {
                None
            }
        })
    }

    /// Adds a site. `values` is the size of its meaning, for the estimate of memory.
    fn add(&mut self, site: Site, meaning: SiteMeaning, values: usize) -> Result<SiteId, Limit> {
        debug_assert_eq!(self.meanings.len(), self.code.sites.len());
        if self.meanings.len() == self.max_sites {
            return Err(Limit::Memory);
        }
        self.bytes += ENTRY_BYTES + 24 * values as u64;
        self.code.sites.push(site);
        Ok(self.meanings.push(meaning))
    }

    /// Returns true if `object` is inlined wherever it is known to be applied: if it is data, or a
    /// short function that is not recursive.
    pub(super) fn is_small(&self, object: &Object) -> bool {
        match object.form {
            ObjectForm::Data(_) => true,
            ObjectForm::Function(node) => {
                self.source.size(node) <= MAX_SMALL_NODES
                    && !object.values.contains(&SymbolicValue::Itself)
            }
            ObjectForm::Thunk(_) | ObjectForm::Wrapper(_) | ObjectForm::LookUp(_) => false,
        }
    }

    /// Records `object`, and returns those of its values that have been the same constant in every
    /// closure of its form so far.
    pub(super) fn common(&mut self, object: &Object) -> Vec<Option<SymbolicValue>> {
        if let ObjectForm::Data(_) = object.form {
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
        // `Itself` must always be built into the code, because no field can point to its own
        // object.
        let itself = object
            .values
            .iter()
            .map(|&value| Some(value).filter(|&it| it == SymbolicValue::Itself));
        versions
            .common
            .iter()
            .zip(itself)
            .map(|(&common, itself)| itself.or(common))
            .collect()
    }

    /// Chooses the version of the code for `object`. Returns its header, and the values that must
    /// be stored as its fields.
    pub(super) fn header(
        &mut self,
        object: &Object,
    ) -> Result<(Header, Vec<SymbolicValue>), Limit> {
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
            ObjectForm::Thunk(_) | ObjectForm::Wrapper(_) => (Question::Thunk, Header::THUNK),
            ObjectForm::LookUp(_) => (Question::LookUp, Header::THUNK),
            ObjectForm::Function(node) => (Question::Arguments(self.source.arity(node)), 0),
            ObjectForm::Data(data) => (Question::Arguments(data.arity), 0),
        };
        let flags = if self.is_small(&code) {
            Header::SMALL
        } else {
            flags
        };
        let (code, length) = (Rc::new(code), 1 + fields.len() as u32);
        let site = self.add(
            Site::new(question, 0, length),
            SiteMeaning::Object(code.clone()),
            code.values.len(),
        )?;
        let header = Header::new(site, length, flags);
        self.headers.insert(code, header);
        Ok((header, fields))
    }

    /// Returns the interned constant with this header and these fields.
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
        self.constant_thunks.extend(
            header
                .is_thunk()
                .then_some(ConstantThunk { address, header }),
        );
        Ok(address)
    }

    /// Returns the header that all data of this shape shares.
    pub(super) fn data_header(&mut self, data: DataShape) -> Result<Header, Limit> {
        let object = Object {
            form: ObjectForm::Data(data),
            values: (0..data.fields).map(SymbolicValue::Field).collect(),
        };
        Ok(self.header(&object)?.0)
    }

    /// Returns the constant for the free variable `name`, of which `node` is an occurrence.
    pub(super) fn free_variable(
        &mut self,
        name: NameId,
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

    /// Adds a [`SiteMeaning::Unwrapper`] site for the wrapper at `node`.
    pub(super) fn unwrapper(&mut self, node: NodeId) -> Result<SiteId, Limit> {
        self.add(
            Site::new(Question::Head, 0, 0),
            SiteMeaning::Unwrapper(node),
            0,
        )
    }

    /// Returns the site of `state`, adding `site` for it if it is new. Returns `None` if it is new
    /// and its origin already has `max_per_origin` sites.
    pub(super) fn site(
        &mut self,
        state: SymbolicState,
        site: Site,
        max_per_origin: u8,
    ) -> Result<Option<SiteId>, Limit> {
        if let Some(&known) = self.states.get(&state) {
            return Ok(Some(known));
        }
        let count = self.states_by_origin.entry(state.origin).or_default();
        if *count >= max_per_origin {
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
        let id = self.add(site, SiteMeaning::State(state.clone()), values)?;
        self.states.insert(state, id);
        Ok(Some(id))
    }
}

/// Returns those values of `object` that may be built into its code. Data has none, so that one
/// site serves all data of a shape.
fn known(object: &Object) -> Vec<Option<SymbolicValue>> {
    let is_known = |value: &SymbolicValue| {
        matches!(value, SymbolicValue::Constant(_) | SymbolicValue::Itself)
            && !matches!(object.form, ObjectForm::Data(_))
    };
    object
        .values
        .iter()
        .map(|value| Some(*value).filter(is_known))
        .collect()
}

/// Splits `object` into its code, in which each value that is not `known` is replaced by a `Field`,
/// and the values of those fields.
fn split(object: &Object, known: &[Option<SymbolicValue>]) -> (Object, Vec<SymbolicValue>) {
    let mut fields = Vec::new();
    let values = object.values.iter().zip(known).map(|(&value, known)| {
        known.unwrap_or_else(|| {
            fields.push(value);
            SymbolicValue::Field(fields.len() as u32 - 1)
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
