//! Utility statements, as far as we look into them.

mod copy;
mod table;

use std::ffi::CStr;
use std::ptr;

use pgrx::pg_sys::{self, NodeTag, ObjectType};

pub use self::copy::CopyFrom;
pub use self::table::{AlterTable, Alteration, ColumnType, CreateTable};
use crate::pg::nodes::{downcast, items, pointers};
use crate::pg::{Kind, Lock, Oid, bare, catalog, text};

/// A parse tree that we are free to change.
pub enum Utility<'a> {
    CopyFrom(CopyFrom<'a>),
    CreateTable(CreateTable<'a>),
    AlterTable(AlterTable<'a>),
    AlterSequence(AlterSequence<'a>),
    AlterIndex(RelationName<'a>),
    CreateTrigger(CreateTrigger<'a>),
    DropTrigger(DropTrigger<'a>),
    /// `CREATE EXTENSION`, or its update.
    Install,
    OtherDdl,
    Truncate,
    DiscardAll,
}

impl<'a> Utility<'a> {
    /// Whether [`Utility::new`] might want the statement, which is cheaper to ask.
    ///
    /// # Safety
    /// `tree` is a utility statement, and the caller has nothing to drop.
    #[inline]
    pub(in crate::pg) unsafe fn is_of_interest(tree: *mut pg_sys::Node) -> bool {
        use NodeTag::*;
        // SAFETY: As the caller promises. Those that have a query in them are not looked into.
        unsafe {
            match (*tree).type_ {
                T_CopyStmt | T_TruncateStmt | T_DiscardStmt => true,
                T_ExecuteStmt | T_TransactionStmt | T_ExplainStmt | T_PrepareStmt => false,
                _ => bare::GetCommandLogLevel(tree) == pg_sys::LogStmtLevel::LOGSTMT_DDL,
            }
        }
    }

    /// # Safety
    /// `tree` is such a statement, and nobody else refers to it.
    pub(in crate::pg) unsafe fn new(tree: &'a mut *mut pg_sys::Node) -> Option<Self> {
        let tree = *tree;
        // SAFETY: The tag says which struct it is, and the grammar fills in the fields we follow.
        Some(unsafe {
            match (*tree).type_ {
                NodeTag::T_CopyStmt => {
                    let copy = &mut *tree.cast::<pg_sys::CopyStmt>();
                    (copy.is_from && !copy.relation.is_null())
                        .then_some(Self::CopyFrom(CopyFrom(copy)))?
                }
                // The second struct starts with the first.
                NodeTag::T_CreateStmt | NodeTag::T_CreateForeignTableStmt => {
                    Self::CreateTable(CreateTable(&mut *tree.cast()))
                }
                NodeTag::T_AlterTableStmt => {
                    let alter = &mut *tree.cast::<pg_sys::AlterTableStmt>();
                    let named = RelationName(&*alter.relation)
                        .resolve(Lock::Held)
                        .and_then(catalog::relation);
                    match alter.objtype {
                        _ if named.is_some_and(|it| it.kind == Kind::Sequence) => {
                            Self::AlterSequence(AlterSequence::as_relation(alter))
                        }
                        _ if named.is_some_and(|it| it.kind == Kind::Index) => {
                            Self::AlterIndex(RelationName(&*alter.relation))
                        }
                        ObjectType::OBJECT_TABLE
                        | ObjectType::OBJECT_FOREIGN_TABLE
                        | ObjectType::OBJECT_TYPE => Self::AlterTable(AlterTable(alter)),
                        _ => Self::OtherDdl,
                    }
                }
                NodeTag::T_AlterSeqStmt => Self::AlterSequence(AlterSequence::new(&*tree.cast())),
                NodeTag::T_CreateTrigStmt => Self::CreateTrigger(CreateTrigger(&mut *tree.cast())),
                NodeTag::T_DropStmt
                    if (*tree.cast::<pg_sys::DropStmt>()).removeType
                        == ObjectType::OBJECT_TRIGGER =>
                {
                    Self::DropTrigger(DropTrigger(&mut *tree.cast()))
                }
                NodeTag::T_CreateExtensionStmt | NodeTag::T_AlterExtensionStmt => Self::Install,
                NodeTag::T_TruncateStmt => Self::Truncate,
                NodeTag::T_DiscardStmt => {
                    let discard = &*tree.cast::<pg_sys::DiscardStmt>();
                    (discard.target == pg_sys::DiscardMode::DISCARD_ALL)
                        .then_some(Self::DiscardAll)?
                }
                _ => Self::OtherDdl,
            }
        })
    }
}

/// `ALTER SEQUENCE`, or `ALTER TABLE` on a sequence.
pub struct AlterSequence<'a> {
    pub name: RelationName<'a>,
    /// Set by `SET LOGGED` and `SET UNLOGGED`.
    pub logged: Option<bool>,
    /// It may leave a sequence that cycles, caches or has another step.
    pub may_unfit: bool,
    pub owned_by: Option<Vec<String>>,
}

impl<'a> AlterSequence<'a> {
    fn new(statement: &'a pg_sys::AlterSeqStmt) -> Self {
        // SAFETY: The statement names its sequence. The list holds options, whose values are nodes: an
        // owner's is a list of strings.
        unsafe {
            let may_unfit = items::<pg_sys::DefElem>(&statement.options).any(|option| {
                match CStr::from_ptr(option.defname).to_bytes() {
                    b"cache" | b"increment" => {
                        downcast::<pg_sys::Integer>(&option.arg).is_none_or(|it| it.ival != 1)
                    }
                    b"cycle" => {
                        downcast::<pg_sys::Boolean>(&option.arg).is_none_or(|it| it.boolval)
                    }
                    _ => false,
                }
            });
            let owned_by = items::<pg_sys::DefElem>(&statement.options)
                .find(|it| CStr::from_ptr(it.defname) == c"owned_by");
            let owned_by = owned_by.map(|it| strings(&it.arg.cast()));
            Self { name: RelationName(&*statement.sequence), logged: None, may_unfit, owned_by }
        }
    }

    fn as_relation(statement: &'a pg_sys::AlterTableStmt) -> Self {
        use pg_sys::AlterTableType::{AT_SetLogged, AT_SetUnLogged};
        // SAFETY: The statement names its relation, and the list holds subcommands.
        unsafe {
            let kinds = items::<pg_sys::AlterTableCmd>(&statement.cmds).map(|it| it.subtype);
            let logged = kinds.rev().find(|it| [AT_SetLogged, AT_SetUnLogged].contains(it));
            Self {
                name: RelationName(&*statement.relation),
                logged: logged.map(|it| it == AT_SetLogged),
                may_unfit: false,
                owned_by: None,
            }
        }
    }
}

pub struct DropTrigger<'a>(&'a mut pg_sys::DropStmt);

impl DropTrigger<'_> {
    pub fn name(&self) -> Option<String> {
        // SAFETY: Its one object is named by its table's name and then its own.
        unsafe { strings(pointers(&self.0.objects).first()?).pop() }
    }

    /// As `IF EXISTS`.
    pub fn allow_missing(&mut self) {
        self.0.missing_ok = true;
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
        self.resolve_with(lock, Some(bare::RangeVarCallbackOwnsRelation))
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
