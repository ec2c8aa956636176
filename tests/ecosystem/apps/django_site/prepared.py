"""Settings under which psycopg sends parameters apart, and prepares each statement."""

from settings import *  # noqa: F403
from settings import DATABASES

DATABASES["default"]["OPTIONS"] = {"server_side_binding": True, "prepare_threshold": 0}
