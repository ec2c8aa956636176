#!/usr/bin/env bash
# Installs the Debian packages that the named groups need and this machine lacks.
# usage: setup.sh rust|build|run|test|ecosystem|bench|dump-bench|deb|lint...
set -euo pipefail
cd "$(dirname "$0")/.."
pg_config=${PG_CONFIG:-pg_config}

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

need() {
    local package missing=()
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian. Assuming the equivalents (see README.md) of: $*" >&2
        return
    fi
    for package; do
        [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] ||
            missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    echo "Installing ${missing[*]}"
    as_root apt-get update -qq
    # --no-upgrade: upgrading a server's package would restart its clusters.
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends --no-upgrade "${missing[@]}" >/dev/null
}

# Rust is the user's to install. The build formats its bindings to PostgreSQL with rustfmt.
check_rust() {
    command -v "${CARGO:-cargo}" >/dev/null || {
        echo "cargo is missing. Install Rust with rustup; Debian's own is too old." >&2
        exit 1
    }
    # rustup puts a rustfmt on the PATH even where the toolchain has none, so run it.
    "${RUSTFMT:-rustfmt}" --version >/dev/null 2>&1 || {
        echo "rustfmt is missing, and the build needs it. Run 'rustup component add rustfmt'." >&2
        exit 1
    }
}

# The server and headers that go with pg_config, if those are Debian's.
need_postgres() {
    local major
    if "$pg_config" --version >/dev/null 2>&1; then
        [[ $("$pg_config" --bindir) == /usr/lib/postgresql/* ]] || return 0
        major=$("$pg_config" --version | sed 's/[^0-9]*\([0-9]*\).*/\1/')
    elif [[ $pg_config =~ ^/usr/lib/postgresql/([0-9]+)/ ]]; then
        major=${BASH_REMATCH[1]}
    else
        need postgresql
        major=$(dpkg-query -W -f '${Version}' postgresql | sed 's/[^0-9].*//')
    fi
    need "postgresql-$major" "postgresql-server-dev-$major"
}

# Other extensions for the server that goes with pg_config, if that is Debian's.
need_extensions() {
    [[ $("$pg_config" --bindir) =~ ^/usr/lib/postgresql/([0-9]+)/ ]] || return 0
    need "${@/#/postgresql-${BASH_REMATCH[1]}-}"
}

# What tests/ecosystem pins from PyPI and npm. A list's copy says that it has been installed.
need_frameworks() {
    local pins=tests/ecosystem into=build/ecosystem
    if ! cmp -s {$pins,$into}/requirements.txt; then
        /usr/bin/python3 -m venv $into
        $into/bin/pip install -q -r $pins/requirements.txt
        cp $pins/requirements.txt $into
    fi
    if ! cmp -s $pins/package-lock.json $into/node_modules/installed.json; then
        cp $pins/package{,-lock}.json $into
        (cd $into && npm ci --ignore-scripts --no-audit --no-fund --loglevel=error >/dev/null)
        cp $pins/package-lock.json $into/node_modules/installed.json
    fi
}

for group; do
    case $group in
    rust) check_rust ;;
    build)
        check_rust
        need ca-certificates gcc libc6-dev libclang-dev libpq-dev libssl-dev pkg-config
        need_postgres
        ;;
    run) need python3 ;;
    test)
        need python3-pytest python3-psycopg2 python3-venv \
            mariadb-server pgloader dpkg-dev git procps openssl
        ;;
    ecosystem)
        need pgbouncer libevent-dev python3-pymysql ruby-activerecord ruby-mysql2 ruby-pg \
            php-cli php-mysql php-pgsql php-doctrine-dbal php-illuminate-database \
            default-jdk-headless libmariadb-java libpostgresql-jdbc-java
        command -v npm >/dev/null || need npm
        need_extensions partman pglogical repack
        need_frameworks
        ;;
    bench) need libevent-dev mariadb-server pgbouncer python3-matplotlib valgrind ;;
    dump-bench) need time ;;
    deb) need dpkg-dev ;;
    lint)
        need shellcheck python3-venv
        if [ ! -x build/lint/bin/mypy ]; then
            /usr/bin/python3 -m venv build/lint
            build/lint/bin/pip install -q 'ruff>=0.12' 'mypy>=1.15'
        fi
        ;;
    *)
        echo "unknown group: $group" >&2
        exit 2
        ;;
    esac
done
