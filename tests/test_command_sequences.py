"""innodb-autoinc --sequences-only, as an ordinary owner in a database without the extension."""

import json
import subprocess

import pytest

from harness.command import columns, command, environment, manifest, target
from harness.system import COMMAND


class Owner:
    def __init__(self, db):
        db.sql(f"CREATE ROLE {db.name}_o LOGIN; ALTER DATABASE {db.name} OWNER TO {db.name}_o")
        self.db, self.sql = db, db.session()
        self.sql(f"SET ROLE {db.name}_o")
        self.options = ["--to", f"{target(db)[1]} user={db.name}_o", "--sequences-only"]

    def report(self, verb, *options, status=0, **counters):
        line = [verb, "-", *self.options, "--json", *options]
        return json.loads(command(*line, stdin=manifest(**counters), status=status)[0])


@pytest.fixture
def owner(new_database):
    return Owner(new_database(extension=False))


def test_the_flag_and_what_it_costs(owner):
    owner.sql("CREATE TABLE t (id serial)")
    source = {"stdin": manifest(t=7)}
    assert "--sequences-only" in command("import", "-", *owner.options[:2], status=2, **source)[1]
    for verb in ("import", "verify"):
        output, _ = command(verb, "-", *owner.options, **source)
        assert output.splitlines()[2].startswith("Plain sequences only: ")
    complaints = command("import", "-", *owner.options, "--apply-settings", status=2)[1]
    assert "cannot be used with" in complaints


@pytest.mark.parametrize(
    ("ddl", "next_id"),
    [
        ("CREATE TABLE t (id serial)", 500),
        ("CREATE TABLE t (id int GENERATED ALWAYS AS IDENTITY (CACHE 20))", 500),
        ("CREATE TABLE t (id bigserial); INSERT INTO t VALUES (900)", 901),
        ("CREATE TABLE t (id serial); ALTER SEQUENCE t_id_seq INCREMENT 10 RESTART 3", 503),
        ("CREATE SEQUENCE \"S'\"; CREATE TABLE t (id numeric(20) DEFAULT nextval('\"S''\"'))", 500),
        ("CREATE SEQUENCE s; CREATE TABLE t (id int DEFAULT nextval('S'::text)::int)", 500),
        ("CREATE DOMAIN d int; CREATE SEQUENCE s; CREATE TABLE t (id d DEFAULT nextval('s'))", 500),
        (
            "CREATE TABLE t (id serial) PARTITION BY LIST (id);"
            "CREATE TABLE p PARTITION OF t DEFAULT; INSERT INTO p VALUES (600)",
            601,
        ),
    ],
)
def test_a_sequence_is_raised_once(owner, ddl, next_id):
    owner.sql(ddl)
    assert columns(owner.report("verify", status=1, T=500), "status") == {"t": ("behind",)}
    planned = owner.report("import", "--dry-run", T=500)["tables"]
    done = owner.report("import", T=500)
    assert done["tables"] == planned
    assert columns(done, "action", "next_after") == {"t": ("updated", next_id)}
    assert columns(owner.report("import", T=7), "action") == {"t": ("unchanged",)}
    assert owner.report("verify", T=500)["ok"]
    assert owner.sql("INSERT INTO t DEFAULT VALUES RETURNING id") == next_id


def test_sequences_that_an_orm_draws_from_by_name(owner):
    owner.sql(
        """CREATE TABLE a (id int); CREATE SEQUENCE a_id_seq;
        CREATE TABLE b (id serial); CREATE SEQUENCE b_seq INCREMENT 50;
        SELECT setval('b_id_seq', 99);
        CREATE TABLE c (id serial, number int); CREATE SEQUENCE c_seq OWNED BY c.number"""
    )
    found = owner.report("verify", status=1, a=100, b=100, c=1)
    assert columns(found, "status") == {"a": ("behind",), "b": ("behind",), "c": ("ok",)}
    owner.report("import", a=100, b=100, c=100)
    assert owner.report("verify", a=100, b=100, c=100)["ok"]
    # Hibernate takes 151 for the ids from 102 on.
    drawn = "SELECT nextval('a_id_seq'), nextval('b_seq'), nextval('c_seq')"
    assert owner.sql.rows(drawn) == [(100, 151, 1)]


@pytest.mark.parametrize(
    ("ddl", "skips"),
    [
        ("CREATE TABLE t (id int)", 1),
        ("CREATE TABLE t (id text)", 2),
        ("CREATE TABLE t (id smallserial)", 2),
        ("CREATE TABLE t (id serial); ALTER SEQUENCE t_id_seq MAXVALUE 9", 1),
    ],
)
def test_the_fixes_lead_to_an_import(owner, ddl, skips):
    owner.sql(ddl)
    for _ in range(skips):
        [line] = owner.report("import", status=1, t=40_000)["tables"]
        owner.sql(line["reason"].split("; fix: ")[1])
    owner.report("import", t=40_000)
    assert owner.sql("INSERT INTO t DEFAULT VALUES RETURNING id") == 40_000


def test_what_is_skipped_and_what_has_no_room(owner):
    owner.db.sql("CREATE SEQUENCE theirs; CREATE TABLE hidden (id serial)")
    owner.sql(
        """CREATE TABLE borrowed (id int DEFAULT nextval('theirs'));
        CREATE TABLE down (id int GENERATED ALWAYS AS IDENTITY (INCREMENT -1));
        CREATE TABLE sum (id serial);
        ALTER TABLE sum ALTER id SET DEFAULT nextval('sum_id_seq') - 9;
        CREATE TABLE spent (id smallserial); CREATE UNLOGGED TABLE brief (id serial)"""
    )
    counters = dict(borrowed=5, down=5, sum=5, hidden=5, gone=5, spent=2**15, brief=5)
    owner.report("import", status=1, **counters)
    found = columns(owner.report("verify", status=1, **counters), "status", "reason")
    for table, status, words in [
        ("borrowed", "unmanaged", "another role"),
        ("down", "unmanaged", "downwards"),
        ("sum", "unmanaged", "not just nextval"),
        ("hidden", "unmanaged", "may not read"),
        ("gone", "missing", "no such table"),
        ("spent", "exhausted", ""),
        ("brief", "ok", "volatile"),
    ]:
        assert found[table][0] == status and words in (found[table][1] or "")


def test_a_sequence_that_passes_mysqls_meanwhile_is_not_put_back(owner):
    owner.sql("CREATE TABLE t (id serial)")
    owner.sql("BEGIN; SELECT nextval('t_id_seq')")
    line = [COMMAND, "import", "-", *owner.options]
    with subprocess.Popen(line, stdin=subprocess.PIPE, env=environment({})) as process:
        process.stdin.write(manifest(t=5).encode())
        process.stdin.close()
        owner.db.session().wait_for_waiters(1)
        owner.sql("SELECT nextval('t_id_seq') FROM generate_series(2, 9); COMMIT")
    assert (process.returncode, owner.sql("SELECT nextval('t_id_seq')")) == (0, 10)
