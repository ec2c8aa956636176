//! The extension's own objects in this database.

use crate::error::Error;
use crate::pg::catalog::trigger;
use crate::pg::{AsOf, Class, Firing, LocalCell, Oid, Trigger, Width, catalog};

const TYPES: [(&str, Width); 3] = [
    ("innodb_autoinc", Width::Bigint),
    ("innodb_autoinc4", Width::Integer),
    ("innodb_autoinc2", Width::Smallint),
];

/// The three triggers that make a table managed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Assign,
    /// Its `UPDATE OF` list is also the record of which column is managed: unlike an argument, that
    /// follows renames, and maps to each partition's own numbering.
    Follow,
    /// Its arguments are the table's [`Traits`].
    Reset,
}

/// What else is known of a managed table. As part of a trigger's definition it goes wherever that does.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Traits {
    pub is_volatile: bool,
    /// Nobody has asked for this column, so it gives way to a serial that comes to lead the primary key.
    pub is_provisional: bool,
}

impl Traits {
    const WORDS: [&str; 2] = ["volatile", "provisional"];

    pub fn of(triggers: &[(Role, Trigger)]) -> Self {
        let arguments = || triggers.iter().flat_map(|(_, it)| &it.arguments);
        let [is_volatile, is_provisional] =
            Self::WORDS.map(|word| arguments().any(|it| it == word));
        Self { is_volatile, is_provisional }
    }

    pub fn words(self) -> impl Iterator<Item = &'static str> {
        let flags = [self.is_volatile, self.is_provisional];
        Self::WORDS.into_iter().zip(flags).filter_map(|(word, is_set)| is_set.then_some(word))
    }
}

impl Role {
    pub const ALL: [Self; 3] = [Self::Assign, Self::Follow, Self::Reset];

    pub fn function(self) -> &'static str {
        match self {
            Self::Assign => "assign_id",
            Self::Follow => "follow_update",
            Self::Reset => "reset_counter",
        }
    }

    pub fn firing(self) -> Firing {
        match self {
            Self::Assign => Firing::BEFORE_INSERT_ROW,
            Self::Follow => Firing::AFTER_UPDATE_ROW,
            Self::Reset => Firing::AFTER_TRUNCATE,
        }
    }

    pub fn fits(self, trigger: &Trigger) -> bool {
        trigger.is_plain
            && trigger.firing == self.firing()
            && trigger.columns.len() == usize::from(self == Self::Follow)
            && trigger
                .arguments
                .iter()
                .all(|it| self == Self::Reset && Traits::WORDS.contains(&it.as_str()))
    }

    pub fn misuse(self) -> Error {
        let firing = match self {
            Self::Assign => "BEFORE INSERT for each row",
            Self::Follow => "AFTER UPDATE OF the column for each row",
            Self::Reset => "AFTER TRUNCATE",
        };
        Error::BadTrigger { function: self.function(), firing }
    }
}

#[derive(Clone, Copy)]
pub struct Extension {
    /// In the order of [`Role::ALL`].
    triggers: [Oid; 3],
    /// In the order of [`TYPES`].
    pub types: [Oid; 3],
    pub copied_row: Oid,
    pub last_insert_id: Oid,
    pub set_last_insert_id: Oid,
    // A database that has not been updated from 0.1.0 lacks the rest.
    mysql_insert_id: Option<Oid>,
    pub routing: Option<Routing>,
    /// The sequence through which `lastval()` gives the driver's insert id.
    pub insert_id: Option<Oid>,
    pub divert_setval: Option<Oid>,
}

/// The functions for a table whose rows another extension routes.
#[derive(Clone, Copy)]
pub struct Routing {
    pub row: Oid,
    pub result: Oid,
    pub copied_rows: Oid,
}

/// The outer `None` is "not looked up".
static CACHED: LocalCell<Option<Option<Extension>>> = LocalCell::new(None);
static INVALIDATIONS: LocalCell<u64> = LocalCell::new(0);

pub(super) fn forget() {
    INVALIDATIONS.set(INVALIDATIONS.get() + 1);
    CACHED.set(None);
}

impl Extension {
    pub const NAME: &std::ffi::CStr = c"innodb_autoinc";

    /// `None` if it is not installed here, or only in part so far.
    #[inline]
    pub fn get() -> Option<Self> {
        CACHED.get().unwrap_or_else(Self::load_and_cache)
    }

    /// Whether this database has yet to be updated from a release whose volatile counters were unlogged.
    pub fn is_outdated() -> bool {
        let version = catalog::extension(Self::NAME).and_then(catalog::extension_version);
        matches!(version.as_deref(), Some("0.1.0" | "0.2.0"))
    }

    /// [`get`](Self::get) for a hot path.
    #[inline]
    pub fn with<T>(look: impl FnOnce(&Self) -> T) -> Option<T> {
        Self::get().as_ref().map(look)
    }

    #[cold]
    fn load_and_cache() -> Option<Self> {
        let (invalidations, found) = (INVALIDATIONS.get(), Self::load());
        // Reading the catalogs may have let in the very message that outdates what we read.
        if invalidations == INVALIDATIONS.get() {
            CACHED.set(Some(found));
        }
        found
    }

    fn load() -> Option<Self> {
        let members: Vec<_> =
            catalog::dependents(Class::Extension, catalog::extension(Self::NAME)?)
                .into_iter()
                .filter_map(|it| Some((catalog::name(it.class, it.oid)?, it.oid)))
                .collect();
        let find = |wanted: &str| members.iter().find(|(name, _)| name == wanted).map(|it| it.1);
        let all = |names: [&str; 3]| Some([find(names[0])?, find(names[1])?, find(names[2])?]);
        let last_insert_id = |arguments| {
            let fits = |(name, oid): &&(String, Oid)| {
                name == "last_insert_id" && catalog::argument_count(*oid) == arguments
            };
            members.iter().find(fits).map(|it| it.1)
        };
        let routing = all(["routed_row", "routed_result", "copied_rows"]);
        Some(Self {
            triggers: all(Role::ALL.map(Role::function))?,
            types: all(TYPES.map(|(name, _)| name))?,
            copied_row: find("copied_row")?,
            last_insert_id: last_insert_id(0)?,
            set_last_insert_id: last_insert_id(1)?,
            mysql_insert_id: find("mysql_insert_id"),
            routing: routing.map(|[row, result, copied_rows]| Routing { row, result, copied_rows }),
            insert_id: find("insert_id"),
            divert_setval: find("divert_setval"),
        })
    }

    /// The functions that tell the session's insert ids.
    pub fn insert_id_functions(&self) -> impl Iterator<Item = Oid> {
        [self.last_insert_id].into_iter().chain(self.mysql_insert_id)
    }

    pub fn trigger(&self, role: Role) -> Oid {
        self.triggers[role as usize]
    }

    /// Our triggers on a table, which need not be locked.
    pub fn triggers_on(&self, table: Oid) -> Vec<(Role, Trigger)> {
        self.triggers_as_of(table, AsOf::Now)
    }

    pub fn triggers_as_of(&self, table: Oid, as_of: AsOf) -> Vec<(Role, Trigger)> {
        let with_role = |trigger: Trigger| Some((self.role_of(trigger.function)?, trigger));
        trigger::as_of(table, as_of).into_iter().filter_map(with_role).collect()
    }

    pub fn role_of(&self, function: Oid) -> Option<Role> {
        Role::ALL.into_iter().find(|&role| self.trigger(role) == function)
    }

    pub fn is_type_name(name: &str) -> bool {
        TYPES.iter().any(|&(ours, _)| ours == name)
    }

    /// The integer type that one of our types stands for.
    pub fn width_of(&self, type_oid: Oid) -> Option<Width> {
        self.types.iter().position(|&oid| oid == type_oid).map(|index| TYPES[index].1)
    }
}
