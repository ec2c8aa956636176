-- attach_all, import_counters and the view.
\pset format unaligned
\pset tuples_only on
\set SHOW_CONTEXT never
CREATE SCHEMA shop;
CREATE TABLE shop.orders (id bigserial PRIMARY KEY);
CREATE TABLE shop.items (line serial UNIQUE, itemid serial PRIMARY KEY);
CREATE TABLE shop.plain (id int PRIMARY KEY);
CREATE TABLE shop.unindexed (id serial);
CREATE TABLE shop."Twin" (id serial PRIMARY KEY);
CREATE TABLE shop."TWIN" (id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY);
INSERT INTO shop.orders VALUES (40);
SELECT * FROM autoinc.attach_all('shop', dry_run => true);
SELECT count(*) FROM autoinc.tables;
SELECT autoinc.read_mysql_dump($$
    USE shop;
    CREATE TABLE orders (id int unsigned AUTO_INCREMENT) AUTO_INCREMENT=17003;
    CREATE TABLE Orders (id int AUTO_INCREMENT) AUTO_INCREMENT=99999;
    CREATE TABLE Items (ItemID mediumint AUTO_INCREMENT) AUTO_INCREMENT=3;
    CREATE TABLE plain (id tinyint AUTO_INCREMENT) AUTO_INCREMENT=128;
    CREATE TABLE unindexed (id int AUTO_INCREMENT);
    CREATE TABLE twin (id int AUTO_INCREMENT);
    CREATE TABLE Twin (id SERIAL) AUTO_INCREMENT=9223372036854775808;
    CREATE TABLE missing (id SERIAL);
    CREATE TABLE other.orders (id SERIAL) AUTO_INCREMENT=88888;
$$) AS manifest \gset
SELECT * FROM autoinc.import_counters(:'manifest', 'shop');
-- After go-live, it lowers nothing.
INSERT INTO shop.orders VALUES (20000), (NULL);
SELECT table_name, action, next_after FROM autoinc.import_counters(:'manifest', 'shop') WHERE action <> 'skipped';
SELECT table_name, action FROM autoinc.attach_all('shop') WHERE action <> 'skipped';
SELECT * FROM autoinc.tables ORDER BY table_name;
-- All or nothing.
CREATE ROLE regress_migrator;
GRANT USAGE ON SCHEMA shop TO regress_migrator;
ALTER TABLE shop.items OWNER TO regress_migrator;
SET ROLE regress_migrator;
SELECT * FROM autoinc.import_counters('{"tables": [
    {"table": "items", "column": "itemid", "next_value": 500},
    {"table": "orders", "column": "id", "next_value": 50000}]}', 'shop');
RESET ROLE;
SELECT autoinc.next_value('shop.items');
-- What a dump does not state is told.
SELECT autoinc.read_mysql_dump('CREATE TABLE t (id int AUTO_INCREMENT) ENGINE=InnoDB');
SELECT autoinc.read_mysql_dump('CREATE TABLE t (id int) ENGINE=InnoDB');
\set VERBOSITY terse
SELECT autoinc.read_mysql_dump(E'CREATE TABLE a (id SERIAL)\nCREATE TABLE b (id SERIAL) AUTO_INCREMENT=9');
SELECT * FROM autoinc.import_counters('{"tables": [{"table": "t", "column": "id", "next": 1}]}', 'shop');
SELECT autoinc.read_mysql_dump('\x1f8b0800'::bytea);
SELECT autoinc.read_mysql_dump('CREATE TABLE `t` (id int AUTO_INCREMENT');
SELECT autoinc.read_mysql_dump('');
SET client_min_messages = warning;
DROP SCHEMA shop CASCADE;
DROP ROLE regress_migrator;
