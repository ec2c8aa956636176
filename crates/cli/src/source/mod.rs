//! Where the counters come from: a server, a dump or a manifest.

mod compression;
mod connect;
mod file;
mod folder;
mod replica;
mod rows;
mod server;

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Result, bail};
use autoinc_mysql_dump::{Dump, Manifest};

pub use self::replica::Replication;
pub use self::server::Server;
use crate::arguments::SourceArguments;
use crate::output::Side;
use crate::url::Url;

pub struct Source {
    pub dump: Dump,
    pub kind: Kind,
}

pub enum Kind {
    /// With the name of its file or folder.
    Dump(String),
    /// Unlike a dump, it does not say which counters it does not state: it has 1 for them.
    Manifest(String),
    Server(Box<Server>),
}

/// `None` unless the source is a live server.
pub fn url(arguments: &SourceArguments) -> Result<Option<Url>> {
    Url::parse(&arguments.source.to_string_lossy(), &["mysql", "mariadb"])
}

impl Source {
    fn new(dump: Dump, kind: Kind) -> Self {
        Self { dump, kind }
    }

    pub fn read(arguments: &SourceArguments) -> Result<Self> {
        let wanted = arguments.database.as_deref();
        if let Some(url) = url(arguments)? {
            let mut server = Server::open(url, wanted)?;
            return Ok(Self::new(server.tables()?, Kind::Server(server.into())));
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

    pub fn manifest(&self) -> &Manifest {
        &self.dump.manifest
    }

    pub fn server(&self) -> Option<&Server> {
        match &self.kind {
            Kind::Server(server) => Some(server),
            Kind::Dump(_) | Kind::Manifest(_) => None,
        }
    }

    pub fn side(&self) -> Side {
        let server = match &self.kind {
            Kind::Dump(name) => format!("a dump in {name}"),
            Kind::Manifest(name) => format!("a manifest in {name}"),
            Kind::Server(server) => format!("{} at {}", server.settings.product(), server.place),
        };
        Side { server, databases: self.databases().into_iter().map(str::to_owned).collect() }
    }

    pub fn databases(&self) -> BTreeSet<&str> {
        let Dump { manifest, gaps, origin, .. } = &self.dump;
        let of_entries = manifest.tables.iter().map(|entry| &entry.database);
        let of_gaps = gaps.iter().map(|gap| &gap.database);
        of_entries.chain(of_gaps).chain([origin]).filter_map(Option::as_deref).collect()
    }

    /// Forgets what is known to belong to another database.
    pub fn keep_only(&mut self, database: &str) {
        let belongs = |its: &Option<String>| its.as_deref().is_none_or(|its| its == database);
        self.dump.manifest.tables.retain(|entry| belongs(&entry.database));
        self.dump.plain_tables.retain(|(its, _)| belongs(its));
        self.dump.gaps.retain(|gap| belongs(&gap.database));
    }

    /// Whether MySQL may be further on than the manifest says.
    pub fn lacks_counters(&self) -> bool {
        !self.dump.gaps.is_empty() || self.silence().is_some()
    }

    pub fn hides_tables(&self) -> bool {
        self.server().is_some_and(|server| server.hides_tables)
    }

    pub fn warnings(&self) -> Vec<String> {
        let partial_view = self.hides_tables().then_some(
            "this account has privileges on single tables, and MySQL hides the others from it\n\
             hint: GRANT SELECT on the whole database makes sure that none is left out.",
        );
        let gaps = self.dump.gaps.iter().map(|gap| format!("{gap}\nhint: {}", gap.hint()));
        gaps.chain(self.silence().into_iter().chain(partial_view).map(str::to_owned)).collect()
    }

    /// What is missing from a source that has no gaps to tell of it.
    fn silence(&self) -> Option<&'static str> {
        let entries = &self.manifest().tables;
        if !self.dump.gaps.is_empty() {
            None
        } else if entries.is_empty() {
            Some("the source has no AUTO_INCREMENT columns, and so states no counters")
        } else {
            let is_manifest = matches!(self.kind, Kind::Manifest(_));
            (is_manifest && entries.iter().all(|entry| entry.next_value <= 1)).then_some(
                "the manifest states no counters: all are 1, as after a dump that left them out\n\
                 hint: If no table has ever been used, give the server's URL instead.",
            )
        }
    }
}
