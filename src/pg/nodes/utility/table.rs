//! `CREATE TABLE` and `ALTER TABLE`.

use std::ffi::c_char;
use std::ptr;

use pgrx::pg_sys::AlterTableType::*;
use pgrx::pg_sys::{self, NodeTag};

use super::{RelationName, strings};
use crate::pg::nodes::{downcast, downcast_mut, items_mut, pointers, pointers_mut};
use crate::pg::{Oid, Width, nodes, text};

/// The type in a column definition.
pub struct ColumnType<'a> {
    pub column: String,
    name: &'a mut pg_sys::TypeName,
}

impl<'a> ColumnType<'a> {
    /// # Safety
    /// `definition` is null or a node, and `column` is null or a C string.
    unsafe fn new(definition: &'a mut *mut pg_sys::Node, column: *const c_char) -> Option<Self> {
        // SAFETY: As the caller promises. A definition without a name comes with `column`.
        unsafe {
            let definition = downcast_mut::<pg_sys::ColumnDef>(definition)?;
            let column = if column.is_null() { definition.colname } else { column };
            Some(Self { name: definition.typeName.as_mut()?, column: text::from_server(column) })
        }
    }

    /// The type, if the last part of its name passes `filter`. Looking up any other might raise an
    /// error that the statement would not.
    pub fn resolve(&self, filter: impl Fn(&str) -> bool) -> Option<Oid> {
        // SAFETY: A type name is a list of strings.
        unsafe {
            let wanted = !self.name.pct_type && filter(strings(&self.name.names).last()?);
            wanted.then(|| pg_sys::LookupTypeNameOid(ptr::null_mut(), self.name, true))
        }
    }

    pub fn make_serial(&mut self, width: Width) {
        self.name.names = nodes::name(&[match width {
            Width::Smallint => "smallserial",
            Width::Integer => "serial",
            Width::Bigint => "bigserial",
        }]);
    }

    pub fn make_integer(&mut self, width: Width) {
        self.name.names = nodes::name(&["pg_catalog", width.type_name()]);
    }
}

pub struct CreateTable<'a>(pub(super) &'a mut pg_sys::CreateStmt);

impl CreateTable<'_> {
    /// The schema that the table goes into, and its name.
    pub fn destination(&self) -> (Oid, String) {
        // SAFETY: The statement names its table.
        unsafe {
            let name = self.0.relation;
            (pg_sys::RangeVarGetCreationNamespace(name), text::from_server((*name).relname))
        }
    }

    pub fn column_types(&mut self) -> impl Iterator<Item = ColumnType<'_>> {
        // SAFETY: The list holds nodes.
        unsafe {
            pointers_mut(&mut self.0.tableElts)
                .iter_mut()
                .filter_map(|element| ColumnType::new(element, ptr::null()))
        }
    }

    /// The tables of its `LIKE` clauses that ask for defaults or identities.
    pub fn models(&self) -> impl Iterator<Item = RelationName<'_>> {
        use pg_sys::TableLikeOption::{CREATE_TABLE_LIKE_DEFAULTS, CREATE_TABLE_LIKE_IDENTITY};
        // SAFETY: The list holds nodes, and a clause names its table.
        unsafe {
            pointers::<pg_sys::Node>(&self.0.tableElts)
                .iter()
                .filter_map(|element| downcast::<pg_sys::TableLikeClause>(element))
                .filter(|like| {
                    like.options & (CREATE_TABLE_LIKE_DEFAULTS | CREATE_TABLE_LIKE_IDENTITY) != 0
                })
                .map(|like| RelationName(&*like.relation))
        }
    }

    pub fn is_foreign(&self) -> bool {
        self.0.type_ == NodeTag::T_CreateForeignTableStmt
    }
}

/// A subcommand of `ALTER TABLE`.
pub enum Alteration<'a> {
    AddColumn(ColumnType<'a>),
    ChangeType(ColumnType<'a>),
    DropColumn(String),
    /// It may change which sequence a column has, or reach that: identities, and `SET LOGGED`.
    TouchSequence,
    AttachPartition(RelationName<'a>),
    Inherit(RelationName<'a>),
}

pub struct AlterTable<'a>(pub(super) &'a mut pg_sys::AlterTableStmt);

impl AlterTable<'_> {
    pub fn table(&self) -> RelationName<'_> {
        // SAFETY: The statement names its table.
        RelationName(unsafe { &*self.0.relation })
    }

    /// Otherwise it is `ALTER TYPE`, of a composite type.
    pub fn is_of_table(&self) -> bool {
        self.0.objtype != pg_sys::ObjectType::OBJECT_TYPE
    }

    pub fn cascades(&self) -> bool {
        // SAFETY: The list holds subcommands.
        unsafe { nodes::items::<pg_sys::AlterTableCmd>(&self.0.cmds) }
            .all(|it| it.behavior == pg_sys::DropBehavior::DROP_CASCADE)
    }

    /// Finds and locks the table just as the statement will, with the same checks.
    pub fn lock_table(&mut self) -> Option<Oid> {
        // SAFETY: The statement is valid.
        let oid = unsafe {
            let lock = pg_sys::AlterTableGetLockLevel(self.0.cmds);
            pg_sys::AlterTableLookupRelation(self.0, lock)
        };
        (oid != Oid::INVALID).then_some(oid)
    }

    #[expect(non_upper_case_globals, reason = "PostgreSQL's names")]
    pub fn alterations(&mut self) -> impl Iterator<Item = Alteration<'_>> {
        // SAFETY: The list holds subcommands, whose subtype says which fields are set.
        unsafe {
            items_mut::<pg_sys::AlterTableCmd>(&mut self.0.cmds).filter_map(|command| match command
                .subtype
            {
                AT_AddColumn => {
                    ColumnType::new(&mut command.def, ptr::null()).map(Alteration::AddColumn)
                }
                AT_AlterColumnType => {
                    ColumnType::new(&mut command.def, command.name).map(Alteration::ChangeType)
                }
                AT_DropColumn => Some(Alteration::DropColumn(text::from_server(command.name))),
                AT_AddIdentity | AT_SetIdentity | AT_DropIdentity | AT_SetLogged
                | AT_SetUnLogged => Some(Alteration::TouchSequence),
                AT_AddInherit => Some(Alteration::Inherit(RelationName(&*command.def.cast()))),
                AT_AttachPartition => {
                    let partition = (*command.def.cast::<pg_sys::PartitionCmd>()).name;
                    Some(Alteration::AttachPartition(RelationName(&*partition)))
                }
                _ => None,
            })
        }
    }
}
