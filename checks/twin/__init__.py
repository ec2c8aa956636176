"""The same random statements run on a managed table and on a `bigserial` twin, in lock mode 0.

No statement supplies an id. Whatever succeeds on the twin has to succeed on the managed table and
leave the same rows, unless docs/differences.md says why not, and no id may repeat. A
crash of the server is a fault too, after which the run goes on.
"""
