-- The settings and SQL objects describe themselves.
\pset format unaligned
\pset tuples_only on
\set SHOW_CONTEXT never
SELECT name, setting, short_desc <> '' FROM pg_settings WHERE name LIKE 'autoinc.%' ORDER BY 1;
SET autoinc.lock_mode = 2;
SHOW autoinc.lock_mode;
\set VERBOSITY sqlstate
SET autoinc.lock_mode = 3;
SET autoinc.auto_increment_increment = 65536;
SET autoinc.lockmode = 1;
SELECT count(*) FILTER (WHERE obj_description(objid, classid::regclass::text) IS NULL) AS uncommented,
       count(*) FILTER (WHERE pronargs > 0 AND proargnames IS NULL) AS unnamed
FROM pg_depend
LEFT JOIN pg_proc ON pg_proc.oid = objid
WHERE refobjid = (SELECT oid FROM pg_extension WHERE extname = 'innodb_autoinc') AND deptype = 'e'
  AND objid NOT IN (SELECT oid FROM pg_type WHERE typtype <> 'd');
-- A tool that compares schemas finds no sequence of ours to drop.
SELECT count(*) FROM information_schema.sequences WHERE sequence_schema = 'autoinc';
