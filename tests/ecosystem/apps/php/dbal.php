<?php
// Doctrine DBAL 3 or 4: a schema, a later migration, and lastInsertId(), which the ORM relies on.
require __DIR__ . '/common.php';
require 'Doctrine/DBAL/autoload.php';

use Doctrine\DBAL\DriverManager;
use Doctrine\DBAL\Schema\Schema;

$db = DriverManager::getConnection(
    ['driver' => 'pdo_' . DRIVER, 'host' => HOST, 'port' => PORT, 'user' => USER, 'dbname' => DATABASE]
);
$platform = $db->getDatabasePlatform();

function release(string ...$tables): Schema
{
    global $db;
    $schema = new Schema([], [], $db->createSchemaManager()->createSchemaConfig());
    foreach ($tables as $name) {
        $table = $schema->createTable($name);
        $table->addColumn('id', 'integer', ['autoincrement' => true]);
        $table->addColumn('name', 'string', ['length' => 40]);
        $table->setPrimaryKey(['id']);
        $table->addUniqueIndex(['name']);
    }
    return $schema;
}

/** What `doctrine:migrations:diff` would write. */
function changes(Schema $wanted): array
{
    global $db, $platform;
    $manager = $db->createSchemaManager();
    $difference = $manager->createComparator()->compareSchemas($manager->introspectSchema(), $wanted);
    // DBAL 3 proposes this for any PostgreSQL database.
    return array_diff($platform->getAlterSchemaSQL($difference), ['CREATE SCHEMA public']);
}

function insert(string $step, string $table, array $row = []): void
{
    global $db;
    $db->insert($table, $row + ['name' => $step]);
    show($step, $db->lastInsertId());
}

array_map($db->executeStatement(...), release('users')->toSql($platform));
insert('generated', 'users');
insert('explicit', 'users', ['id' => 100]);
insert('after an explicit id', 'users');
insert('NULL', 'users', ['id' => null]);
insert('0', 'users', ['id' => 0]);
refused(fn() => $db->insert('users', ['name' => 'generated']));
insert('after a duplicate', 'users');
$db->beginTransaction();
insert('in a transaction', 'users', ['id' => 200]);
$db->rollBack();
insert('after a rollback', 'users');

if (in_array('diff', $argv)) {
    show('changes to an unchanged schema', implode('; ', changes(release('users'))) ?: 'none');
    $migration = changes(release('users', 'roles'));
} else {
    $migration = release('roles')->toSql($platform);
}
array_map($db->executeStatement(...), $migration);
insert('seeded', 'roles', ['id' => 1]);
insert('after a seeded id', 'roles');
$db->executeStatement($platform->getTruncateTableSQL('users'));
insert('after truncation', 'users');
