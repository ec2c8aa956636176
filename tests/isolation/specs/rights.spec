# A role is refused before it queues for a lock, where it would hold up everybody behind it.

setup {
    CREATE SEQUENCE invoices;
    CREATE TABLE theirs (id innodb_autoinc PRIMARY KEY);
    CREATE ROLE regress_tenant;
    CREATE TABLE own (id bigint PRIMARY KEY DEFAULT nextval('invoices'));
    ALTER TABLE own OWNER TO regress_tenant;
}
teardown { DROP TABLE own, theirs; DROP SEQUENCE invoices; DROP ROLE regress_tenant; }

session owner
step use { BEGIN; LOCK theirs; SELECT nextval('invoices'); }
step commit { COMMIT; }

session tenant
setup { SET ROLE regress_tenant; }
step attach_own { SELECT autoinc.attach('own', 'id'); }
step attach { SELECT autoinc.attach('theirs', 'id'); }
step detach { SELECT autoinc.detach('theirs'); }
step next { SELECT autoinc.next_value('theirs'); }
step set_next { SELECT autoinc.set_next_value('theirs', 5); }
step set_persistent { SELECT autoinc.set_persistent('theirs', false); }
step sync { SELECT autoinc.sync('theirs'); }
step list { SELECT count(*) FROM autoinc.tables; }
step attach_all { SELECT table_name, action FROM autoinc.attach_all('public', dry_run => true); }
teardown { RESET ROLE; }

permutation use attach_own attach detach next set_next set_persistent sync list attach_all commit
