<?php
// Hand-written SQL, and lastInsertId() after each kind of insert. Only the dialect is ported.
require __DIR__ . '/common.php';

function connect(): PDO
{
    global $argv;
    $options = [PDO::ATTR_EMULATE_PREPARES => in_array('emulate-prepares', $argv)];
    return new PDO(DRIVER . ':host=' . HOST . ';port=' . PORT . ';dbname=' . DATABASE, USER, '', $options);
}

function dialect(string $mysql, string $pgsql): string
{
    return DRIVER === 'mysql' ? $mysql : $pgsql;
}

function step(string $name, string $sql, array $parameters = []): void
{
    global $pdo;
    $pdo->prepare($sql)->execute($parameters);
    show($name, $pdo->lastInsertId(), $pdo->query('SELECT last_insert_id()')->fetchColumn());
}

$pdo = connect();
$key = dialect('int AUTO_INCREMENT', 'serial') . ' PRIMARY KEY';
$pdo->exec("CREATE TABLE users (id $key, email varchar(40) UNIQUE, visits int DEFAULT 1)");
$pdo->exec("CREATE TABLE audit (id $key, user_id int, FOREIGN KEY (user_id) REFERENCES users (id))");
$pdo->exec('CREATE TABLE notes (note text)');

step('omitted', "INSERT INTO users (email) VALUES ('a')");
step('NULL', 'INSERT INTO users (id) VALUES (NULL)');
step('0', 'INSERT INTO users (id) VALUES (0)');
step('bound NULL', 'INSERT INTO users (id) VALUES (?)', [null]);
step('three rows', 'INSERT INTO users (id) VALUES (DEFAULT), (DEFAULT), (DEFAULT)');
$pdo->exec("INSERT INTO users (id) VALUES (NULL), (NULL)");
show('with a sequence name', $pdo->lastInsertId('users_id_seq'));
if (in_array('generated-only', $argv)) {
    exit;
}

show('new connection', connect()->lastInsertId());
step('explicit', 'INSERT INTO users (id) VALUES (?)', [100]);
$pdo->exec('INSERT INTO users (id) VALUES (90)');
show('explicit, with a sequence name', $pdo->lastInsertId('users_id_seq'));
step('several explicit', 'INSERT INTO users (id) VALUES (60), (50)');
step('mixed', 'INSERT INTO users (id) VALUES (200), (NULL), (70), (NULL)');
step('INSERT ... SELECT', 'INSERT INTO users (visits) SELECT visits FROM users WHERE id < 5');
step('table without ids', "INSERT INTO notes VALUES ('a')");

$insert = 'INTO users (email) VALUES (?)';
$ignore = dialect("INSERT IGNORE $insert", "INSERT $insert ON CONFLICT DO NOTHING");
$upsert = "INSERT $insert " . dialect('ON DUPLICATE KEY UPDATE', 'ON CONFLICT (email) DO UPDATE SET');
step('ignored', $ignore, ['a']);
step('not ignored', $ignore, ['b']);
step('upsert that updates', "$upsert visits = users.visits + 1", ['a']);
step('upsert that inserts', "$upsert visits = users.visits + 1", ['c']);
step('upsert that names its id', "$upsert id = last_insert_id(users.id), visits = 9", ['b']);
step('counter', 'UPDATE users SET visits = last_insert_id(visits + 1) WHERE id = 1');

refused(fn() => $pdo->exec('INSERT INTO audit VALUES (2147483647, -1)'));
step('after a missing parent', 'INSERT INTO audit (user_id) VALUES (1)');

$log = 'INSERT INTO audit (user_id) VALUES (NEW.id)';
$trigger = 'CREATE TRIGGER log AFTER INSERT ON users FOR EACH ROW';
$pdo->exec(dialect("$trigger $log", "
    CREATE FUNCTION log() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN $log; RETURN NULL; END';
    $trigger EXECUTE FUNCTION log()"));
step('audited', "INSERT INTO users (email) VALUES ('d')");
step('audited, explicit', 'INSERT INTO users (id) VALUES (300)');

$pdo->beginTransaction();
step('in a transaction', "INSERT INTO users (email) VALUES ('e')");
$pdo->rollBack();
step('after a rollback', "INSERT INTO users (email) VALUES ('e')");
show('audit', ...$pdo->query('SELECT id FROM audit ORDER BY id')->fetchAll(PDO::FETCH_COLUMN));
$pdo->exec('TRUNCATE audit');
step('after TRUNCATE', 'INSERT INTO audit (user_id) VALUES (1)');
