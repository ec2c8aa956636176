"""Clients write in every way while their server is killed, restarted or replaced by its standby.

What the clients were told is then checked: no id was generated twice, the counter was never at or
below an id that had been stored, no committed id came back after a crash, and the ids that had to
be consecutive were. Most tables have no key that could hide a repeat, and most rows are deleted,
so that `MAX(id)` cannot repair one.

After start-up a volatile counter has to be above its rows. It has to be exactly `MAX(id) + 1` only
at a look that comes before any use of its sequence.
"""
