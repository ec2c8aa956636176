"""autoinc.import_counters: names, ranges, and the statements that mend a skip."""

import json

import pytest
from psycopg2.errors import NumericValueOutOfRange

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
    return (line[-1] or "").partition("; fix: ")[2]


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


@pytest.mark.parametrize(
    "ddl",
    [
        f"CREATE SEQUENCE s; CREATE TABLE t ({KEY} DEFAULT nextval('s'::text))",
        "CREATE SEQUENCE s CACHE 9; CREATE TABLE t (id numeric DEFAULT nextval('s'::text))",
        f"CREATE SEQUENCE s; CREATE TABLE t ({KEY} DEFAULT coalesce(nextval('s'), 0))",
        "CREATE SEQUENCE s; CREATE TABLE t (id serial);"
        "ALTER TABLE t ALTER id SET DEFAULT nextval('s')",
        f"CREATE SEQUENCE s; CREATE TABLE t ({KEY} DEFAULT nextval('s'));"
        "ALTER SEQUENCE s OWNED BY t.id; CREATE TABLE u (LIKE t INCLUDING ALL);"
        "INSERT INTO u DEFAULT VALUES",
    ],
)
def test_a_fix_keeps_the_sequence_that_the_application_knows(session, ddl):
    session(ddl)
    session(fix(*imported(session, "t")) or "SELECT 1")
    imported(session, "t")
    assert (
        session("INSERT INTO t VALUES (0) RETURNING id") == session("SELECT currval('s')") == 5200
    )
    if "LIKE" in ddl:
        assert session("INSERT INTO u DEFAULT VALUES RETURNING id") == 2


@pytest.mark.parametrize(
    "ddl",
    [
        f"CREATE TABLE t ({KEY} DEFAULT nextval('s')); CREATE TABLE u (LIKE t INCLUDING ALL)",
        f"CREATE FUNCTION f() RETURNS int RETURN nextval('s'); CREATE TABLE t ({KEY} DEFAULT f())",
        "CREATE DOMAIN d AS int DEFAULT nextval('s'); CREATE TABLE t (id d PRIMARY KEY)",
    ],
)
def test_no_fix_where_none_can_keep_the_sequence(session, ddl):
    session(f"CREATE SEQUENCE s; {ddl}")
    [line] = imported(session, "t")
    assert (line[1], fix(line)) == ("skipped", "")


def test_a_sequence_that_an_orm_draws_from_becomes_the_counter(session):
    session(f"CREATE TABLE t ({KEY}); CREATE SEQUENCE t_id_seq START 6000")
    assert imported(session, "t") == [("t", "attached", 6000, 2**15 - 1, None)]
    assert session("INSERT INTO t VALUES (nextval('t_id_seq')) RETURNING id") == 6000
    assert session("INSERT INTO t VALUES (0) RETURNING id") == 6001


@pytest.mark.parametrize(
    ("ddl", "sequence", "drawn"),
    [
        (f"CREATE TABLE t ({KEY}); CREATE SEQUENCE t_id_seq INCREMENT 50", "t_id_seq", 5251),
        ("CREATE SEQUENCE t_id_seq; CREATE TABLE t (id serial PRIMARY KEY)", "t_id_seq", 5200),
        ("CREATE SEQUENCE t_seq; CREATE TABLE t (id serial PRIMARY KEY)", "t_seq", 5200),
    ],
)
def test_one_that_cannot_is_raised_and_pointed_out(session, ddl, sequence, drawn):
    session(ddl)
    assert imported(session, "t")[0][-1].endswith(f"was raised from 1 to {drawn}")
    [(_, action, *_, reason)] = imported(session, "t")
    assert action == "unchanged" and sequence in reason
    assert session(f"SELECT nextval('{sequence}')") == drawn


def test_a_namesake_that_serves_another_column_is_left_alone(session):
    session(f"CREATE SEQUENCE t_seq; CREATE TABLE t ({KEY}, number int DEFAULT nextval('t_seq'))")
    assert imported(session, "t")[0][-1] is None
    assert session.rows("INSERT INTO t VALUES (0) RETURNING *") == [(5200, 1)]


@pytest.mark.parametrize(
    ("column", "type", "lowest"),
    [
        ("smallserial", "tinyint", -128),
        ("bigserial", "int unsigned", 0),
        ("innodb_autoinc", "bigint unsigned", 0),
        ("int GENERATED BY DEFAULT AS IDENTITY (MINVALUE 0 START 1)", "int", -(2**31)),
    ],
)
def test_the_lower_end_of_mysqls_type(session, column, type, lowest):
    session(f"CREATE TABLE t (id {column} PRIMARY KEY)")
    actions = [imported(session, "t", next_value=1, type=type)[0][1] for _ in range(2)]
    assert actions[0] != actions[1] == "unchanged"
    assert session(f"INSERT INTO t VALUES ({lowest}) RETURNING id") == (lowest or 1)
    with pytest.raises(NumericValueOutOfRange):
        session(f"INSERT INTO t VALUES ({lowest - 1})")


def test_importing_again_only_lowers_the_lower_end(session):
    session("CREATE TABLE t (id serial PRIMARY KEY)")
    imported(session, "t", type="smallint unsigned")
    imported(session, "t", type="mediumint")
    session(f"INSERT INTO t VALUES ({-(2**23)}); ALTER SEQUENCE t_id_seq NO MINVALUE")
    imported(session, "t", type="mediumint unsigned")
    assert session(f"INSERT INTO t VALUES ({-(2**31)}) RETURNING id") == -(2**31)


def test_an_id_that_counts_per_group(session):
    session("CREATE TABLE t (g int, id serial, PRIMARY KEY (g, id))")
    dump = "CREATE TABLE t (g int, id int AUTO_INCREMENT, PRIMARY KEY (g, id)) ENGINE=MyISAM"
    query = "SELECT reason FROM autoinc.import_counters(autoinc.read_mysql_dump(%s), 'public')"
    reason = session(query, [dump])
    assert "counts per group" in reason and "fix:" not in reason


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
