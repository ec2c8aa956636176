"""Random functions and blocks, which write, catch errors, and go on to change the schema."""

import random

from checks.twin.ddl import Ddl
from checks.twin.dml import FLAWS, Dml
from checks.twin.schema import BYSTANDERS, Shape
from checks.twin.sources import PARAMETERS, arguments

# Errors that an id cannot cause. Catching another might hide that the sides differ as they may.
# A row in the wrong partition breaks a check or, once a trigger has given it an id, is unsupported.
CAUGHT = " OR ".join(
    "foreign_key_violation check_violation feature_not_supported"
    " division_by_zero undefined_table".split()
)


class Routines:
    """Its functions have much in common, so that each meets what another has left behind."""

    def __init__(self, rng: random.Random, shape: Shape) -> None:
        self.rng, self.shape = rng, shape
        self.language = rng.choice(["sql", "plpgsql"])
        self.option = rng.choice(["", "", "", " SECURITY DEFINER", " SET work_mem = 64"])
        self.form = rng.choice([*Dml.EMBEDDED, "load", "load"])
        self.flaw, self.share_flawed = rng.choice(FLAWS), rng.choice([0, 0.3, 0.8, 0.8])
        # Each function, and the table that it mostly writes to.
        tables = [Dml(rng, shape).target, "stage", rng.choice(["plain", "numbered"])]
        self.tables = {f"f{n}": it for n, it in enumerate(rng.sample(tables, len(tables)))}

    def choose(self) -> list[str]:
        """Defines a few functions, and calls them."""
        callers = [*[self.block] * 3, self.query]
        definitions = "; ".join(map(self.function, self.tables))
        return [definitions, *(self.rng.choice(callers)() for _ in range(2))]

    def function(self, name: str) -> str:
        rng, statements = self.rng, []
        language = rng.choice([*[self.language] * 8, "sql", "plpgsql"])
        for n in range(rng.choice([1, 1, 1, 2, 3])):
            dml = Dml(rng, self.shape, True, self.share_flawed, [self.flaw])
            dml.target = rng.choice([dml.target, self.tables[name]]) if n else self.tables[name]
            statements.append(getattr(dml, rng.choice(Dml.EMBEDDED) if n else self.form)())
        rng.shuffle(statements)
        callees = [other for other in self.tables if other < name]
        if callees and rng.random() < 0.2:
            verb = "SELECT" if language == "sql" else "PERFORM"
            statements.append(f"{verb} {rng.choice(callees)}($1, $2, $3)")
        if language == "sql":
            body = "; ".join([*statements, "SELECT 1"])
        else:
            steps = [self.guard(it) if rng.random() < 0.3 else it for it in statements]
            body = f"BEGIN {'; '.join(steps)}; RETURN 1; END"
        return (
            f"CREATE OR REPLACE FUNCTION {name} {PARAMETERS} RETURNS int"
            f" LANGUAGE {language}{self.option} AS $${body}$$"
        )

    def call(self) -> str:
        return self.rng.choice(list(self.tables)) + arguments(self.rng)

    def query(self) -> str:
        # PL/pgSQL turns to a generic plan after five runs.
        series = f"generate_series(1, {self.rng.choice([1, 2, 7])})"
        return self.rng.choice(
            [
                f"SELECT {self.call()} FROM {series}",
                f"SELECT * FROM {self.call()}",
                f"INSERT INTO t (v) SELECT {self.call()} FROM {series}",
                f"INSERT INTO t (v) VALUES ({self.call()}), ({self.call()})",
            ]
        )

    def block(self) -> str:
        rng, steps = self.rng, []
        # PL/pgSQL keeps an assignment's executor state until the transaction ends.
        verb = rng.choice([*["n :="] * 3, "PERFORM"])
        # It may do without one of the tables for a while.
        missing = None
        for name in rng.choices(list(self.tables), k=rng.randint(3, 8)):
            failure = rng.choice(["", "", "", "; PERFORM 1 / 0"])
            steps.append(self.guard(f"{verb} {name}{arguments(rng)}{failure}"))
            table = self.tables[name]
            if not missing and table in BYSTANDERS and rng.random() < 0.2:
                missing = table
                steps.append(f"DROP TABLE {table}")
            elif table != missing and rng.random() < (0.8 if table == "stage" else 0.3):
                steps.append(Ddl(rng, self.shape).embedded(table))
        steps += [BYSTANDERS[missing]] if missing else []
        return f"DO $$DECLARE n int; BEGIN {'; '.join(steps)}; END$$"

    def guard(self, statement: str) -> str:
        return f"BEGIN {statement}; EXCEPTION WHEN {CAUGHT} THEN NULL; END"

    def lastval(self) -> list[str]:
        """Whatever came before, `lastval()` is the id that an unmanaged table has just drawn."""
        rng = self.rng
        table = rng.choice(["plain", "numbered"])
        check = f"expect_lastval(lastval(), currval('{table}_id_seq'))"
        statements = []
        for _ in range(rng.randint(1, 3)):
            dml = Dml(rng, self.shape, share_flawed=0)
            dml.target = rng.choice([dml.target, *BYSTANDERS])
            earlier = f"INSERT INTO {dml.target} (p, u, v) {dml.rows()}"
            rows = rng.choice(["VALUES (1)", "VALUES (1), (2)", "SELECT put(1)", "SELECT 1"])
            draw = f"INSERT INTO {table} (v) {rows}"
            *before, last = rng.choice(
                [
                    [earlier, draw],
                    [draw],
                    [earlier, f"SELECT nextval('{table}_id_seq')"],
                    [f"DO $$BEGIN {earlier}; {draw}; END$$"],
                    [f"DO $$BEGIN {earlier}; {draw}; PERFORM {check}; END$$"],
                ]
            )
            # The check is sent with its draw, so that it runs only if that has succeeded.
            statements += [*before, f"{last}; SELECT {check}"]
        return rng.choice([["; ".join(statements)], statements])
