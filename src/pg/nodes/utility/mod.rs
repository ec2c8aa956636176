//! Utility statements, as far as we look into them.

mod copy;
mod table;

use std::ffi::CStr;
use std::ptr;

use pgrx::pg_sys::ObjectType::*;
use pgrx::pg_sys::{self, AlterTableType, DefElem, NodeTag};

pub use self::copy::CopyFrom;
pub use self::table::{AlterTable, Alteration, ColumnType, CreateTable};
use crate::pg::{Kind, Link, Lock, Node, Oid, bare, catalog, field};

/// A parse tree that we are free to change.
pub enum Utility<'a> {
    CopyFrom(&'a mut CopyFrom),
    CreateTable(&'a mut CreateTable),
    AlterTable(&'a mut AlterTable),
    AlterSequence(AlterSequence),
    AlterIndex(Oid),
    CreateTrigger(&'a mut CreateTrigger),
    /// The trigger's name, and its `IF EXISTS`.
    DropTrigger(String, &'a mut bool),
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

    pub(in crate::pg) fn new(tree: &'a mut Link) -> Option<Self> {
        use NodeTag::*;
        let is_trigger = |it: &Node<pg_sys::DropStmt>| it.removeType == OBJECT_TRIGGER;
        Some(match tree.tag()? {
            T_CopyStmt => Self::CopyFrom(tree.cast_mut().filter(|it: &&mut CopyFrom| it.is_from)?),
            T_CreateStmt => Self::CreateTable(tree.cast_mut()?),
            T_AlterTableStmt => Self::of_relation(tree.cast_mut()?),
            T_AlterSeqStmt => {
                AlterSequence::new(tree.cast()?).map_or(Self::OtherDdl, Self::AlterSequence)
            }
            T_CreateTrigStmt => Self::CreateTrigger(tree.cast_mut()?),
            // Its one object is named by its table's name and then its own.
            T_DropStmt if tree.cast().is_some_and(is_trigger) => {
                let drop = tree.cast_mut::<pg_sys::DropStmt>()?;
                Self::DropTrigger(
                    field!(drop.objects).links().first()?.last_string()?,
                    &mut drop.0.missing_ok,
                )
            }
            T_CreateExtensionStmt | T_AlterExtensionStmt => Self::Install,
            T_TruncateStmt => Self::Truncate,
            T_DiscardStmt => {
                let target = tree.cast::<pg_sys::DiscardStmt>()?.target;
                (target == pg_sys::DiscardMode::DISCARD_ALL).then_some(Self::DiscardAll)?
            }
            _ => Self::OtherDdl,
        })
    }

    fn of_relation(alter: &'a mut AlterTable) -> Self {
        let named = alter.table().and_then(|oid| Some((oid, catalog::relation(oid)?.kind)));
        match (named, alter.objtype) {
            (Some((sequence, Kind::Sequence)), _) => {
                let commands = field!(alter.cmds).items::<pg_sys::AlterTableCmd>();
                let logged = commands.rev().find_map(|it| match it.subtype {
                    AlterTableType::AT_SetLogged => Some(true),
                    AlterTableType::AT_SetUnLogged => Some(false),
                    _ => None,
                });
                Self::AlterSequence(AlterSequence {
                    sequence,
                    logged,
                    may_unfit: false,
                    owned_by: None,
                })
            }
            (Some((index, Kind::Index)), _) => Self::AlterIndex(index),
            (_, OBJECT_TABLE | OBJECT_FOREIGN_TABLE | OBJECT_TYPE) => Self::AlterTable(alter),
            _ => Self::OtherDdl,
        }
    }
}

/// `ALTER SEQUENCE`, or `ALTER TABLE` on a sequence.
pub struct AlterSequence {
    pub sequence: Oid,
    /// Set by `SET LOGGED` and `SET UNLOGGED`.
    pub logged: Option<bool>,
    /// It may leave a sequence that cycles, caches or has another step.
    pub may_unfit: bool,
    pub owned_by: Option<Vec<String>>,
}

impl AlterSequence {
    fn new(statement: &Node<pg_sys::AlterSeqStmt>) -> Option<Self> {
        let option = |name| option(field!(statement.options), name);
        let is_not_one = |it: &Link| it.cast::<pg_sys::Integer>().is_none_or(|it| it.ival != 1);
        let is_on = |it: &Link| it.cast::<pg_sys::Boolean>().is_none_or(|it| it.boolval);
        let may_unfit = [c"cache", c"increment"].into_iter().filter_map(option).any(is_not_one)
            || option(c"cycle").is_some_and(is_on);
        let owned_by = option(c"owned_by").map(Link::strings);
        Some(Self {
            sequence: field!(statement.sequence).find()?,
            logged: None,
            may_unfit,
            owned_by,
        })
    }
}

/// The value of an option, which may be null.
fn option<'a>(options: &'a Link<pg_sys::List>, name: &CStr) -> Option<&'a Link> {
    let found = options.items::<DefElem>().find(|it| field!(it.defname).text() == Some(name))?;
    Some(field!(found.arg))
}

pub type CreateTrigger = Node<pg_sys::CreateTrigStmt>;

impl CreateTrigger {
    /// Its table, name and function. The function is invalid if there is none such.
    pub fn identity(&self) -> Option<(Oid, String, Oid)> {
        let (table, name) = (field!(self.relation).find()?, field!(self.trigname).string()?);
        // SAFETY: The name is only read, and no argument types are needed.
        Some((table, name, unsafe { pg_sys::LookupFuncName(self.funcname, 0, ptr::null(), true) }))
    }

    /// As `CREATE OR REPLACE`.
    pub fn allow_replacing(&mut self) {
        self.0.replace = !self.isconstraint;
    }
}

/// A relation as a statement names it.
pub type RelationName = Link<pg_sys::RangeVar>;

impl RelationName {
    /// It takes no lock.
    pub fn find(&self) -> Option<Oid> {
        self.resolve(Lock::Held, None)
    }

    /// Raises the statement's own error, before locking, unless the user owns the relation.
    pub fn lock_as_owner(&self, lock: Lock) -> Option<Oid> {
        self.resolve(lock, Some(bare::RangeVarCallbackOwnsRelation))
    }

    fn resolve(&self, lock: Lock, check: pg_sys::RangeVarGetRelidCallback) -> Option<Oid> {
        let (name, flags, none) =
            (&self.get()?.0, pg_sys::RVROption::RVR_MISSING_OK, ptr::null_mut());
        // SAFETY: The name is valid, and the callback needs no argument.
        catalog::valid(unsafe {
            pg_sys::RangeVarGetRelidExtended(name, lock as i32, flags, check, none)
        })
    }
}
