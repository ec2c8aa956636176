"""Makes up a script while it runs, and shortens one that has shown a fault."""

import random
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field

import psycopg2

from checks.twin import schema
from checks.twin.comparison import Comparison, Diverged, Fault
from checks.twin.ddl import Ddl
from checks.twin.dml import Dml
from checks.twin.side import SWITCH, Side
from harness.postgres import Installation, Server

STEPS = 60
SERVER_SETTINGS = {"jit": "off", "log_min_messages": "log", "log_min_error_statement": "panic"}
SESSION_SETTINGS = [
    "SET plan_cache_mode = force_generic_plan",
    "SET session_replication_role = replica",
    "RESET session_replication_role",
    "SET parallel_setup_cost = 0; SET min_parallel_table_scan_size = 0",
    "SET default_transaction_isolation = serializable",
    "SET autoinc.emulate = 'mysql-8'",
    "SET autoinc.emulate = 'mysql-5.7'",
    "DISCARD PLANS",
]


@dataclass
class Tally:
    statements: int = 0
    successes: int = 0
    # Why scripts have ended early.
    divergences: Counter[str] = field(default_factory=Counter)


class Twins:
    def __init__(self, server: Server) -> None:
        self.server, self.tally = server, Tally()
        server.sql("CREATE ROLE visitor")
        self.managed, self.twin = Side(server, is_managed=True), Side(server, is_managed=False)

    def close(self) -> None:
        self.managed.close()
        self.twin.close()

    def check(self, seed: int) -> str | None:
        """Returns a report of the fault, if the seed's script shows one."""
        script, fault = self.run(self.invent(random.Random(seed)), self.tally)
        if fault is None:
            return None
        script, fault = self.shorten(script, fault)
        lines = [self.managed.spell(statement)[:1000] for statement in script]
        return f"seed {seed}: {fault.kind}: {fault.detail}\n" + "".join(
            f"  {it};\n" for it in lines
        )

    def run(self, statements: Iterable[str], tally: Tally) -> tuple[list[str], Fault | None]:
        """Stops at the first fault, and returns the statements that have run."""
        comparison, fault = Comparison(self.managed, self.twin), None
        try:
            fault = next(filter(None, map(comparison.step, statements)), None)
        except Diverged as reason:
            tally.divergences[str(reason)] += 1
        except psycopg2.Error:
            if not any(side.session.connection.closed for side in (self.managed, self.twin)):
                raise
            fault = Fault("the server went away", self.restart())
        tally.statements += len(comparison.script)
        tally.successes += comparison.successes
        return comparison.script, fault

    def restart(self) -> str:
        """Returns what the server had to say about its end."""
        self.server.kill()
        log = self.server.log.read_text()
        self.server.log.write_text("")
        self.server.start()
        last_words = re.search(r"(TRAP|PANIC):.*|terminated by signal.*", log)
        return last_words[0] if last_words else "its log does not say why"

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
                    yield Dml(rng, shape).choose()
                    continue
                yield Ddl(rng, shape).choose()
            shape = None

    def control(self, rng: random.Random) -> list[str]:
        if self.twin.is_in_transaction:
            return [rng.choice(["COMMIT", "COMMIT", "ROLLBACK", "SAVEPOINT s", "ROLLBACK TO s"])]
        return rng.choice([["BEGIN", "SAVEPOINT s"], [SWITCH], [rng.choice(SESSION_SETTINGS)]])


@contextmanager
def twins(postgres: Installation) -> Iterator[Twins]:
    with postgres.server(SERVER_SETTINGS) as server, closing(Twins(server)) as pair:
        yield pair
