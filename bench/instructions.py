"""Instruction counts, for differences that timing noise would hide."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from bench import callgrind, tables
from bench.contenders import BASELINE, DEFAULT, TWIN, USUAL, Contender
from bench.tables import BARE, ON_CONFLICT, loop, select, values
from harness.postgres import Installation, Server

WARM_UP, STATEMENTS = 200, 1000
# With room in its page an update is at its cheapest, so that our share shows.
FILL = f"ALTER TABLE t SET (fillfactor = 40); {select(WARM_UP + STATEMENTS)}"
FILLED = f"{BARE}; {FILL}"


def prepared(statement: str, numbers: range) -> list[str]:
    return unprepared("EXECUTE s($1)" if "$1" in statement else "EXECUTE s", numbers)


def unprepared(statement: str, numbers: range) -> list[str]:
    return [statement.replace("$1", str(number)) for number in numbers]


def in_loop(statement: str, numbers: range) -> list[str]:
    return [loop(len(numbers), statement)]


@dataclass(frozen=True)
class Work:
    name: str
    # `$1` is the statement's number.
    statement: str
    table: str = BARE
    # The lines that run the statement for a range of numbers.
    way: Callable[[str, range], list[str]] = prepared

    def stage(self, schema: str) -> tuple[list[str], list[str]]:
        numbers = range(1, 1 + WARM_UP + STATEMENTS)
        prepare = f"SET search_path = {schema}; DEALLOCATE ALL; PREPARE s AS"
        warm_up = [f"{prepare} {self.statement}", *self.way(self.statement, numbers[:WARM_UP])]
        return warm_up, self.way(self.statement, numbers[WARM_UP:])


EXPLICIT = "INSERT INTO t VALUES ($1, 1, 2)"
UPDATE = "UPDATE t SET b = 3 WHERE id = $1"
READ = "SELECT a FROM t WHERE id = $1"
INSERT = Work("one row", values(1))
LOOP = Work("one row in a PL/pgSQL loop", values(1), way=in_loop)
WRITES = [
    INSERT,
    Work("one row with RETURNING, not prepared", f"{values(1)} RETURNING id", way=unprepared),
    Work("one row with an explicit id", EXPLICIT),
    Work("one row, foreign key", values(1), tables.WITH_FOREIGN_KEY),
    Work("one row, BEFORE INSERT trigger", values(1), tables.with_trigger("INSERT")),
    Work("one row, 64 hash partitions, not prepared", values(1), tables.PARTITIONED, unprepared),
    LOOP,
    Work("upsert that inserts", f"{values(1)} {ON_CONFLICT}"),
    Work("upsert that updates", f"{EXPLICIT} {ON_CONFLICT}", FILLED),
    Work("UPDATE of another column", UPDATE, FILLED),
    Work("the same, BEFORE UPDATE trigger", UPDATE, f"{tables.with_trigger('UPDATE')}; {FILL}"),
    Work("UPDATE of the id to itself", "UPDATE t SET id = $1, b = 3 WHERE id = $1", FILLED),
]
BYSTANDERS = [
    Work("SELECT", READ, FILLED),
    Work("SELECT, not prepared", READ, FILLED, unprepared),
    INSERT,
    Work("one row, not prepared", values(1), way=unprepared),
    LOOP,
    Work("one row, PL/pgSQL trigger", values(1), tables.with_trigger("INSERT")),
    Work("UPDATE", UPDATE, FILLED),
]


def per_statement(
    server: Server, contender: Contender, works: list[Work], first: str = ""
) -> list[float]:
    """`first` is run before all. The baseline's backend does not even load the library."""
    for index, work in enumerate(works):
        tables.set_up(server, contender, work.table, f"work{index}")
    server.sql("ALTER DATABASE postgres RESET ALL; VACUUM ANALYZE")
    server.stop()
    settings = {"shared_preload_libraries": ""} if contender == BASELINE else contender.settings()
    stages = [work.stage(f"work{index}") for index, work in enumerate(works)]
    _, *counts = callgrind.count(server, settings, [([first], []), *stages])
    server.start()
    return [count / STATEMENTS for count in counts]


def ratios(
    postgres: Installation, title: str, contenders: list[Contender], works: list[Work]
) -> list[list[str]]:
    columns = []
    for contender in (BASELINE, *contenders):
        with postgres.server() as server:
            columns.append(per_statement(server, contender, works))
    rows = [
        [work.name, f"{baseline:,.0f}", *(f"{count / baseline:.3f}" for count in counts)]
        for work, baseline, *counts in zip(works, *columns, strict=True)
    ]
    return [[title, BASELINE.name, *(it.name for it in contenders)], *rows]


def managed_table(postgres: Installation) -> list[list[str]]:
    return ratios(postgres, "Instructions", [TWIN, *USUAL], WRITES)


def unmanaged_table(postgres: Installation) -> list[list[str]]:
    emulating = replace(BASELINE, name="and emulate on", emulate="mysql-8")
    return ratios(postgres, "Instructions", [TWIN, emulating], BYSTANDERS)


def growth_table(postgres: Installation) -> list[list[str]]:
    rows = [["Instructions per insert", "bigserial", "innodb_autoinc", "Difference"]]
    crowd = "format('CREATE TABLE c%s (id innodb_autoinc PRIMARY KEY)', g)"
    stages = [
        ("empty table", BARE, 0),
        ("1 million rows", f"{BARE}; {select(1_000_000)}", 0),
        ("5,000 managed tables", BARE, 5000),
    ]
    for name, table, others in stages:
        work = [replace(LOOP, table=table)]
        with postgres.server() as server:
            (baseline,) = per_statement(server, BASELINE, work)
            server.sql(f"SELECT {crowd} FROM generate_series(1, {others}) g \\gexec")
            # This fills the backend's cache with every managed table.
            (ours,) = per_statement(server, DEFAULT, work, "SELECT count(*) FROM autoinc.tables")
        rows.append([name, f"{baseline:,.0f}", f"{ours:,.0f}", f"{ours - baseline:+,.0f}"])
    return rows
