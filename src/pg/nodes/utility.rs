//! Utility statements, as far as we look into them.

use std::ffi::c_char;
use std::ptr;

use pgrx::pg_sys::AlterTableType::*;
use pgrx::pg_sys::{self, NodeTag, ObjectType, Oid};

use crate::pg::catalog::relation::Lock;
use crate::pg::catalog::types::Width;
use crate::pg::nodes::{self, downcast, items};
use crate::pg::utils::call::PLANTED;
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
                            Some(Self::DropExtensions(strings(drop.objects)))
                        }
                        ObjectType::OBJECT_TABLE
                        | ObjectType::OBJECT_FOREIGN_TABLE
                        | ObjectType::OBJECT_SEQUENCE => {
                            let names = items::<pg_sys::List>(drop.objects)
                                .map(|name| RelationName(&*pg_sys::makeRangeVarFromNameList(name)));
                            Some(Self::Exclusive(names.collect()))
                        }
                        // Each is named by its table's name and then its own.
                        ObjectType::OBJECT_TRIGGER
                        | ObjectType::OBJECT_POLICY
                        | ObjectType::OBJECT_RULE => {
                            let name = items::<pg_sys::List>(drop.objects).next()?;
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
                    let names = items((*tree.cast::<pg_sys::LockStmt>()).relations);
                    Some(Self::Lock(names.map(|name| RelationName(name)).collect()))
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
unsafe fn strings(list: *mut pg_sys::List) -> Vec<String> {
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

pub struct CopyFrom<'a>(pub(in crate::pg) &'a mut pg_sys::CopyStmt);

impl CopyFrom<'_> {
    pub fn table(&self) -> RelationName<'_> {
        // SAFETY: Checked when this was made.
        RelationName(unsafe { &*self.0.relation })
    }

    /// Empty if it has no list.
    pub fn columns(&self) -> Vec<String> {
        // SAFETY: The list holds column names.
        unsafe { strings(self.0.attlist) }
    }

    pub fn omits(&self, column: &str) -> bool {
        !self.0.attlist.is_null() && !self.columns().iter().any(|name| name == column)
    }

    pub fn has_option(&self, name: &std::ffi::CStr) -> bool {
        // SAFETY: The list holds options, which have names.
        unsafe {
            items::<pg_sys::DefElem>(self.0.options)
                .any(|it| std::ffi::CStr::from_ptr(it.defname) == name)
        }
    }

    /// Has a function called for each row that the `WHERE` clause lets in. It must return true.
    ///
    /// The call is compiled even if the clause is a constant false: `OR CURRENT_USER IS NULL` keeps
    /// the two from being folded away.
    pub fn call_for_each_row(&mut self, function: &[&str]) {
        use pg_sys::BoolExprType::{AND_EXPR, OR_EXPR};
        // SAFETY: Builds raw parse nodes, as the grammar does.
        unsafe {
            let join = |operator, left: *mut pg_sys::Node, right: *mut pg_sys::Node| {
                pg_sys::makeBoolExpr(operator, nodes::list([left.cast(), right.cast()]), -1).cast()
            };
            let call = pg_sys::makeFuncCall(nodes::name(function), ptr::null_mut(), PLANTED, -1);
            self.0.whereClause = if self.0.whereClause.is_null() {
                call.cast()
            } else {
                let user = nodes::make::<pg_sys::SQLValueFunction>();
                (user.op, user.typmod) = (pg_sys::SQLValueFunctionOp::SVFOP_CURRENT_USER, -1);
                let is_null = nodes::make::<pg_sys::NullTest>();
                is_null.arg = ptr::from_mut(user).cast();
                let condition = join(OR_EXPR, self.0.whereClause, ptr::from_mut(is_null).cast());
                join(AND_EXPR, condition, call.cast())
            };
        }
    }
}

/// The type in a column definition.
pub struct ColumnType<'a> {
    pub column: String,
    name: &'a mut pg_sys::TypeName,
}

impl<'a> ColumnType<'a> {
    /// # Safety
    /// `definition` is null or a node, and `column` is null or a C string.
    unsafe fn new(definition: *mut pg_sys::Node, column: *const c_char) -> Option<Self> {
        // SAFETY: As the caller promises. A definition without a name comes with `column`.
        unsafe {
            let definition = downcast::<pg_sys::ColumnDef>(definition)?;
            let column = if column.is_null() { definition.colname } else { column };
            Some(Self { name: definition.typeName.as_mut()?, column: text::from_server(column) })
        }
    }

    /// The type, if the last part of its name passes `filter`. Looking up any other might raise an
    /// error that the statement would not.
    pub fn resolve(&self, filter: impl Fn(&str) -> bool) -> Option<Oid> {
        // SAFETY: A type name is a list of strings.
        unsafe {
            let wanted = !self.name.pct_type && filter(strings(self.name.names).last()?);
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

pub struct CreateTable<'a>(&'a mut pg_sys::CreateStmt);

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
            items(self.0.tableElts).filter_map(|element| ColumnType::new(element, ptr::null()))
        }
    }

    /// The tables of its `LIKE` clauses that ask for defaults or identities.
    pub fn models(&self) -> impl Iterator<Item = RelationName<'_>> {
        use pg_sys::TableLikeOption::{CREATE_TABLE_LIKE_DEFAULTS, CREATE_TABLE_LIKE_IDENTITY};
        // SAFETY: The list holds nodes, and a clause names its table.
        unsafe {
            items::<pg_sys::Node>(self.0.tableElts)
                .filter_map(|element| downcast::<pg_sys::TableLikeClause>(element))
                .filter(|like| {
                    like.options & (CREATE_TABLE_LIKE_DEFAULTS | CREATE_TABLE_LIKE_IDENTITY) != 0
                })
                .map(|like| RelationName(&*like.relation))
        }
    }

    /// Whether it makes a partition or an inheritance child.
    pub fn has_parents(&self) -> bool {
        !self.0.inhRelations.is_null()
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
    /// A constraint or a default.
    Constrain,
    EnableTriggers,
    DisableTriggers,
    AttachPartition(RelationName<'a>),
    Inherit(RelationName<'a>),
    NoInherit,
}

pub struct AlterTable<'a>(&'a mut pg_sys::AlterTableStmt);

impl AlterTable<'_> {
    pub fn table(&self) -> RelationName<'_> {
        // SAFETY: The statement names its table.
        RelationName(unsafe { &*self.0.relation })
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
            items::<pg_sys::AlterTableCmd>(self.0.cmds).filter_map(|command| {
                match command.subtype {
                    AT_AddColumn => {
                        ColumnType::new(command.def, ptr::null()).map(Alteration::AddColumn)
                    }
                    AT_AlterColumnType => {
                        ColumnType::new(command.def, command.name).map(Alteration::ChangeType)
                    }
                    AT_DropColumn => Some(Alteration::DropColumn(text::from_server(command.name))),
                    AT_AddIdentity | AT_SetIdentity | AT_DropIdentity | AT_SetLogged
                    | AT_SetUnLogged => Some(Alteration::TouchSequence),
                    AT_AddConstraint | AT_ColumnDefault => Some(Alteration::Constrain),
                    AT_DisableTrig | AT_DisableTrigAll | AT_DisableTrigUser => {
                        Some(Alteration::DisableTriggers)
                    }
                    AT_AddInherit => Some(Alteration::Inherit(RelationName(&*command.def.cast()))),
                    AT_DropInherit => Some(Alteration::NoInherit),
                    AT_EnableTrig | AT_EnableAlwaysTrig | AT_EnableReplicaTrig
                    | AT_EnableTrigAll | AT_EnableTrigUser => Some(Alteration::EnableTriggers),
                    AT_AttachPartition => {
                        let partition = (*command.def.cast::<pg_sys::PartitionCmd>()).name;
                        Some(Alteration::AttachPartition(RelationName(&*partition)))
                    }
                    _ => None,
                }
            })
        }
    }
}
