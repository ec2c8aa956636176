<?php
// Laravel's schema builder, query builder and models.
require __DIR__ . '/common.php';
require 'Illuminate/Database/autoload.php';

use Illuminate\Database\Capsule\Manager as DB;
use Illuminate\Database\Eloquent\Model;

class User extends Model
{
    public $timestamps = false;
    protected $guarded = [];
}

function signUp(string $step): void
{
    show($step, User::create(['name' => $step])->id);
}

function named(string ...$names): array
{
    return array_map(fn($name) => ['name' => $name, 'visits' => 1], $names);
}

$db = new DB();
$db->addConnection([
    'driver' => DRIVER, 'host' => HOST, 'port' => PORT, 'database' => DATABASE,
    'username' => USER, 'password' => '', 'charset' => 'utf8', 'schema' => 'public',
]);
$db->setAsGlobal();
$db->bootEloquent();

foreach (['migrate', 'migrate:fresh'] as $command) {
    DB::schema()->dropAllTables();
    DB::schema()->create('users', function ($table) {
        $table->id();
        $table->string('name', 60)->unique();
        $table->integer('visits')->default(0);
    });
    User::insert([['id' => 1, 'name' => 'admin'], ['id' => 5, 'name' => 'guest']]);
    signUp("after $command and a seeder");
}
show('insertGetId', User::insertGetId(['id' => null, 'name' => 'a']), User::insertGetId(['id' => 50, 'name' => 'b']));
User::insert(named('c', 'd', 'e', 'f'));
show('lastInsertId after a batch', DB::connection()->getPdo()->lastInsertId());
User::insertOrIgnore(named('a', 'g', 'b'));
signUp('after insertOrIgnore');
User::upsert(named('h', 'a', 'i'), ['name'], ['visits']);
signUp('after upsert');
show('all', ...User::orderBy('id')->pluck('id'));
User::truncate();
signUp('after truncate');

DB::schema()->create('invoices', fn($table) => $table->id()->from(1000));
show('starting value', DB::table('invoices')->insertGetId(['id' => null]));
