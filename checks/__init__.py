"""Seeded random checks, which the tests run briefly and `make` runs for as long as one likes."""
