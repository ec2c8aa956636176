"""Random statements that change rows."""

import random
from collections.abc import Sequence

from checks.twin.schema import BYSTANDERS, Shape
from checks.twin.sources import PARAMETERS, Source, arguments

# Data for COPY follows its statement, after this.
DATA = ";\n"
CSV = "FORMAT csv, NULL 'NULL'"
# Values of `v` that break NOT NULL, a check, and any foreign key.
FLAWS = ("NULL", "-1", "97", "97")


class Dml:
    # The forms that a function or, but for the first, a prepared statement may have.
    EMBEDDED = ("load", "values", "select", "upsert", "merge", "change")

    def __init__(
        self,
        rng: random.Random,
        shape: Shape,
        is_embedded: bool = False,
        share_flawed: float = 0.02,
        flaws: Sequence[str] = FLAWS,
    ) -> None:
        """An embedded statement may use `PARAMETERS`, and returns no rows."""
        self.rng, self.shape = rng, shape
        self.is_embedded, self.share_flawed, self.flaws = is_embedded, share_flawed, flaws
        others = [*shape.members, *shape.members, *shape.views, *shape.outsiders]
        self.target = rng.choice(others) if others and rng.random() < 0.45 else "t"

    def choose(self) -> str:
        forms = [self.values, self.select, self.upsert, self.merge, self.cte, self.copy]
        forms += [self.select, self.prepared, self.change]
        return self.rng.choice(forms * 2 + [self.values, self.routine, self.plan])()

    def part(self) -> int:
        if self.target[0] == "m" and self.target[1].isdigit():
            return int(self.target[1])
        fixed = {"mid": 4, "md": 9}.get(self.target)
        members = [int(name[1]) for name in self.shape.members if name[1].isdigit()]
        return fixed or self.rng.choice([0, 1, *members])

    def cells(self) -> list[list[str]]:
        """Now and then a row breaks NOT NULL, a check, a foreign key or a unique key."""
        rng = self.rng
        return [
            [
                str(self.part()),
                str(rng.randrange(40)) if rng.random() < 0.15 else "NULL",
                rng.choice(self.flaws)
                if rng.random() < self.share_flawed
                else str(rng.randrange(97)),
            ]
            for _ in range(rng.choice([1, 1, 2, 3, 7]))
        ]

    def rows(self, prefix: str = "") -> str:
        cells = self.cells()
        if self.is_embedded and self.rng.random() < 0.5:
            self.rng.choice(cells)[-1] = "$1"
        return "VALUES " + ", ".join(f"({prefix}{', '.join(row)})" for row in cells)

    def query(self) -> str:
        if self.rng.random() < 0.7:
            return Source(self.rng, self.part(), has_parameters=self.is_embedded).query()
        series = f"generate_series(1, {self.rng.choice([0, 1, 4, 20])}) AS g"
        row = f"{self.part()} AS p, NULL::int AS u, g AS v"
        return self.rng.choice(
            [
                f"SELECT {row} FROM {series}",
                f"SELECT {row} FROM {series} ORDER BY g DESC LIMIT 3",
                f"SELECT DISTINCT {row} FROM {series}",
                f"SELECT {row} FROM {series} UNION ALL SELECT {row} FROM {series}",
                f"SELECT {row} FROM {series} WHERE false",
                f"SELECT {self.part()} AS p, NULL::int AS u, put(g) AS v FROM {series}",
                f"SELECT p::int, u::int, v::int FROM ({self.rows()}) AS s (p, u, v)",
                f"SELECT {self.part()} AS p, NULL::int AS u, v FROM t ORDER BY v LIMIT 5",
            ]
        )

    def returning(self) -> str:
        if self.is_embedded:
            return ""
        return self.rng.choice(["", "", "", " RETURNING *", " RETURNING v"])

    def assignments(self, value: str) -> str:
        """A SET list of one or two columns."""
        generated = ["g0"] if self.target in BYSTANDERS else self.shape.generated
        forms = [f"v = {value}", f"v = {value}", "v = DEFAULT", f"(v) = (SELECT {value})"]
        choices = [self.rng.choice(forms), *(f"{column} = DEFAULT" for column in generated)]
        return ", ".join(self.rng.sample(choices, self.rng.randint(1, min(2, len(choices)))))

    def values(self) -> str:
        insert = f"INSERT INTO {self.target}"
        overriding = self.rng.choice(["", "", "OVERRIDING SYSTEM VALUE ", "OVERRIDING USER VALUE "])
        forms = [
            *[f"{insert} (p, u, v) {self.rows()}"] * 4,
            f"{insert} (id, p, u, v) {overriding}{self.rows('DEFAULT, ')}",
            f"{insert} DEFAULT VALUES",
        ]
        return self.rng.choice(forms) + self.returning()

    def select(self) -> str:
        return f"INSERT INTO {self.target} (p, u, v) {self.query()}{self.returning()}"

    def upsert(self) -> str:
        keys = self.rng.sample(range(6), self.rng.randint(1, 4))
        rows = "VALUES " + ", ".join(f"({self.part()}, {u}, {u + 1})" for u in keys)
        source = self.rng.choice([rows, f"SELECT * FROM ({rows}) AS s"])
        action = self.rng.choice(
            [
                "DO NOTHING",
                "(u, p) DO NOTHING",
                f"(u, p) DO UPDATE SET {self.assignments('excluded.v')}",
                "(u, p) DO UPDATE SET v = excluded.v WHERE excluded.u > 2",
                "(u, p) DO UPDATE SET v = put(excluded.v)",
            ]
        )
        insert = f"INSERT INTO {self.target} (p, u, v) {source}"
        return f"{insert} ON CONFLICT {action}{self.returning()}"

    def merge(self) -> str:
        source = f"generate_series({self.rng.randrange(6)}, 7) AS g ON u = g AND p = {self.part()}"
        insert = self.rng.choice(["(p, u, v) VALUES (", "(id, p, u, v) VALUES (DEFAULT, "])
        clauses = [
            "WHEN MATCHED AND g % 2 = 0 THEN DELETE",
            f"WHEN MATCHED THEN UPDATE SET {self.assignments('g')}",
            "WHEN NOT MATCHED AND g = 5 THEN DO NOTHING",
            "WHEN NOT MATCHED AND g = 6 THEN INSERT DEFAULT VALUES",
        ]
        clauses = [clause for clause in clauses if self.rng.random() < 0.5]
        clauses.append(f"WHEN NOT MATCHED THEN INSERT {insert}{self.part()}, g, g)")
        return f"MERGE INTO {self.target} USING {source} {' '.join(clauses)}"

    def cte(self) -> str:
        def insert() -> str:
            other = Dml(self.rng, self.shape)
            source = self.rng.choice([other.rows, other.query])()
            return f"INSERT INTO {other.target} (p, u, v) {source}"

        first = self.rng.choice(
            [insert(), insert(), insert(), f"DELETE FROM t WHERE v = {self.rng.randrange(5)}"]
        )
        rest = self.rng.choice(
            [
                "SELECT count(*) FROM a",
                "SELECT FROM a LIMIT 1",
                "SELECT 1",
                insert(),
                "INSERT INTO t (p, v) SELECT p, v FROM a",
                "INSERT INTO log (v) SELECT v FROM a",
                f", b AS ({insert()} RETURNING v) SELECT count(*) FROM a, b",
            ]
        )
        return f"WITH a AS ({first} RETURNING p, v) {rest}"

    def copy(self) -> str:
        rng, cells = self.rng, self.cells()
        if rng.random() < 0.03:
            cells += [[str(self.part()), "NULL", "1"]] * 1100
        if rng.random() < 0.05:
            cells.append(["0", "NULL", "many"])
        condition = rng.choice(["", "", "", " WHERE v % 2 = 0", " WHERE false"])
        data = "".join(",".join(row) + "\n" for row in cells)
        return f"COPY {self.target} (p, u, v) FROM STDIN ({CSV}){condition}{DATA}{data}"

    def load(self) -> str:
        """A function cannot copy from its client."""
        lines = " ".join(",".join(row) for row in self.cells())
        return f"COPY {self.target} (p, u, v) FROM PROGRAM 'printf \"%s\\n\" {lines}' ({CSV})"

    def routine(self) -> str:
        insert = f"INSERT INTO {self.target} (p, u, v) {self.rows()}"
        return self.rng.choice(
            [
                "SELECT put(g), put_sql(g) FROM generate_series(1, 3) AS g",
                "CALL put_and_commit(7)",
                f"DO $$BEGIN FOR i IN 1..7 LOOP {insert} ON CONFLICT DO NOTHING; END LOOP; END$$",
                f"DO $$BEGIN {insert}; PERFORM 1 / 0; EXCEPTION WHEN OTHERS THEN {insert}; END$$",
                "DO $$DECLARE r record; BEGIN"
                f" FOR r IN {insert} RETURNING v LOOP PERFORM put(r.v); END LOOP; END$$",
                "CREATE OR REPLACE FUNCTION atomic() RETURNS void"
                f" BEGIN ATOMIC {insert}; END; SELECT atomic(); DROP FUNCTION atomic",
                "BEGIN; DECLARE c CURSOR FOR SELECT put(g) FROM generate_series(1, 3) AS g;"
                f" FETCH c; {insert}; FETCH ALL c; CLOSE c; COMMIT",
            ]
        )

    def prepared(self) -> str:
        """From its sixth run on, it may have a generic plan."""
        rng = self.rng
        form = rng.choice([*self.EMBEDDED[1:], "select", "select"])
        statement = getattr(Dml(rng, self.shape, is_embedded=True), form)()
        runs = "; ".join(f"EXECUTE q {arguments(rng)}" for _ in range(rng.choice([1, 2, 7])))
        return f"DEALLOCATE ALL; PREPARE q {PARAMETERS} AS {statement}; {runs}"

    def plan(self) -> str:
        return self.rng.choice(
            [
                *[f"EXECUTE q {arguments(self.rng)}; EXECUTE q {arguments(self.rng)}"] * 2,
                f"EXPLAIN (VERBOSE) {self.values()}",
                f"EXPLAIN (ANALYZE) {self.rng.choice([self.values, self.select, self.merge])()}",
                f"COPY (INSERT INTO {self.target} (p, u, v) {self.rows()} RETURNING v) TO STDOUT",
            ]
        )

    def change(self) -> str:
        some = f"WHERE v % 4 = {self.rng.randrange(4)}"
        # A row that changes partition meets the insert triggers, and the twins' ids may differ.
        renumber = (
            "v = v" if self.shape.strategy in ("h", "r") and self.shape.triggers else "id = DEFAULT"
        )
        return self.rng.choice(
            [
                *[f"UPDATE {self.target} SET {self.assignments('v / 2')} {some}"] * 2,
                f"UPDATE t SET p = {self.part()}, u = NULL {some}",
                f"UPDATE {self.target} SET {renumber} {some}",
                f"DELETE FROM {self.target} {some}",
                f"DELETE FROM {self.target}",
            ]
        )
