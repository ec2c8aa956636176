\echo Use "ALTER EXTENSION innodb_autoinc UPDATE" to load this file. \quit
