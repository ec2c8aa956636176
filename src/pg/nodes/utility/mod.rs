//! Utility statements, as far as we look into them.

mod copy;
mod table;

use std::ptr;

use pgrx::pg_sys::{self, NodeTag, ObjectType, Oid};

pub use self::copy::CopyFrom;
pub use self::table::{AlterTable, Alteration, ColumnType, CreateTable};
use crate::pg::catalog::relation::Lock;
use crate::pg::nodes::{items, pointers};
use crate::pg::utils::text;

/// A parse tree that we are free to change.
pub enum Utility<'a> {
    CopyFrom(CopyFrom<'a>),
    CreateTable(CreateTable<'a>),
    AlterTable(AlterTable<'a>),
    AlterSequence(RelationName<'a>),
    CreateTrigger(CreateTrigger<'a>),
    /// `CREATE EXTENSION`, or its update.
    Install,
    RenameTrigger(RelationName<'a>),
    DropExtensions(Vec<String>),
    /// Any other statement that may keep these relations from being read, or drop them.
    Exclusive(Vec<RelationName<'a>>),
    /// A `DROP` that may take tables with it, without naming them.
    DropCascade,
    Lock(Vec<RelationName<'a>>),
    Truncate,
    /// Any other statement that can give a column or a type a type.
    UseOfTypes,
    DiscardAll,
}

impl Utility<'_> {
    /// Whether [`Utility::new`] might want the statement, which is cheaper to ask.
    pub(in crate::pg) fn is_of_interest(tag: NodeTag) -> bool {
        use NodeTag::*;
        matches!(
            tag,
            T_CopyStmt
                | T_CreateStmt
                | T_CreateForeignTableStmt
                | T_AlterTableStmt
                | T_AlterSeqStmt
                | T_CreateTrigStmt
                | T_RenameStmt
                | T_DropStmt
                | T_DropOwnedStmt
                | T_CreateExtensionStmt
                | T_AlterExtensionStmt
                | T_LockStmt
                | T_AlterObjectSchemaStmt
                | T_CreatePolicyStmt
                | T_AlterPolicyStmt
                | T_RuleStmt
                | T_ClusterStmt
                | T_TruncateStmt
                | T_DiscardStmt
        ) || Self::uses_types(tag)
    }

    fn uses_types(tag: NodeTag) -> bool {
        use NodeTag::*;
        matches!(
            tag,
            T_CreateTableAsStmt
                | T_ViewStmt
                | T_CreateDomainStmt
                | T_CompositeTypeStmt
                | T_CreateRangeStmt
        )
    }

    /// # Safety
    /// `tree` is a utility statement that nobody else refers to.
    pub(in crate::pg) unsafe fn new(tree: *mut pg_sys::Node) -> Option<Self> {
        // SAFETY: The tag says which struct it is, and the grammar fills in the fields we follow.
        unsafe {
            let exclusive = |name: *mut pg_sys::RangeVar| {
                Some(Self::Exclusive(vec![RelationName(name.as_ref()?)]))
            };
            match (*tree).type_ {
                NodeTag::T_CopyStmt => {
                    let copy = &mut *tree.cast::<pg_sys::CopyStmt>();
                    (copy.is_from && !copy.relation.is_null())
                        .then_some(Self::CopyFrom(CopyFrom(copy)))
                }
                // The second struct starts with the first.
                NodeTag::T_CreateStmt | NodeTag::T_CreateForeignTableStmt => {
                    Some(Self::CreateTable(CreateTable(&mut *tree.cast())))
                }
                NodeTag::T_AlterTableStmt => {
                    let alter = &mut *tree.cast::<pg_sys::AlterTableStmt>();
                    Some(match alter.objtype {
                        ObjectType::OBJECT_TABLE | ObjectType::OBJECT_FOREIGN_TABLE => {
                            Self::AlterTable(AlterTable(alter))
                        }
                        ObjectType::OBJECT_SEQUENCE => {
                            Self::AlterSequence(RelationName(&*alter.relation))
                        }
                        _ => Self::UseOfTypes,
                    })
                }
                NodeTag::T_AlterSeqStmt => {
                    let alter = &*tree.cast::<pg_sys::AlterSeqStmt>();
                    Some(Self::AlterSequence(RelationName(&*alter.sequence)))
                }
                NodeTag::T_CreateTrigStmt => {
                    Some(Self::CreateTrigger(CreateTrigger(&mut *tree.cast())))
                }
                NodeTag::T_CreateExtensionStmt | NodeTag::T_AlterExtensionStmt => {
                    Some(Self::Install)
                }
                NodeTag::T_RenameStmt => {
                    let rename = &*tree.cast::<pg_sys::RenameStmt>();
                    if rename.renameType == ObjectType::OBJECT_TRIGGER {
                        Some(Self::RenameTrigger(RelationName(&*rename.relation)))
                    } else {
                        exclusive(rename.relation)
                    }
                }
                NodeTag::T_AlterObjectSchemaStmt => {
                    exclusive((*tree.cast::<pg_sys::AlterObjectSchemaStmt>()).relation)
                }
                NodeTag::T_CreatePolicyStmt => {
                    exclusive((*tree.cast::<pg_sys::CreatePolicyStmt>()).table)
                }
                NodeTag::T_AlterPolicyStmt => {
                    exclusive((*tree.cast::<pg_sys::AlterPolicyStmt>()).table)
                }
                NodeTag::T_RuleStmt => exclusive((*tree.cast::<pg_sys::RuleStmt>()).relation),
                NodeTag::T_ClusterStmt => exclusive((*tree.cast::<pg_sys::ClusterStmt>()).relation),
                NodeTag::T_DropStmt => {
                    let drop = &*tree.cast::<pg_sys::DropStmt>();
                    match drop.removeType {
                        ObjectType::OBJECT_EXTENSION => {
                            Some(Self::DropExtensions(strings(&drop.objects)))
                        }
                        ObjectType::OBJECT_TABLE
                        | ObjectType::OBJECT_FOREIGN_TABLE
                        | ObjectType::OBJECT_SEQUENCE => {
                            let names = pointers(&drop.objects).iter().map(|&name| {
                                RelationName(&*pg_sys::makeRangeVarFromNameList(name))
                            });
                            Some(Self::Exclusive(names.collect()))
                        }
                        // Each is named by its table's name and then its own.
                        ObjectType::OBJECT_TRIGGER
                        | ObjectType::OBJECT_POLICY
                        | ObjectType::OBJECT_RULE => {
                            let name = *pointers(&drop.objects).first()?;
                            let table = pg_sys::list_delete_last(pg_sys::list_copy(name));
                            exclusive(pg_sys::makeRangeVarFromNameList(table))
                        }
                        ObjectType::OBJECT_SCHEMA
                        | ObjectType::OBJECT_FOREIGN_SERVER
                        | ObjectType::OBJECT_FDW => (drop.behavior
                            == pg_sys::DropBehavior::DROP_CASCADE)
                            .then_some(Self::DropCascade),
                        _ => None,
                    }
                }
                NodeTag::T_DropOwnedStmt => Some(Self::DropCascade),
                NodeTag::T_LockStmt => {
                    let names = items(&(*tree.cast::<pg_sys::LockStmt>()).relations);
                    Some(Self::Lock(names.map(RelationName).collect()))
                }
                NodeTag::T_TruncateStmt => Some(Self::Truncate),
                NodeTag::T_DiscardStmt => {
                    let discard = &*tree.cast::<pg_sys::DiscardStmt>();
                    (discard.target == pg_sys::DiscardMode::DISCARD_ALL).then_some(Self::DiscardAll)
                }
                tag => Self::uses_types(tag).then_some(Self::UseOfTypes),
            }
        }
    }
}

/// # Safety
/// `list` is NIL or a list of `String` nodes.
unsafe fn strings(list: &*mut pg_sys::List) -> Vec<String> {
    // SAFETY: As the caller promises.
    unsafe { items::<pg_sys::String>(list).map(|string| text::from_server(string.sval)).collect() }
}

pub struct CreateTrigger<'a>(&'a mut pg_sys::CreateTrigStmt);

impl CreateTrigger<'_> {
    pub fn table(&self) -> RelationName<'_> {
        // SAFETY: The statement names its table.
        RelationName(unsafe { &*self.0.relation })
    }

    pub fn name(&self) -> String {
        // SAFETY: The statement names its trigger.
        unsafe { text::from_server(self.0.trigname) }
    }

    /// Invalid if there is no such function.
    pub fn function(&self) -> Oid {
        // SAFETY: The name is only read, and no argument types are needed.
        unsafe { pg_sys::LookupFuncName(self.0.funcname, 0, ptr::null(), true) }
    }

    /// As `CREATE OR REPLACE`.
    pub fn allow_replacing(&mut self) {
        self.0.replace = !self.0.isconstraint;
    }
}

/// A relation as the statement names it.
#[derive(Clone, Copy)]
pub struct RelationName<'a>(&'a pg_sys::RangeVar);

impl RelationName<'_> {
    pub fn resolve(self, lock: Lock) -> Option<Oid> {
        self.resolve_with(lock, None)
    }

    /// Raises the statement's own error, before locking, unless the user owns the relation.
    pub fn resolve_as_owner(self, lock: Lock) -> Option<Oid> {
        unsafe extern "C-unwind" {
            fn RangeVarCallbackOwnsRelation(
                name: *const pg_sys::RangeVar,
                relation: Oid,
                previous: Oid,
                argument: *mut std::ffi::c_void,
            );
        }
        self.resolve_with(lock, Some(RangeVarCallbackOwnsRelation))
    }

    fn resolve_with(self, lock: Lock, check: pg_sys::RangeVarGetRelidCallback) -> Option<Oid> {
        let flags = pg_sys::RVROption::RVR_MISSING_OK;
        // SAFETY: The name is valid, and the callback needs no argument.
        let oid = unsafe {
            pg_sys::RangeVarGetRelidExtended(self.0, lock as i32, flags, check, ptr::null_mut())
        };
        (oid != Oid::INVALID).then_some(oid)
    }
}
