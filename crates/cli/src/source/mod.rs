//! Where the counters come from: a server, a dump or a manifest.

mod connect;
mod file;
mod server;

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Result, bail};
use autoinc_mysql_dump::{Dump, Gap, Manifest};

use crate::arguments::SourceArguments;
use crate::settings::Settings;
use crate::url::Url;

pub struct Source {
    pub manifest: Manifest,
    /// Only a live server tells these.
    pub settings: Option<Settings>,
    /// The database of the entries that name none, if that is known.
    origin: Option<String>,
    gaps: Vec<Gap>,
    /// Only a dump says which counters it does not state. A manifest has 1 for them.
    is_manifest: bool,
    /// The account may not see every table.
    is_partial_view: bool,
}

impl From<Dump> for Source {
    fn from(Dump { manifest, gaps, origin }: Dump) -> Self {
        Self { origin, gaps, is_manifest: false, ..manifest.into() }
    }
}

impl From<Manifest> for Source {
    fn from(manifest: Manifest) -> Self {
        Self {
            manifest,
            settings: None,
            origin: None,
            gaps: Vec::new(),
            is_manifest: true,
            is_partial_view: false,
        }
    }
}

impl Source {
    pub fn read(arguments: &SourceArguments) -> Result<Self> {
        let wanted = arguments.database.as_deref();
        if let Some(url) = Url::parse(&arguments.source.to_string_lossy(), &["mysql", "mariadb"])? {
            return server::read(url, wanted);
        }
        let mut source = file::read(Path::new(&arguments.source))?;
        if let Some(wanted) = wanted {
            let databases = source.databases();
            if !databases.contains(wanted) {
                let names: Vec<_> = databases.iter().map(|name| format!("\"{name}\"")).collect();
                let names = if names.is_empty() { "none".to_owned() } else { names.join(", ") };
                bail!("the source has no database \"{wanted}\"; it names {names}");
            }
            source.keep_only(wanted);
        }
        Ok(source)
    }

    pub fn databases(&self) -> BTreeSet<&str> {
        let of_entries = self.manifest.tables.iter().map(|entry| &entry.database);
        let of_gaps = self.gaps.iter().map(|gap| &gap.database);
        of_entries.chain(of_gaps).chain([&self.origin]).filter_map(Option::as_deref).collect()
    }

    /// Forgets what is known to belong to another database.
    pub fn keep_only(&mut self, database: &str) {
        let belongs = |its: &Option<String>| its.as_deref().is_none_or(|its| its == database);
        self.manifest.tables.retain(|entry| belongs(&entry.database));
        self.gaps.retain(|gap| belongs(&gap.database));
    }

    /// Whether MySQL may be further on than the manifest says.
    pub fn lacks_counters(&self) -> bool {
        !self.gaps.is_empty() || self.silence().is_some()
    }

    pub fn warnings(&self) -> Vec<String> {
        let partial_view = self.is_partial_view.then_some(
            "this account has privileges on single tables, and MySQL hides the others from it\n\
             hint: GRANT SELECT on the whole database makes sure that none is left out.",
        );
        let gaps = self.gaps.iter().map(|gap| format!("{gap}\nhint: {}", gap.hint()));
        gaps.chain(self.silence().into_iter().chain(partial_view).map(str::to_owned)).collect()
    }

    /// What is missing from a source that has no gaps to tell of it.
    fn silence(&self) -> Option<&'static str> {
        let entries = &self.manifest.tables;
        if !self.gaps.is_empty() {
            None
        } else if entries.is_empty() {
            Some("the source has no AUTO_INCREMENT columns, and so states no counters")
        } else {
            (self.is_manifest && entries.iter().all(|entry| entry.next_value <= 1)).then_some(
                "the manifest states no counters: all are 1, as after a dump that left them out\n\
                 hint: If no table has ever been used, give the server's URL instead.",
            )
        }
    }
}
