"""Gives the first customer three orders in one flush."""

from shop import Customer, Order, flush, session

if session.get(Customer, 1) is None:
    flush("customer", Customer(name="first"))
flush("orders", *(Order(customer_id=1) for _ in range(3)))
