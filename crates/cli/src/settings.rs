//! A MySQL server's settings, and the extension's that match them.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flavour {
    Mysql57,
    Mysql8,
    MariaDb,
}

impl Flavour {
    pub fn of(version: &str) -> Self {
        match version {
            _ if version.contains("MariaDB") => Self::MariaDb,
            _ if version.starts_with("5.") => Self::Mysql57,
            _ => Self::Mysql8,
        }
    }
}

pub struct Settings {
    pub version: String,
    pub flavour: Flavour,
    pub lock_mode: u8,
    pub increment: u16,
    pub offset: u16,
    pub no_auto_value_on_zero: bool,
}

/// One of the extension's settings.
pub struct Setting {
    pub name: &'static str,
    /// As it is written in SQL.
    pub value: String,
    /// `autoinc.emulate` gives it this value unless somebody has set another.
    pub is_implied: bool,
}

impl Settings {
    /// As in "MariaDB 10.11.6".
    pub fn product(&self) -> String {
        let name = if self.flavour == Flavour::MariaDb { "MariaDB" } else { "MySQL" };
        let version = self.version.strip_prefix("5.5.5-").unwrap_or(&self.version);
        format!("{name} {}", version.split('-').next().unwrap_or_default())
    }

    /// Those that the server itself has: its kind, lock mode, increment, offset and mode for zero.
    pub fn own(&self) -> impl Iterator<Item = Setting> {
        self.translate().into_iter().take(5)
    }

    /// `autoinc.emulate` comes first, and those that only follow from the server's kind last.
    pub fn translate(&self) -> Vec<Setting> {
        let (emulate, usual_lock_mode) = match self.flavour {
            Flavour::Mysql57 => ("'mysql-5.7'", 1),
            Flavour::Mysql8 => ("'mysql-8'", 2),
            Flavour::MariaDb => ("'mariadb'", 1),
        };
        let switch = |is_on| if is_on { "on" } else { "off" }.to_owned();
        let is_modern = self.flavour != Flavour::Mysql57;
        let zero = self.no_auto_value_on_zero;
        [
            ("autoinc.emulate", emulate.to_owned(), false),
            ("autoinc.lock_mode", self.lock_mode.to_string(), self.lock_mode == usual_lock_mode),
            ("autoinc.auto_increment_increment", self.increment.to_string(), self.increment == 1),
            ("autoinc.auto_increment_offset", self.offset.to_string(), self.offset == 1),
            ("autoinc.no_auto_value_on_zero", switch(zero), !zero),
            ("autoinc.update_advances_counter", switch(is_modern), true),
            ("autoinc.persistent", switch(is_modern), true),
        ]
        .map(|(name, value, is_implied)| Setting { name, value, is_implied })
        .into()
    }
}

impl Setting {
    /// Its value without quotes.
    pub fn text(&self) -> &str {
        self.value.trim_matches('\'')
    }

    pub fn assignment(&self) -> String {
        format!("{} = {}", self.name, self.value)
    }
}

#[cfg(test)]
mod tests {
    use super::{Flavour, Settings};

    fn needed(version: &str, lock_mode: u8) -> Vec<String> {
        let settings = Settings {
            version: version.to_owned(),
            flavour: Flavour::of(version),
            lock_mode,
            increment: 1,
            offset: 1,
            no_auto_value_on_zero: false,
        };
        settings.translate().iter().filter(|it| !it.is_implied).map(|it| it.assignment()).collect()
    }

    #[test]
    fn each_server_has_its_own_usual_lock_mode() {
        assert_eq!(needed("5.7.44-log", 1), ["autoinc.emulate = 'mysql-5.7'"]);
        assert_eq!(needed("5.5.5-10.11.6-MariaDB", 1), ["autoinc.emulate = 'mariadb'"]);
        assert_eq!(needed("8.4.3", 2), ["autoinc.emulate = 'mysql-8'"]);
        assert_eq!(needed("9.1.0", 1), ["autoinc.emulate = 'mysql-8'", "autoinc.lock_mode = 1"]);
    }
}
