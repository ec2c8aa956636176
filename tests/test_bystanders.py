"""What the extension must not disturb or depend on: errors, odd names, the bootstrap role."""

import psycopg2
import pytest

from harness.histories import TABLE
from harness.session import Session

SCHEMA = """
CREATE TABLE parent (k int PRIMARY KEY);
CREATE TABLE t (id {} PRIMARY KEY, u int UNIQUE CHECK (u > 0), k int REFERENCES parent);
INSERT INTO t (u) VALUES (1);
CREATE FUNCTION complain() RETURNS int LANGUAGE plpgsql AS
    $$ BEGIN RAISE 'mine' USING ERRCODE = 'U0001', DETAIL = 'Detail.', HINT = 'Hint.'; END $$;
"""
FAILURES = [
    "SELECT 1 / 0",
    "SELECT complain()",
    "CREATE TABLE u (id serial PRIMARY KEY, n no_such_type)",
    "ALTER TABLE t ALTER u TYPE date",
    "INSERT INTO t (u) VALUES (1)",
    "INSERT INTO t VALUES (50, -1)",
    "INSERT INTO t (k) VALUES (1)",
    "INSERT INTO t (u) SELECT complain()",
    "COPY t (u) FROM PROGRAM 'echo x'",
    "COPY t (u) FROM PROGRAM 'echo 1'",
    "COPY t (u) FROM '/no/such/file'",
    "TRUNCATE parent",
    "DO 'BEGIN INSERT INTO t (u) VALUES (complain()); END'",
]


def reports(session):
    """Every field of each failure's error."""
    found = {}
    for statement in FAILURES:
        with pytest.raises(psycopg2.Error) as failure:
            session(statement)
        report = failure.value.diag
        found[statement] = {it: getattr(report, it) for it in dir(report) if it[0] != "_"}
    return found


def test_errors_are_as_without_the_extension_even_with_rust_backtrace(postgres):
    with postgres.empty_server() as server:
        server.env["RUST_BACKTRACE"] = "1"
        server.initdb()
        server.start()
        server.sql("CREATE DATABASE plain; CREATE EXTENSION innodb_autoinc")
        server.sql(SCHEMA.format("innodb_autoinc"))
        ours = reports(Session(server))
        server.configure({"shared_preload_libraries": ""})
        server.restart("fast")
        server.sql(SCHEMA.format("bigserial"), "plain")
        assert ours == reports(Session(server, "plain"))


@pytest.mark.parametrize("emulate", ["off", "mysql-8"])
@pytest.mark.parametrize("encoding", ["WIN1252", "SQL_ASCII"])
def test_names_that_have_no_utf8_form(new_database, encoding, emulate):
    session = new_database(f"ENCODING {encoding}").session()
    session(f"SET autoinc.emulate = '{emulate}'; SET client_min_messages = error")
    script = """
        CREATE SCHEMA %1$I; CREATE DOMAIN %1$I.%1$I AS int;
        CREATE TABLE %1$I (%1$I serial PRIMARY KEY, n %1$I.%1$I);
        CREATE TABLE alike (LIKE %1$I INCLUDING ALL);
        ALTER TABLE %1$I ALTER %1$I TYPE bigint, ADD %2$I int;
        CREATE INDEX %2$I ON %1$I (%2$I);
        CREATE TRIGGER %1$I BEFORE UPDATE ON %1$I
            FOR EACH ROW EXECUTE FUNCTION suppress_redundant_updates_trigger();
        ALTER TABLE %1$I DISABLE TRIGGER %1$I;
        TRUNCATE %1$I;
        INSERT INTO %1$I DEFAULT VALUES;
        COPY %1$I (%2$I) FROM PROGRAM 'echo 1';
        ALTER TABLE %1$I RENAME %1$I TO id;
        ALTER TABLE %1$I RENAME TO t"""
    session(f"DO $do$ BEGIN EXECUTE format($${script}$$, chr(129), 'a' || chr(129)); END $do$")
    assert session("SELECT array_agg(id ORDER BY id) FROM t") == [1, 2]


def test_a_conversion_whose_own_name_needs_converting(new_database):
    database = new_database("ENCODING LATIN1")
    database.session()("""DO $$BEGIN EXECUTE format($script$
        CREATE FUNCTION %1$I(int, int, cstring, internal, int, bool) RETURNS int
            AS '$libdir/utf8_and_iso8859_1', 'iso8859_1_to_utf8' LANGUAGE c STRICT;
        CREATE DEFAULT CONVERSION c FOR 'LATIN1' TO 'UTF8' FROM %1$I;
        CREATE FUNCTION %1$I() RETURNS int LANGUAGE plpgsql AS 'BEGIN RETURN 1; END';
        CREATE VIEW v AS SELECT %1$I()
    $script$, chr(233)); END$$""")
    session = database.session()
    session("SET search_path = public, pg_catalog")
    assert session("TABLE v") == 1


def test_the_bootstrap_role_need_not_be_a_superuser(server):
    if server.installation.major > 15:
        pytest.skip("since PostgreSQL 16 it cannot lose that")
    server.sql("CREATE ROLE admin SUPERUSER LOGIN; CREATE ROLE app")
    script = f"""ALTER ROLE postgres NOSUPERUSER;
        {TABLE.format("t")} GRANT INSERT ON t TO app;
        INSERT INTO t DEFAULT VALUES; SELECT lastval();
        SET ROLE app; SET autoinc.emulate = 'mysql-8';
        INSERT INTO t DEFAULT VALUES; SELECT lastval();"""
    assert server.sql(f"\\c - admin\n{script}").split() == ["1", "2"]
