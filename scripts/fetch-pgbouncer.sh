#!/usr/bin/env bash
# Prints the path of a PgBouncer that can track a parameter, as those from 1.20 on can.
# Where the installed one is older, as on Debian 12, this builds Debian 13's under build/.
set -euo pipefail
cd "$(dirname "$0")/.."

version=$(/usr/sbin/pgbouncer --version | awk 'NR == 1 { print $2 }')
if printf '%s\n' 1.20 "$version" | sort -C -V; then
    echo /usr/sbin/pgbouncer
    exit
fi

home=$PWD/build/pgbouncer
if [ ! -x "$home/pgbouncer" ]; then
    rm -rf "$home"
    mkdir -p "$home/lists/partial"
    cd "$home"
    # shellcheck disable=SC2016 # apt expands it.
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
    echo "deb-src [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror trixie main" >sources.list
    apt=(apt-get -qq -o "Dir::Etc::SourceList=$home/sources.list" -o Dir::Etc::SourceParts=/dev/null
        -o "Dir::State::Lists=$home/lists" -o "Dir::Cache=$home" -o "APT::Sandbox::User=$(id -un)")
    {
        "${apt[@]}" update
        "${apt[@]}" source --download-only pgbouncer
        mkdir source
        tar -xf pgbouncer_*.orig.tar.*z -C source --strip-components=1
        (cd source && ./configure --quiet --without-cares CFLAGS=-O1 && make --silent pgbouncer)
        mv source/pgbouncer .
    } >&2
fi
echo "$home/pgbouncer"
