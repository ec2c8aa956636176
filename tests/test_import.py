"""autoinc.import_counters: names, ranges, and the statements that mend a skip."""

import json

import pytest

from harness.session import Session

KEY = "id int PRIMARY KEY"


def imported(session, *tables, column="id", next_value=5200, type="smallint"):
    """Each line of the report: table, action, next and maximum afterwards, and reason."""
    entry = {"column": column, "type": type, "next_value": next_value}
    manifest = json.dumps({"tables": [entry | {"table": table} for table in tables]})
    return session.rows(
        """SELECT table_name, action, next_after, max_after, reason
        FROM autoinc.import_counters(%s, 'public')""",
        [manifest],
    )


def fix(line):
    return line[-1].partition("; fix: ")[2]


@pytest.fixture(scope="module")
def connection(shared_server):
    shared_server.sql("CREATE DATABASE import TEMPLATE template0")
    return Session(shared_server, "import")


@pytest.fixture
def session(connection):
    """A session in an empty schema."""
    connection("DROP SCHEMA public CASCADE; CREATE SCHEMA public; CREATE EXTENSION innodb_autoinc")
    return connection


@pytest.mark.parametrize(
    "ddl",
    [
        "CREATE TABLE t (id numeric PRIMARY KEY)",
        "CREATE TABLE t (id serial PRIMARY KEY); ALTER TABLE t ALTER id TYPE numeric(20)",
        "CREATE DOMAIN d AS int DEFAULT 4; CREATE TABLE t (id d PRIMARY KEY)",
        "CREATE TABLE t (id text DEFAULT '0')",
        "CREATE TABLE t (id smallserial PRIMARY KEY)",
        f"CREATE TABLE t ({KEY} GENERATED ALWAYS AS IDENTITY)",
        "CREATE TABLE t (id int GENERATED ALWAYS AS IDENTITY (CACHE 20 CYCLE))",
        f"CREATE TABLE t ({KEY} GENERATED ALWAYS AS (1) STORED)",
        f"CREATE TABLE t ({KEY} DEFAULT 0)",
        "CREATE TABLE t (id serial)",
        "CREATE TABLE t (id serial PRIMARY KEY); ALTER SEQUENCE t_id_seq CACHE 50",
        "CREATE TABLE t (id serial PRIMARY KEY); ALTER SEQUENCE t_id_seq MAXVALUE 9 INCREMENT 2",
        f"CREATE SEQUENCE s INCREMENT -1; CREATE TABLE t ({KEY} DEFAULT nextval('s'))",
        "CREATE TABLE u (id serial); CREATE TABLE t (LIKE u INCLUDING ALL, PRIMARY KEY (id))",
        "CREATE TABLE t (id serial PRIMARY KEY); CREATE TABLE u (LIKE t INCLUDING ALL)",
        "CREATE TABLE t (id int UNIQUE, n innodb_autoinc PRIMARY KEY)",
        "CREATE TABLE t (id numeric DEFAULT 0, n int) PARTITION BY LIST (n);"
        "CREATE TABLE p PARTITION OF t DEFAULT",
    ],
)
def test_a_skip_comes_with_the_statements_that_mend_it(session, ddl):
    session(ddl)
    [line] = imported(session, "t", next_value=40_000, type="int")
    assert line[1] == "skipped"
    session(fix(line))
    assert imported(session, "t", next_value=40_000, type="int")[0][1:3] == ("attached", 40_000)
    assert session("INSERT INTO t (id) VALUES (0) RETURNING id") == 40_000


def test_the_fix_for_odd_names_and_null_ids(session):
    table = '"a""; --"'
    session(
        f'CREATE TABLE {table} ("b\'" int UNIQUE); INSERT INTO {table} VALUES (3), (NULL), (NULL)'
    )
    session(fix(*imported(session, 'a"; --', column="b'")))
    assert session.rows(f"TABLE {table} ORDER BY 1") == [(3,), (5200,), (5201,)]
    assert imported(session, 'a"; --', column="b'")[0][1:3] == ("attached", 5202)


@pytest.mark.parametrize(
    ("body", "is_rival"),
    [
        ("IF NEW.id IS NULL OR NEW.id = 0 THEN NEW.id := nextval('s'); END IF;", True),
        ('-- It\'s old.\n new."id" = 7;', True),
        ("SELECT max(id) + 1 INTO NEW.ID FROM t;", True),
        ("IF NEW.id = 0 THEN NEW.idle := NEW.id; END IF;", False),
        ("/* NEW.id := 1; */ RAISE DEBUG '; NEW.id := 1';", False),
    ],
)
def test_a_leftover_id_trigger_is_pointed_out(session, body, is_rival):
    session(
        f"""CREATE TABLE t ({KEY}, idle int);
        CREATE FUNCTION f() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {body} RETURN NEW; END $$;
        CREATE TRIGGER old BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION f()"""
    )
    [line] = imported(session, "t")
    assert line[1] == "attached" and (line[-1] is not None) == is_rival
    if is_rival:
        assert line[-1].startswith('trigger "old" assigns "id"')
        session(fix(line))
    assert session("INSERT INTO t VALUES (0) RETURNING id") == 5200


@pytest.mark.parametrize(
    ("start", "type", "widening", "maximum"),
    [
        (
            "serial",
            "smallint",
            "SELECT autoinc.attach('t', 'id', max_value => 2147483647)",
            2**31 - 1,
        ),
        ("serial", "smallint", "ALTER SEQUENCE t_id_seq MAXVALUE 99999", 99999),
        ("serial", "int", "ALTER TABLE t ALTER id TYPE bigint", 2**63 - 1),
        ("innodb_autoinc4", "int", "ALTER TABLE t ALTER id TYPE bigint", 2**63 - 1),
    ],
)
def test_importing_again_narrows_nothing(session, start, type, widening, maximum):
    session(f"CREATE TABLE t (id {start} PRIMARY KEY)")
    imported(session, "t", next_value=1, type=type)
    session(widening)
    assert imported(session, "t", next_value=1, type=type)[0][1:4] == ("unchanged", 1, maximum)
    assert imported(session, "t", next_value=9, type=type)[0][1:4] == ("updated", 9, maximum)


def test_a_widened_range_stays_so_through_a_dump(db, new_database):
    session, copy = db.session(), new_database(extension=False)
    session(f"CREATE TABLE t ({KEY})")
    imported(session, "t")
    session("SELECT autoinc.attach('t', 'id', max_value => 2147483647)")
    copy.sql(db.server.client("pg_dump", db.name))
    assert imported(copy.session(), "t")[0][1:4] == ("unchanged", 5200, 2**31 - 1)


def test_which_managed_tables_get_mysqls_range(session):
    for table in ("loaded", "live"):
        session(f"CREATE TABLE {table} (id innodb_autoinc4 PRIMARY KEY)")
    session("INSERT INTO loaded VALUES (5199); INSERT INTO live VALUES (5200)")
    assert [line[3] for line in imported(session, "loaded", "live")] == [2**15 - 1, 2**31 - 1]
    # MySQL's column has been widened since.
    assert imported(session, "loaded", next_value=40_000, type="mediumint")[0][2:4] == (
        40_000,
        2**23 - 1,
    )


@pytest.mark.parametrize(
    ("mysql", "ours", "outcome"),
    [
        (["VanTrips"], ["van_trips"], ["van_trips"]),
        (["XMLData", "XMLFile"], ["xml_data", "xmlfile"], ["xml_data", "xmlfile"]),
        (["Order_Line2", "Table1"], ["order__line2", "table_1"], ["order__line2", "table_1"]),
        (["Ab" * 30], [("ab_" * 30)[:63]], [("ab_" * 30)[:63]]),
        (["VanTrips"], ["van_trips", "vantrips"], ["vantrips"]),
        (["VanTrips", "van_trips"], ["van_trips"], ["ambiguous", "van_trips"]),
        (["VanTrips", "vanTrips"], ["van_trips"], ["ambiguous", "ambiguous"]),
        (["LineA2"], ["line_a2", "Line_A2"], ["ambiguous"]),
        (["vantrips", "a_b", "log2"], ["van_trips", "ab", "log_2"], ["no such table"] * 3),
    ],
)
def test_names_in_snake_case(session, mysql, ours, outcome):
    for table in ours:
        session(f'CREATE TABLE "{table}" (trip_id serial PRIMARY KEY)')
    lines = imported(session, *mysql, column="TripID")
    assert [line[-1].split(":")[0] if line[-1] else line[0] for line in lines] == outcome
