//! `CREATE TABLE` and `ALTER TABLE`.

use std::ptr;

use pgrx::pg_sys;
use pgrx::pg_sys::AlterTableType::*;
use pgrx::pg_sys::TableLikeOption::{CREATE_TABLE_LIKE_DEFAULTS, CREATE_TABLE_LIKE_IDENTITY};

use super::RelationName;
use crate::pg::{Link, Node, Oid, catalog, field, nodes, wrap_unsafe};

/// The type in a column definition.
pub struct ColumnType<'a> {
    pub column: String,
    name: &'a mut Node<pg_sys::TypeName>,
}

impl<'a> ColumnType<'a> {
    /// A definition without a name comes with `column`.
    fn new(definition: &'a mut Link, column: Option<String>) -> Option<Self> {
        let definition = definition.cast_mut::<pg_sys::ColumnDef>()?;
        let column = column.or(field!(definition.colname).string())?;
        Some(Self { column, name: field!(mut definition.typeName).get_mut()? })
    }

    /// The type, if the last part of its name passes `filter`. Looking up any other might raise an
    /// error that the statement would not.
    pub fn resolve(&self, filter: impl Fn(&str) -> bool) -> Option<Oid> {
        let name = &self.name;
        let wanted = !name.pct_type && filter(&field!(name.names).last_string()?);
        // SAFETY: It needs no parser state.
        wanted.then(|| unsafe { pg_sys::LookupTypeNameOid(ptr::null_mut(), &name.0, true) })
    }

    pub fn rename(&mut self, parts: &[&str]) {
        self.name.0.names = nodes::name(parts);
    }
}

pub type CreateTable = Node<pg_sys::CreateStmt>;

impl CreateTable {
    /// The schema that the table goes into, and its name.
    pub fn destination(&self) -> Option<(Oid, String)> {
        let name = field!(self.relation).get()?;
        // SAFETY: The name is valid.
        Some((
            unsafe { pg_sys::RangeVarGetCreationNamespace(&name.0) },
            field!(name.relname).string()?,
        ))
    }

    pub fn column_types(&mut self) -> impl Iterator<Item = ColumnType<'_>> {
        field!(mut self.tableElts).links_mut().iter_mut().filter_map(|it| ColumnType::new(it, None))
    }

    /// The tables of its `LIKE` clauses that ask for defaults or identities.
    pub fn models(&self) -> Vec<Oid> {
        (field!(self.tableElts).items::<pg_sys::TableLikeClause>())
            .filter(|it| {
                it.options & (CREATE_TABLE_LIKE_DEFAULTS | CREATE_TABLE_LIKE_IDENTITY) != 0
            })
            .filter_map(|it| field!(it.relation).find())
            .collect()
    }
}

/// A subcommand of `ALTER TABLE`.
pub enum Alteration<'a> {
    AddColumn(ColumnType<'a>),
    ChangeType(ColumnType<'a>),
    DropColumn(String),
    /// It may change which sequence a column has, or reach that: identities, and `SET LOGGED`.
    TouchSequence,
    AttachPartition(&'a RelationName),
    Inherit(RelationName),
}

pub type AlterTable = Node<pg_sys::AlterTableStmt>;

impl AlterTable {
    /// It takes no lock.
    pub fn table(&self) -> Option<Oid> {
        field!(self.relation).find()
    }

    /// Otherwise it is `ALTER TYPE`, of a composite type.
    pub fn is_of_table(&self) -> bool {
        self.objtype != pg_sys::ObjectType::OBJECT_TYPE
    }

    pub fn cascades(&self) -> bool {
        let mut commands = field!(self.cmds).items::<pg_sys::AlterTableCmd>();
        commands.all(|it| it.behavior == pg_sys::DropBehavior::DROP_CASCADE)
    }

    // SAFETY: The statement is valid.
    wrap_unsafe! {
        /// Finds and locks the table just as the statement will, with the same checks.
        pub fn lock_table(&mut self) -> Option<Oid> = {
            let lock = pg_sys::AlterTableGetLockLevel(self.cmds);
            catalog::valid(pg_sys::AlterTableLookupRelation(&mut self.0, lock))
        };
    }

    #[expect(non_upper_case_globals, reason = "PostgreSQL's names")]
    pub fn alterations(&mut self) -> impl Iterator<Item = Alteration<'_>> {
        field!(mut self.cmds).items_mut::<pg_sys::AlterTableCmd>().filter_map(|command| {
            let (subtype, name) = (command.subtype, field!(command.name).string());
            let definition = field!(mut command.def);
            Some(match subtype {
                AT_AddColumn => Alteration::AddColumn(ColumnType::new(definition, None)?),
                AT_AlterColumnType => Alteration::ChangeType(ColumnType::new(definition, name)?),
                AT_DropColumn => Alteration::DropColumn(name?),
                AT_AddIdentity | AT_SetIdentity | AT_DropIdentity => Alteration::TouchSequence,
                AT_SetLogged | AT_SetUnLogged => Alteration::TouchSequence,
                AT_AddInherit => Alteration::Inherit(Link(definition.0.cast())),
                AT_AttachPartition => {
                    let partition = definition.cast::<pg_sys::PartitionCmd>()?;
                    Alteration::AttachPartition(field!(partition.name))
                }
                _ => return None,
            })
        })
    }
}
