"""The unit of work, Core inserts and reflection."""

from contextlib import suppress

from shop import Customer, Order, engine, flush, session
from sqlalchemy import MetaData, Table, insert, select
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session


def customers(prefix, count):
    return [Customer(name=f"{prefix}{number}") for number in range(count)]


for size in (4, 2, 1):
    flush(f"flush of {size}", *customers(f"batch of {size}, ", size))
flush("explicit id", Customer(id=100, name="explicit"))
flush("after an explicit id", *customers("a", 2))
flush("mixed flush", *customers("b", 2), Customer(id=200, name="mixed"), *customers("c", 2))
# Often enough for psycopg to prepare the statement, and for PostgreSQL to plan it generically.
for turn in range(14):
    flush(f"repeated flush {turn}", *customers(f"turn {turn}, ", 2))
flush("more than a page", *customers("page", 1100))

parent = Customer(name="parent", orders=[Order() for _ in range(5)])
flush("parent and children", parent, *parent.orders)
with suppress(IntegrityError), Session(engine) as other, other.begin():
    other.add(Order(id=2147483647, customer_id=-1))
flush("after a missing parent", Order(customer_id=parent.id))

session.add_all(customers("rolled back", 5))
session.flush()
session.rollback()
flush("after a rollback", *customers("d", 1))
session.get(Customer, 100).id = 5000
session.commit()
flush("after an updated id", *customers("e", 1))

session.execute(insert(Customer), [{"name": f"bulk {number}"} for number in range(5)])
flush("after executemany", *customers("f", 1))
session.execute(insert(Customer).values([{"id": None, "name": "g"}, {"id": 0, "name": "h"}]))
flush("after NULL and 0", *customers("i", 1))
session.execute(insert(Order).from_select(["customer_id"], select(Order.customer_id)))
flush("after INSERT ... SELECT", Order(customer_id=parent.id))

reflected = Table("customers", MetaData(), autoload_with=engine)
result = session.execute(reflected.insert().values(name="reflected"))
print("reflected:", reflected.c.id.autoincrement, *result.inserted_primary_key)
