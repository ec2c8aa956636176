"""The library among other libraries, without preloading, and in other encodings."""

import pytest

from harness.session import Session
from harness.system import run, wait_until


def test_without_preloading(server):
    server.sql("CREATE TABLE t (id innodb_autoinc PRIMARY KEY); CREATE DATABASE other")
    server.configure({"shared_preload_libraries": ""})
    server.stop()
    server.start()
    for database, script in [
        ("other", "CREATE EXTENSION innodb_autoinc"),
        ("postgres", "INSERT INTO t VALUES (0)"),
        ("postgres", "SELECT last_insert_id()"),
        ("postgres", "CREATE TABLE u (id innodb_autoinc); INSERT INTO u DEFAULT VALUES"),
    ]:
        with pytest.raises(RuntimeError, match="HINT: .* shared_preload_libraries"):
            server.sql(script, database)
    assert server.sql("SELECT count(*) FROM t") == "0"


@pytest.mark.once
@pytest.mark.parametrize("order", [1, -1])
def test_hooks_chain(postgres, order):
    libraries = ["pg_stat_statements", "auto_explain", "innodb_autoinc"][::order]
    settings = {
        "shared_preload_libraries": ",".join(libraries),
        "auto_explain.log_min_duration": 0,
        "auto_explain.log_analyze": "on",
        "auto_explain.log_verbose": "on",
        "pg_stat_statements.track_planning": "on",
    }
    with postgres.server(settings) as server:
        server.sql(
            """CREATE EXTENSION pg_stat_statements;
            CREATE TABLE t (id innodb_autoinc PRIMARY KEY);
            INSERT INTO t VALUES (0), (0);
            COPY t FROM STDIN;\n0\n\\.\n"""
        )
        assert server.sql("SELECT array_agg(id) FROM t") == "{1,2,3}"
        counted = (
            "SELECT plans, rows FROM pg_stat_statements WHERE query ~ '^(INSERT|COPY)' ORDER BY 2"
        )
        assert server.sql(counted).split() == ["0|1", "1|2"]
        assert "Insert on public.t" in server.log.read_text()


@pytest.mark.parametrize("encoding", ["LATIN1", "EUC_JP", "SQL_ASCII"])
def test_names_in_other_encodings(new_database, encoding):
    session = new_database(f"ENCODING {encoding}").session()
    session.connection.set_client_encoding("UTF8")
    session('CREATE TABLE "größe" ("ü" int PRIMARY KEY)')
    with pytest.raises(Exception, match='table "größe" has no'):
        session("SELECT autoinc.next_value('größe')")
    dump = "CREATE TABLE größe (ü int AUTO_INCREMENT) AUTO_INCREMENT=9"
    session("SELECT autoinc.import_counters(autoinc.read_mysql_dump(%s), 'public')", [dump])
    assert session("INSERT INTO größe VALUES (0) RETURNING *") == 9


def test_emulate_gives_way_to_settings_at_any_level(postgres):
    show = "SHOW autoinc.lock_mode; SHOW autoinc.persistent"
    with postgres.server({"autoinc.emulate": "mysql-8"}) as server:
        assert server.sql(show).split() == ["interleaved", "on"]
        server.sql("ALTER DATABASE postgres SET autoinc.emulate = 'mysql-5.7'")
        assert server.sql(show).split() == ["consecutive", "off"]
        server.sql("ALTER ROLE postgres SET autoinc.persistent = on")
        assert server.sql(f"RESET ALL; {show}").split() == ["consecutive", "on"]
        session = Session(server, "template1")
        for change, mode in [("SET {} = 1", "consecutive"), ("RESET {}", "interleaved")]:
            server.sql(
                f"ALTER SYSTEM {change.format('autoinc.lock_mode')}; SELECT pg_reload_conf()"
            )
            wait_until(lambda mode=mode: session("SHOW autoinc.lock_mode") == mode, f"it is {mode}")


def test_another_extensions_tables_stay_plain(postgres, db):
    directory = postgres.path("sharedir") / "extension"
    (directory / "neighbour.control").write_text("default_version = '1'")
    (directory / "neighbour--1.sql").write_text("CREATE TABLE jobs (id serial PRIMARY KEY)")
    run("chmod", "a+r", *directory.glob("neighbour*"))
    script = """SET autoinc.emulate = 'mysql-8'; CREATE EXTENSION neighbour;
        CREATE TABLE mine (id serial PRIMARY KEY); SELECT table_name FROM autoinc.tables"""
    assert db.sql(script) == "mine"
