"""Random queries that feed an insert: sets, windows, sorts and parameters, in any combination."""

import random

# What every prepared statement and made-up routine takes.
PARAMETERS = "(int, text, int[])"


def arguments(rng: random.Random) -> str:
    numbers = ",".join(str(rng.randrange(9)) for _ in range(rng.randrange(4)))
    return f"({rng.randrange(6)}, '{numbers}', '{{{numbers}}}')"


class Source:
    """Its query has the columns `p`, `u` and `v`, and gives the same rows on both sides."""

    def __init__(self, rng: random.Random, part: int, has_parameters: bool) -> None:
        self.rng, self.part, self.has_parameters = rng, part, has_parameters

    def query(self) -> str:
        rng = self.rng
        relation = rng.choice([None, self.relation()])
        column = "g" if relation else None
        value = rng.choice([self.set, self.set, self.window, self.number])(column)
        query = f"SELECT {self.part} AS p, NULL::int AS u, {value} AS v"
        if relation:
            query += f" FROM {relation}"
        # A volatile key makes the planner sort below the select list. This one shuffles nothing.
        keys = ["3", "3 DESC", "random() > 1", f"{self.number(column)} + 0, 3"]
        order = f" ORDER BY {rng.choice(keys)}"
        query += rng.choice(["", "", order, order, f" ORDER BY 3 LIMIT {self.number()}"])
        return rng.choice([*[query] * 4, f"SELECT * FROM ({query}) AS q OFFSET 0"])

    def relation(self) -> str:
        """It has the column `g`."""
        return self.rng.choice(
            [
                f"{self.set()} AS s (g)",
                f"{self.set()} WITH ORDINALITY AS s (g, n)",
                f"unnest({self.array()}, {self.array()}) AS z (a, b), coalesce(a, b) AS s (g)",
                f"(SELECT {self.set()}) AS s (g)",
                f"(VALUES ({self.number()}), ({self.number()})) AS s (g)",
                f"{self.set()} AS z (a), LATERAL {self.set('a')} AS s (g)",
            ]
        )

    def set(self, column: str | None = None) -> str:
        # Only the select list may have a window, and the columns of a FROM item are not `g`.
        arrays = [self.array(column)] * 2
        if column == "g":
            arrays.append(self.windowed_array(column))
        return self.rng.choice(
            [
                *[f"unnest({array})" for array in arrays],
                f"generate_series(1, {self.number(column)})",
                f"generate_subscripts({self.array(column)}, 1)",
            ]
        )

    def window(self, column: str | None) -> str:
        number = self.number(column)
        return self.rng.choice(
            [
                f"row_number() OVER (ORDER BY {number} + 0)::int",
                f"max({number}) OVER ()",
                f"unnest({self.windowed_array(column)})",
            ]
        )

    def windowed_array(self, column: str | None) -> str:
        number = self.number(column)
        return f"array_agg({number}) OVER ({self.rng.choice(['', f'ORDER BY {number} + 0'])})"

    def array(self, column: str | None = None) -> str:
        text = "$2" if self.has_parameters else "'3,1,2'"
        return self.rng.choice(
            [
                "$3" if self.has_parameters else self.rng.choice(["'{}'::int[]", "NULL::int[]"]),
                f"ARRAY[{self.number(column)}, {self.number(column)}]",
                f"string_to_array({text}, ',')::int[]",
                f"array_fill({self.number(column)}, ARRAY[2, 2])",
                f"ARRAY(SELECT generate_series(1, {self.number(column)}))",
            ]
        )

    def number(self, column: str | None = None) -> str:
        constant = str(self.rng.randrange(6))
        known = [constant, *["$1"] * (2 * self.has_parameters), *([column] * 2 if column else [])]
        return self.rng.choice([*known, *known, f"(SELECT {self.rng.choice(known)})"])
