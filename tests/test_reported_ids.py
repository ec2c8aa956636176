"""autoinc.insert_ids: what the server tells a pooler, and what a pooler may set."""

import psycopg2.errors
import pytest

from harness.session import Session

READ = "SELECT last_insert_id(), mysql_insert_id(), lastval()"


def reported(session):
    return session.connection.get_parameter_status("autoinc.insert_ids")


@pytest.fixture
def session(db):
    db.sql(f"""CREATE TABLE t (id innodb_autoinc PRIMARY KEY, u int UNIQUE); CREATE SEQUENCE plain;
        ALTER DATABASE {db.name} SET autoinc.report_insert_id = on;
        ALTER DATABASE {db.name} SET autoinc.emulate = 'mysql-8'""")
    return db.session()


def test_nothing_is_sent_until_it_is_turned_on(db):
    session = db.session()
    session("CREATE TABLE t (id innodb_autoinc PRIMARY KEY); INSERT INTO t VALUES (0)")
    assert (reported(session), session("SHOW autoinc.insert_ids")) == (None, "1,1")
    session("SET autoinc.report_insert_id = on")
    assert reported(session) == "1,1"


def test_the_servers_own_setting_reaches_a_new_session(postgres):
    with postgres.server({"autoinc.report_insert_id": "on"}) as server:
        assert reported(Session(server)) == "0,0"


def test_every_change_is_reported(session):
    assert reported(session) == "0,0"
    for statement, ids in [
        ("BEGIN; INSERT INTO t (u) VALUES (1), (2)", "1,1"),
        ("INSERT INTO t VALUES (-5)", "1,-5"),
        ("ROLLBACK", "1,-5"),
        ("SELECT last_insert_id(9)", "9,-5"),
        ("DO 'BEGIN INSERT INTO t DEFAULT VALUES; END'", "3,-5"),
        ("RESET ALL", "3,-5"),
        ("DISCARD ALL", "0,0"),
    ]:
        session(statement)
        assert reported(session) == ids, statement
    with pytest.raises(psycopg2.errors.UniqueViolation):
        session("INSERT INTO t (u) VALUES (7), (7)")
    assert reported(session) == "4,4"


def test_setting_it_restores_the_ids_for_good(session):
    session("SELECT nextval('plain'); SET autoinc.insert_ids = '7,8'")
    assert (session.rows(READ), reported(session)) == ([(7, 8, 8)], "7,8")
    session("BEGIN; SET autoinc.insert_ids = '5,6'; INSERT INTO t VALUES (20); ROLLBACK")
    assert session.rows(READ) == [(5, 20, 20)]
    session("SET autoinc.insert_ids = '7,8'; RESET autoinc.insert_ids")
    assert session.rows(READ) == [(7, 8, 8)]


def test_a_parallel_query_is_not_disturbed(session):
    session("SET autoinc.insert_ids = '7,8'; SET parallel_setup_cost = 0")
    session("SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0")
    session("CREATE TABLE many AS SELECT generate_series(1, 10000) AS n")
    assert session("SELECT count(*) FROM many WHERE n > last_insert_id()") == 9993


@pytest.mark.parametrize("value", ["", "7", "7,", "a,b", "1,2,3", "1,9223372036854775808"])
def test_a_malformed_value(session, value):
    session("SET autoinc.insert_ids = '7,8'")
    with pytest.raises(psycopg2.errors.InvalidParameterValue, match="HINT: .* comma"):
        session("SET autoinc.insert_ids = %s", [value])
    assert session.rows(READ) == [(7, 8, 8)]
