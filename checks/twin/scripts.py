"""Makes up a script while it runs, and shortens one that has shown a fault."""

import random
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from textwrap import indent

import psycopg2

from checks.twin import schema
from checks.twin.comparison import Comparison, Diverged, Fault
from checks.twin.ddl import Ddl
from checks.twin.dml import DATA, Dml
from checks.twin.host import Host, OwnHost, is_disconnection
from checks.twin.routines import Routines
from checks.twin.side import SWITCH, Side
from harness.postgres import Installation

STEPS = 60
ROLE = "twin_visitor"
SERVER_SETTINGS = {
    "jit": "off",
    "log_error_verbosity": "terse",
    "log_min_error_statement": "panic",
    # Keeps the recovery from a crash short.
    "max_wal_size": "64MB",
}
EMULATIONS = [f"SET autoinc.emulate = '{name}'" for name in ("mysql-8", "mysql-5.7")]
GENERIC_PLANS = "SET plan_cache_mode = force_generic_plan"
SESSION_SETTINGS = [
    GENERIC_PLANS,
    "SET session_replication_role = replica",
    "RESET session_replication_role",
    "SET parallel_setup_cost = 0; SET min_parallel_table_scan_size = 0",
    "SET default_transaction_isolation = serializable",
    *EMULATIONS,
    "DISCARD PLANS",
]


@dataclass
class Tally:
    statements: int = 0
    successes: int = 0
    # Why scripts have ended early.
    divergences: Counter[str] = field(default_factory=Counter)


class Twins:
    def __init__(self, host: Host) -> None:
        self.host, self.tally = host, Tally()
        self.managed, self.twin = Side(host, is_managed=True), Side(host, is_managed=False)
        self.sides = [self.managed, self.twin]

    def check(self, seed: int, shortens: bool = True) -> str | None:
        """Returns a report of the fault, if the seed's script shows one."""
        script, fault = self.run(self.invent(random.Random(seed)), self.tally)
        if fault is None:
            return None
        if shortens:
            script, fault = self.shorten(script, fault)
        lines = [self.managed.spell(statement) for statement in script]
        return f"seed {seed}: {fault.kind}: {fault.detail}\n" + "".join(
            indent(it if DATA in it else f"{it};\n", "  ") for it in lines
        )

    def run(self, statements: Iterable[str], tally: Tally) -> tuple[list[str], Fault | None]:
        """Stops at the first fault, and returns the statements that have run."""
        comparison, fault = Comparison(self.managed, self.twin), None
        try:
            try:
                fault = next(filter(None, map(comparison.step, statements)), None)
            except Diverged as reason:
                tally.divergences[str(reason)] += 1
            # A crash in clearing up is this script's too.
            for side in self.sides:
                side.reset()
        except psycopg2.Error as error:
            if not is_disconnection(error):
                raise
            fault = Fault("the server went away", self.recover())
        tally.statements += len(comparison.script)
        tally.successes += comparison.successes
        return comparison.script, fault

    def recover(self) -> str:
        """Starts afresh after a crash, and returns what the server had to say about it."""
        for side in self.sides:
            side.close()
        last_words = self.host.recover([it.pid for side in self.sides for it in side.sessions])
        for side in self.sides:
            side.drop()
            side.create()
        return last_words

    def shorten(self, script: list[str], fault: Fault) -> tuple[list[str], Fault]:
        """Leaves out ever smaller runs of statements, as long as the same fault shows."""
        size = len(script)
        while size := size // 2:
            for start in reversed(range(0, len(script) - 1, size)):
                rest = script[min(start + size, len(script) - 1) :]
                shorter, found = self.run(script[:start] + rest, Tally())
                if found and found.resembles(fault) and len(shorter) < len(script):
                    script, fault = shorter, found
        return script, fault

    def invent(self, rng: random.Random) -> Iterator[str]:
        """Each statement fits what the earlier ones have made of the twin."""
        if rng.random() < 0.3:
            yield "SET autoinc.persistent = off"
        yield from schema.create(rng)
        if rng.random() < 0.35:
            yield rng.choice(EMULATIONS)
        if rng.random() < 0.3:
            yield GENERIC_PLANS
        share_ddl = rng.choice([0.15, 0.3, 0.5])
        shape = None
        for _ in range(STEPS):
            if self.twin.is_aborted:
                yield rng.choice(["ROLLBACK TO s"] * 4 + ["ROLLBACK"])
            elif rng.random() < (0.2 if self.twin.is_in_transaction else 0.12):
                yield from self.control(rng)
            else:
                shape = shape or schema.Shape.read(self.twin.session)
                if rng.random() >= share_ddl:
                    yield from self.write(rng, shape)
                    continue
                yield Ddl(rng, shape).choose()
            shape = None

    def write(self, rng: random.Random, shape: schema.Shape) -> list[str]:
        if rng.random() < 0.8:
            return [Dml(rng, shape).choose()]
        routines = Routines(rng, shape)
        return rng.choice([routines.choose, routines.choose, routines.lastval])()

    def control(self, rng: random.Random) -> list[str]:
        if self.twin.is_in_transaction:
            return [rng.choice(["COMMIT", "COMMIT", "ROLLBACK", "SAVEPOINT s", "ROLLBACK TO s"])]
        return rng.choice([["BEGIN", "SAVEPOINT s"], [SWITCH], [rng.choice(SESSION_SETTINGS)]])


@contextmanager
def twins_on(host: Host) -> Iterator[Twins]:
    """Its role and its two databases must not exist yet, and are dropped at the end."""
    pair = Twins(host)
    names = [side.database for side in pair.sides]
    taken = "SELECT datname FROM pg_database WHERE datname = ANY (%s) UNION ALL"
    if name := host.sql(f"{taken} SELECT rolname FROM pg_roles WHERE rolname = %s", [names, ROLE]):
        raise FileExistsError(f'the server has a "{name}": drop it, if an earlier run has left it')
    with ExitStack() as cleanup:
        host.sql(f"CREATE ROLE {ROLE}")
        cleanup.callback(host.sql, f"DROP ROLE {ROLE}")
        for side in pair.sides:
            cleanup.callback(side.drop)
            side.create()
        yield pair


@contextmanager
def twins(postgres: Installation) -> Iterator[Twins]:
    """On a server of their own."""
    with postgres.server(SERVER_SETTINGS) as server, twins_on(OwnHost(server)) as pair:
        yield pair
