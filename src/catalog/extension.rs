//! The extension's own objects in this database.

use std::ffi::CStr;

use super::cache::Cache;
use crate::error::Error;
use crate::pg::{AsOf, Class, Firing, Now, Oid, Trigger, Width, catalog};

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
        ["assign_id", "follow_update", "reset_counter"][self as usize]
    }

    pub fn firing(self) -> Firing {
        [Firing::BEFORE_INSERT_ROW, Firing::AFTER_UPDATE_ROW, Firing::AFTER_TRUNCATE][self as usize]
    }

    pub fn fits(self, trigger: &Trigger) -> bool {
        let is_trait = |it: &String| self == Self::Reset && Traits::WORDS.contains(&it.as_str());
        trigger.is_plain
            && trigger.firing == self.firing()
            && trigger.columns.len() == usize::from(self == Self::Follow)
            && trigger.arguments.iter().all(is_trait)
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
    pub mysql_insert_id: Option<Oid>,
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

pub(super) static CACHE: Cache<Option<Extension>> = Cache::new();

impl Extension {
    const NAME: &CStr = c"innodb_autoinc";

    /// `None` if it is not installed here, or only in part so far.
    #[inline]
    pub fn get() -> Option<Self> {
        CACHE.get_or_load(Oid::INVALID, Self::load)
    }

    /// Whether this database has yet to be updated from a release whose volatile counters were unlogged.
    pub fn is_outdated() -> bool {
        let version = catalog::extension(Self::NAME).and_then(catalog::extension_version);
        matches!(version.as_deref(), Some("0.1.0" | "0.2.0"))
    }

    fn load() -> Option<Self> {
        let members = catalog::dependents(Class::EXTENSION, catalog::extension(Self::NAME)?, Now);
        let members: Vec<_> =
            members.iter().map(|it| (catalog::name(it.class, it.oid), it.oid)).collect();
        let named =
            |name| members.iter().filter(move |it| it.0.as_deref() == Some(name)).map(|it| it.1);
        let find = |name| named(name).next();
        let all =
            |[first, second, third]: [_; 3]| Some([find(first)?, find(second)?, find(third)?]);
        let last_insert_id =
            |count| named("last_insert_id").find(|&it| catalog::argument_count(it) == count);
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

    pub fn trigger(&self, role: Role) -> Oid {
        self.triggers[role as usize]
    }

    /// Our triggers on a table, which need not be locked.
    pub fn triggers_on(&self, table: Oid, as_of: AsOf) -> Vec<(Role, Trigger)> {
        let with_role = |trigger: Trigger| Some((self.role_of(trigger.function)?, trigger));
        Trigger::all(table, as_of).into_iter().filter_map(with_role).collect()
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
