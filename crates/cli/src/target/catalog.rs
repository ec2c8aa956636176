//! What PostgreSQL's catalog says of the database and of the schema's tables.

use anyhow::{Context, Result};
use serde::Deserialize;

use super::Target;
use super::libpq::Connection;

/// The highest that the column `a` holds, if it is an integer. A domain has its base type's output.
pub const HIGHEST: &str = "(
    SELECT CASE typoutput::text WHEN 'int2out' THEN 32767 WHEN 'int4out' THEN 2147483647
                                WHEN 'int8out' THEN 9223372036854775807 END
    FROM pg_type WHERE oid = a.atttypid)";

#[derive(Deserialize)]
pub struct About {
    pub version: String,
    pub database: String,
    /// The database's name as it is written in SQL.
    pub quoted: String,
    pub schemas: Vec<String>,
}

pub fn about(connection: &mut Connection) -> Result<About> {
    let query = "
        SELECT split_part(current_setting('server_version'), ' ', 1) AS version,
               current_database() AS database, quote_ident(current_database()) AS quoted,
               ARRAY(SELECT nspname FROM pg_namespace) AS schemas";
    connection.look_up(query, &[])?.pop().context("the server gave no answer")
}

#[derive(Deserialize)]
pub struct Table {
    pub name: String,
    /// This role may read it, and row security hides nothing.
    pub is_readable: bool,
    /// Some column is an identity, or draws from a sequence.
    pub has_serial: bool,
}

pub fn tables(connection: &mut Connection, schema: &str) -> Result<Vec<Table>> {
    let query = "
        SELECT c.relname AS name,
               has_table_privilege(c.oid, 'SELECT') AND NOT row_security_active(c.oid) AS is_readable,
               EXISTS (SELECT FROM pg_attribute
                       WHERE attrelid = c.oid AND attidentity <> '' AND NOT attisdropped)
               OR EXISTS (SELECT FROM pg_attrdef WHERE adrelid = c.oid
                          AND adbin::text LIKE '%:funcid ' || 'nextval'::regproc::oid || ' %')
               AS has_serial
        FROM pg_class AS c JOIN pg_namespace AS n ON n.oid = c.relnamespace
        WHERE n.nspname = $1 AND c.relkind IN ('r', 'p') AND NOT c.relispartition
        ORDER BY c.relname";
    connection.look_up(query, &[schema])
}

/// A managed table's.
#[derive(Deserialize)]
pub struct Counter {
    pub table: String,
    /// With the increment and the offset in force. `None` if no id is left.
    pub next_id: Option<u64>,
    pub persistent: bool,
}

/// A column that refers to one of the schema's through one foreign key or several.
#[derive(Deserialize)]
pub struct Reference {
    pub to_table: String,
    pub to_column: String,
    /// These two are as they are written in SQL.
    pub table: String,
    pub column: String,
    pub highest: u64,
}

/// Where a table's bare name leads instead, if anywhere.
#[derive(Deserialize)]
pub struct Detour {
    pub table: String,
    pub schema: Option<String>,
}

impl Target {
    pub fn is_standby(&mut self) -> Result<bool> {
        self.connection.value("pg_catalog.pg_is_in_recovery()", &[])
    }

    /// Empty under `--sequences-only`.
    pub fn counters(&mut self) -> Result<Vec<Counter>> {
        let Some(functions) = &self.functions else { return Ok(Vec::new()) };
        // The array keeps the view from waiting for the tables of other schemas.
        let query = format!(
            "SELECT (SELECT relname FROM pg_class WHERE oid = t.table_name) AS table,
                    t.next_value AS next_id, t.persistent
             FROM {functions}.tables AS t
             WHERE t.table_name = ANY (ARRAY(
                 SELECT c.oid FROM pg_class AS c JOIN pg_namespace AS n ON n.oid = c.relnamespace
                 WHERE n.nspname = $1 AND c.relkind IN ('r', 'p')))"
        );
        self.connection.look_up(&query, &[&self.schema])
    }

    /// Those that are narrower than bigint.
    pub fn references(&mut self) -> Result<Vec<Reference>> {
        let query = format!(
            "WITH RECURSIVE links AS (
                 SELECT confrelid, to_number, conrelid, number
                 FROM pg_constraint, unnest(confkey, conkey) AS k (to_number, number)
                 WHERE contype = 'f' AND conparentid = 0
             ),
             chains AS (
                 TABLE links
                 UNION
                 SELECT c.confrelid, c.to_number, l.conrelid, l.number
                 FROM chains AS c
                 JOIN links AS l ON (l.confrelid, l.to_number) = (c.conrelid, c.number)
             )
             SELECT t.relname AS to_table, id.attname AS to_column, conrelid::regclass AS table,
                    quote_ident(a.attname) AS column, {HIGHEST} AS highest
             FROM chains
             JOIN pg_class AS t ON t.oid = confrelid
             JOIN pg_namespace AS n ON n.oid = t.relnamespace
             JOIN pg_attribute AS id ON (id.attrelid, id.attnum) = (confrelid, to_number)
             JOIN pg_attribute AS a ON (a.attrelid, a.attnum) = (conrelid, number)
             WHERE n.nspname = $1 AND {HIGHEST} < 9223372036854775807
             ORDER BY 1, conrelid::regclass::text, 4"
        );
        self.connection.look_up(&query, &[&self.schema])
    }

    /// The schema's tables that `role`, or else this one, would not find by their bare names under
    /// this `search_path`. To set the path and ask would show only what this role may use.
    pub fn detours(&mut self, path: &str, role: Option<&str>) -> Result<Vec<Detour>> {
        let query = r#"
            WITH path AS (
                SELECT coalesce(replace(m[1], '""', '"'), lower(m[2])) AS schema, place
                FROM regexp_matches($2, '"((?:[^"]|"")*)"|([^,\s]+)', 'g')
                     WITH ORDINALITY AS it (m, place)
            ),
            found AS (
                SELECT DISTINCT ON (c.relname) c.relname, n.nspname
                FROM (TABLE path UNION ALL
                      SELECT 'pg_catalog', 0 WHERE 'pg_catalog' NOT IN (SELECT schema FROM path)) AS p
                JOIN pg_namespace AS n ON n.nspname = CASE p.schema
                    WHEN '$user' THEN coalesce(nullif($3, ''), current_user) ELSE p.schema END::name
                JOIN pg_class AS c ON c.relnamespace = n.oid
                WHERE n.nspname = $1 OR $3 = ''
                   OR has_schema_privilege(nullif($3, '')::name, n.oid, 'USAGE')
                ORDER BY c.relname, place
            )
            SELECT c.relname AS table, found.nspname AS schema
            FROM pg_class AS c JOIN pg_namespace AS n ON n.oid = c.relnamespace
            LEFT JOIN found USING (relname)
            WHERE n.nspname = $1 AND c.relkind IN ('r', 'p') AND found.nspname IS DISTINCT FROM $1
            ORDER BY 1"#;
        self.connection.look_up(query, &[&self.schema, path, role.unwrap_or_default()])
    }
}
