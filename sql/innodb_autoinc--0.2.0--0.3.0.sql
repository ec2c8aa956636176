\echo Use "ALTER EXTENSION innodb_autoinc UPDATE" to load this file. \quit

-- No object changes.  When the update ends, the library converts each volatile counter from an unlogged
-- sequence to a logged one with a mark on its table's trigger.
