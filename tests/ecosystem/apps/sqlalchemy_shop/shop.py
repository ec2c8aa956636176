"""The models, and a session on a database that has their tables."""

import os

from sqlalchemy import ForeignKey, String, create_engine, make_url
from sqlalchemy.orm import DeclarativeBase, Mapped, Session, mapped_column, relationship

DRIVERS = {"mysql": "mysql+pymysql", "postgresql": "postgresql+psycopg"}


class Base(DeclarativeBase):
    id: Mapped[int] = mapped_column(primary_key=True)


class Customer(Base):
    __tablename__ = "customers"
    name: Mapped[str] = mapped_column(String(40), unique=True)
    orders: Mapped[list["Order"]] = relationship()


class Order(Base):
    __tablename__ = "orders"
    customer_id: Mapped[int] = mapped_column(ForeignKey("customers.id"))


def flush(step, *objects):
    session.add_all(objects)
    session.flush()
    print(f"{step}:", *(each.id for each in objects))
    session.commit()


url = make_url(os.environ["DATABASE_URL"])
engine = create_engine(url.set(drivername=DRIVERS[url.drivername]))
Base.metadata.create_all(engine)
session = Session(engine)
