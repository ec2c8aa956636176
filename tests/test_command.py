"""innodb-autoinc with files for sources."""

import gzip
import json
import subprocess

import pytest

from harness.command import (
    DUMPS,
    columns,
    command,
    environment,
    manifest,
    on_terminal,
    report,
    target,
)
from harness.session import Database
from harness.system import COMMAND, wait_until

SHOP = DUMPS / "shop.mariadb-dump.sql"
# The command needs building, which installing it does.
pytestmark = pytest.mark.usefixtures("postgres")


def create(db, *tables, column="id serial PRIMARY KEY"):
    db.sql("".join(f"CREATE TABLE {table} ({column});" for table in tables))


def create_many(session, count, statement="CREATE TABLE t%s (id serial PRIMARY KEY)"):
    session(
        f"""DO $$ BEGIN FOR i IN 1..{count} LOOP
            EXECUTE format($f${statement}$f$, i);
            IF i % 10 = 0 THEN COMMIT; END IF;
        END LOOP; END $$"""
    )
    return manifest(**{f"t{number}": number + 1 for number in range(1, count + 1)})


def test_every_form_of_a_source_gives_the_functions_manifest(db, tmp_path):
    dump = SHOP.read_bytes()
    expected = db.session()("SELECT autoinc.read_mysql_dump(%s)", [dump])
    assert len(expected["tables"]) == 6
    as_json = json.dumps(expected, ensure_ascii=False)
    for contents in [
        dump,
        gzip.compress(dump),
        gzip.compress(dump[:999]) + gzip.compress(dump[999:]),
        gzip.compress(dump.decode().encode("utf-16")),
        gzip.compress(as_json.encode()),
        *(f"\r\n {as_json}".encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be")),
    ]:
        (tmp_path / "file").write_bytes(contents)
        for output, complaints in [
            command("manifest", tmp_path / "file"),
            command("manifest", "-", stdin=contents),
        ]:
            assert (json.loads(output), complaints) == (expected, "")


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (gzip.compress(SHOP.read_bytes())[:-3], "truncated"),
        (gzip.compress(SHOP.read_bytes())[:-8] + bytes(8), "checksum"),
        (SHOP.read_bytes()[:4000], "truncated"),
        (b"\x04\x22\x4d\x18", "lz4"),
        (b"", "no CREATE TABLE"),
        (b"\nTables of the depot", "line 2"),
        (b'{"tables": [{"table": "t"}]}', "invalid manifest"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_source_is_an_error(contents, cause):
    output, complaints = command("manifest", "-", stdin=contents, status=2)
    assert output == "" and cause in complaints


def test_rows_never_reach_the_server(db):
    db.sql(f"ALTER DATABASE {db.name} SET log_statement = 'all'")
    create(db, "parcel")
    dump = "CREATE TABLE parcel (id SERIAL) AUTO_INCREMENT=5200; INSERT parcel VALUES ('private');"
    _, complaints = command("import", "-", *target(db), stdin=dump + "'private", status=2)
    command("import", "-", *target(db), stdin=dump)
    log = db.server.log.read_text(errors="replace")
    assert '"next_value":5200' in log and "private" not in log + complaints


def test_import_and_verify(db):
    create(db, "fresh", "stale", "overtaken", '"o\'dd""\n; name"')
    create(db, "unfit", column="id numeric PRIMARY KEY")
    odd = "o'dd\"\n; name"
    source = {"stdin": manifest(fresh=10, stale=20, overtaken=30, **{odd: 40})}
    faulty = {"stdin": manifest(fresh=10, stale=21, overtaken=30, unfit=5, gone=6), "status": 1}

    planned = report("import", "-", db, "--dry-run", **source)
    assert set(columns(report("verify", "-", db, status=1, **source), "status").values()) == {
        ("unmanaged",)
    }
    assert db.sql("SELECT count(*) FROM autoinc.tables") == "0"
    done = report("import", "-", db, **source)
    assert done["tables"] == planned["tables"]
    assert columns(done, "action", "next_before", "next_after")[odd] == ("attached", 1, 40)
    assert "o'dd\"\\n; name  id" in command("verify", "-", *target(db), **source)[0]

    db.sql("INSERT INTO overtaken VALUES (50); SELECT setval('overtaken_id_seq', 35)")
    found = report("verify", "-", db, **faulty)
    assert columns(found, "status", "mysql_next", "postgres_next", "max_id") == {
        "fresh": ("ok", 10, 10, None),
        "stale": ("behind", 21, 20, None),
        "overtaken": ("behind", 30, 36, 50),
        "unfit": ("unmanaged", 5, None, None),
        "gone": ("missing", 6, None, None),
    }
    output, _ = command("import", "-", *target(db), **faulty)
    assert "2 skipped, 1 unchanged, 2 updated" in output
    assert 'fix: ALTER TABLE "public"."unfit" ALTER "id" TYPE bigint' in output
    assert report("verify", "-", db, **source)["ok"]


def test_a_table_with_its_triggers_disabled_is_unmanaged(db):
    create(db, "t", column="id innodb_autoinc PRIMARY KEY")
    db.sql("INSERT INTO t VALUES (6); ALTER TABLE t DISABLE TRIGGER ALL")
    [found] = report("verify", "-", db, stdin=manifest(t=7), status=1)["tables"]
    assert found["status"] == "unmanaged"
    db.sql(found["reason"].partition("; fix: ")[2])
    assert report("verify", "-", db, stdin=manifest(t=7))["ok"]


def test_counters_at_the_end_of_bigint(db):
    create(db, "t", column="id innodb_autoinc PRIMARY KEY")
    db.sql(f"INSERT INTO t VALUES ({2**63 - 1})")
    found = report("verify", "-", db, stdin=manifest(t=2**63 - 1), status=1)
    assert columns(found, "status", "postgres_next") == {"t": ("exhausted", 2**63)}
    assert (
        "above 2^63-1"
        in command("import", "-", *target(db), stdin=manifest(t=2**64 - 1), status=1)[0]
    )


@pytest.mark.parametrize(
    ("ddl", "next_value", "status"),
    [
        ("", 2**31, "exhausted"),
        ("ALTER DATABASE {} SET autoinc.auto_increment_increment = 10", 2**31 - 2, "exhausted"),
        ("CREATE TABLE c (t smallint REFERENCES t)", 2**15, "narrow"),
        (
            """CREATE TABLE c (n int, t int REFERENCES t, UNIQUE (n, t)); CREATE DOMAIN d int2;
            CREATE SCHEMA s; CREATE TABLE s.g (t d, n d, FOREIGN KEY (n, t) REFERENCES c (n, t))""",
            2**15,
            "narrow",
        ),
    ],
    ids=["column", "increment", "child", "grandchild"],
)
def test_a_first_insert_that_would_fail(db, ddl, next_value, status):
    create(db, "t")
    db.sql(ddl.format(db.name))
    for value, expected in [(next_value - 9, 0), (next_value, 1)]:
        command("import", "-", *target(db), stdin=manifest(t=value))
        found = report("verify", "-", db, stdin=manifest(t=value), status=expected)
    assert columns(found, "status") == {"t": (status,)}
    [problem] = found["problems"]
    db.sql(problem["remedy"])
    assert report("verify", "-", db, stdin=manifest(t=next_value))["ok"]


def test_what_verify_says_besides_the_counters(db):
    create(db, "t", "forgotten")
    create(db, "late", column="id int DEFAULT nextval('forgotten_id_seq'::text)")
    create(db, "plain", column="n int DEFAULT 1")
    dump = "CREATE TABLE t (id SERIAL) AUTO_INCREMENT=9; CREATE TABLE lost (n int);"
    command("import", "-", *target(db), stdin=dump, PGOPTIONS="-c autoinc.persistent=off")
    output, complaints = command("verify", "-", *target(db), stdin=dump)
    assert output.startswith("Source: a dump in standard input\nTarget: PostgreSQL ")
    assert "counters only" in output and "ready" not in output
    assert [line for line in complaints.splitlines() if not line.startswith("hint: ")] == [
        "warning: schema public has no match for these tables: lost",
        "warning: these counters are volatile, so a restart would undo the import: t",
        "warning: the source does not mention a counter for these serial tables: forgotten, late",
        "warning: no table with an id has a row, although MySQL has given out ids",
    ]


def test_a_sequence_that_an_orm_draws_from_is_verified_too(db):
    create(db, "t", column="id innodb_autoinc PRIMARY KEY")
    db.sql("INSERT INTO t VALUES (6); CREATE SEQUENCE t_seq")
    source = {"stdin": manifest(t=7)}
    assert columns(report("verify", "-", db, status=1, **source), "status") == {"t": ("behind",)}
    assert columns(report("import", "-", db, **source), "action") == {"t": ("updated",)}
    assert report("verify", "-", db, **source)["ok"]


def test_an_id_that_counts_per_group_is_turned_down(db):
    create(db, "t")
    dump = "CREATE TABLE t (g int, id int AUTO_INCREMENT, KEY (g, id)) ENGINE=MyISAM"
    dump += " AUTO_INCREMENT=2;"
    for verb in ("import", "verify"):
        for options in ([], ["--sequences-only"]):
            output, _ = command(verb, "-", *target(db), *options, stdin=dump, status=1)
            assert "counts per group" in output
    assert db.sql("SELECT count(*) FROM autoinc.tables") == "0"


@pytest.mark.parametrize("name", ["ansi-mode-has-no-counters.sql", "skip-opt-has-no-columns.sql"])
def test_a_source_without_counters_is_no_success(db, name):
    create(db, "parcel")
    found, warning = command("manifest", DUMPS / name)
    assert "--compatible" in warning
    for verb in ("import", "verify"):
        assert command(verb, DUMPS / name, *target(db), status=1)[1] == warning
        # Nor does it become one by way of its manifest.
        assert "no counters" in command(verb, "-", *target(db), stdin=found, status=1)[1]


def test_choosing_the_database_and_the_schema(db):
    dump = DUMPS / "two-dumps-appended.sql"

    def imported(*options):
        found = report("import", dump, db, "--dry-run", *options)
        return found["schema"], *columns(found, "next_after")["parcel"]

    db.sql('CREATE SCHEMA "Depot"; CREATE SCHEMA "a "".b"')
    create(db, "parcel", '"Depot".parcel', '"a "".b".parcel')
    assert imported() == ("Depot", 88000)
    assert imported("--database", "depot_test") == ("public", 12)
    assert imported("--database", "depot", "--schema", 'a ".b') == ('a ".b', 88000)
    output, warning = command("import", dump, *target(db), "--schema", "public", status=1)
    assert output.count("ambiguous") == 2 and "--database" in warning
    db.sql("CREATE SCHEMA depot_test")
    create(db, "depot_test.parcel")
    camel_case = dump.read_text().replace("depot_test", "DepotTest").replace("depot", "Other")
    found = report("import", "-", db, stdin=camel_case)
    assert (found["schema"], columns(found, "next_after")) == ("depot_test", {"parcel": (12,)})
    for options, cause in [
        ([], "--schema"),
        (["--schema", "none"], "does not exist"),
        (["--database", "none"], '"depot", "depot_test"'),
        (["--schema", "Depot", "--apply-settings"], "needs a mysql://"),
    ]:
        assert cause in command("import", dump, *target(db), *options, status=2)[1]


def test_the_extension_is_found_wherever_it_is(new_database):
    db = new_database(extension=False)
    create(db, "t", column="id serial PRIMARY KEY")
    source = {"stdin": manifest(t=7)}
    assert "CREATE EXTENSION" in command("verify", "-", *target(db), status=2, **source)[1]
    db.sql("CREATE EXTENSION innodb_autoinc")
    report("import", "-", db, PGOPTIONS="-c search_path=", **source)
    db.sql('ALTER SCHEMA autoinc RENAME TO "Other name"')
    assert report("verify", "-", db, **source)["ok"]


def test_an_interrupted_import_is_run_again(db):
    session, holder = db.session(), db.session()
    source = create_many(session, 300)
    holder("BEGIN; LOCK t250 IN ROW EXCLUSIVE MODE")
    arguments = [COMMAND, "import", "-", *target(db)]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, env=environment({})) as process:
        process.stdin.write(source.encode())
        process.stdin.close()
        session.wait_for_waiters(1)
        process.terminate()
    holder("COMMIT")
    leftover = "SELECT count(*) FROM pg_stat_activity WHERE application_name = 'innodb-autoinc'"
    wait_until(lambda: session(leftover) == 0, "the server has noticed")
    done = session("SELECT count(*) FROM autoinc.tables")
    assert 200 <= done < 300
    assert f"{done} ok" in command("verify", "-", *target(db), stdin=source, status=1)[0]
    assert f"{done} unchanged" in command("import", "-", *target(db), stdin=source)[0]
    assert "300 ok" in command("verify", "-", *target(db), stdin=source)[0]


def test_a_busy_table_holds_up_no_other(db, tmp_path):
    session, holder = db.session(), db.session()
    (tmp_path / "manifest").write_text(create_many(session, 3))
    arguments = ["import", tmp_path / "manifest", *target(db)]
    holder("BEGIN; INSERT INTO t2 DEFAULT VALUES")
    options = {"stderr": subprocess.PIPE, "env": environment({}), "text": True}
    with subprocess.Popen([COMMAND, *arguments], **options) as process:
        try:
            assert 'table "t2" is busy' in process.stderr.readline()
            wait_until(lambda: session("SELECT count(*) FROM autoinc.tables") == 2, "t3 is done")
            assert session("INSERT INTO t1 DEFAULT VALUES RETURNING id") == 2
            # The user's own limit still holds.
            complaints = command(*arguments, status=2, PGOPTIONS="-c lock_timeout=50")[1]
            assert "lock timeout" in complaints
        finally:
            holder("COMMIT")
    assert (process.returncode, session("SELECT autoinc.next_value('t2')")) == (0, 3)


@pytest.mark.once
def test_10000_tables_with_default_settings(db):
    source = create_many(db.session(), 10_000)
    # Rivals for one table are told apart even if they are far from each other.
    source = source.replace('"t1"', '"T2"').replace('"t10000"', '"T2"').replace('"t2"', '"t1"')
    assert (
        "9998 attached, 2 skipped" in command("import", "-", *target(db), stdin=source, status=1)[0]
    )
    assert "2 missing, 9998 ok" in command("verify", "-", *target(db), stdin=source, status=1)[0]
    db.server.sql(f"DROP DATABASE {db.name} WITH (FORCE)")


@pytest.mark.once
def test_batches_shrink_to_fit_the_lock_table(postgres):
    with postgres.server({"max_locks_per_transaction": 10, "max_connections": 5}) as server:
        db = Database(server, "postgres")
        tables = ["CREATE TABLE t%1$s (id serial PRIMARY KEY) PARTITION BY LIST (id)"]
        tables += [
            f"CREATE TABLE t%1$s_{n} PARTITION OF t%1$s FOR VALUES IN ({n})" for n in range(9)
        ]
        source = create_many(db.session(), 200, ";".join(tables))
        assert "200 attached" in command("import", "-", *target(db), stdin=source)[0]
        assert "lock table is full" in server.log.read_text()
        assert "200 ok" in command("verify", "-", *target(db), stdin=source)[0]


def test_a_terminal_gets_a_progress_bar():
    status, shown = on_terminal("manifest", SHOP)
    assert status == 0 and "reading" in shown and "% of" in shown


@pytest.mark.once
def test_memory_does_not_grow_with_the_dump():
    """One string, one comment and one statement, each larger than the memory allowed."""
    megabyte = 1 << 20
    limited = ["prlimit", f"--data={32 * megabyte}", COMMAND, "manifest", "-"]
    with subprocess.Popen(limited, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        for start, filling in [(b"INSERT t VALUES ('", b"a"), (b"') /*", b"b"), (b"*/", b",(1)")]:
            process.stdin.writelines([start, *[filling * (megabyte // len(filling))] * 48])
        output, _ = process.communicate(b"; CREATE TABLE t (id SERIAL) AUTO_INCREMENT=7;")
    assert json.loads(output)["tables"][0]["next_value"] == 7
