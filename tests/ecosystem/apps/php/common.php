<?php
$url = parse_url(getenv('DATABASE_URL'));
define('DRIVER', $url['scheme'] === 'mysql' ? 'mysql' : 'pgsql');
define('HOST', $url['host']);
define('PORT', $url['port']);
define('USER', $url['user']);
define('DATABASE', substr($url['path'], 1));

function show(string $step, ...$ids): void
{
    echo "$step: ", implode(' ', $ids), "\n";
}

/** Runs something that has to throw. */
function refused(callable $action): void
{
    try {
        $action();
    } catch (Exception) {
        return;
    }
    throw new LogicException('The server accepted it.');
}
