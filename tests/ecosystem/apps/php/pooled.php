<?php
// Clients that take turns, so that each statement may get a connection that another has just used.
require __DIR__ . '/common.php';

function connect(): PDO
{
    $options = [PDO::ATTR_ERRMODE => PDO::ERRMODE_EXCEPTION, PDO::ATTR_EMULATE_PREPARES => true];
    return new PDO(sprintf('%s:host=%s;port=%d;dbname=%s', DRIVER, HOST, PORT, DATABASE), USER, '', $options);
}

$key = DRIVER === 'mysql' ? 'int AUTO_INCREMENT' : 'serial';
connect()->exec("CREATE TABLE tags (id $key PRIMARY KEY, name varchar(20) UNIQUE)");
$clients = [connect(), connect(), connect()];
$each = fn (callable $action) => array_map($action, $clients, array_keys($clients));
$driverIds = fn () => $each(fn ($client) => $client->lastInsertId());
$lastIds = fn () => $each(fn ($client) => $client->query('SELECT last_insert_id()')->fetchColumn());

$each(fn ($client, $n) => $client->exec("INSERT INTO tags (name) VALUES ('a$n'), ('b$n')"));
show('generated', ...$driverIds(), ...$lastIds());

$each(fn ($client, $n) => $client->exec(sprintf('INSERT INTO tags (id) VALUES (%d)', 100 + $n)));
show('explicit', ...$driverIds(), ...$lastIds());

$each(fn ($client, $n) => refused(fn () => $client->exec("INSERT INTO tags (name) VALUES ('c$n'), ('a0')")));
show('failed', ...$lastIds());

$each(function ($client, $n) {
    $client->beginTransaction();
    $client->exec("INSERT INTO tags (name) VALUES ('d$n')");
    $client->rollBack();
});
show('rolled back', ...$lastIds());

$new = connect();
show('new client', $new->lastInsertId(), $new->query('SELECT last_insert_id()')->fetchColumn());
