#!/usr/bin/env bash
# Packs the built extension and command as build/postgresql-NN-innodb-autoinc_VERSION_ARCH.deb.
# usage: deb.sh VERSION
set -euo pipefail
cd "$(dirname "$0")/.."
umask 022

version=$1
major=$("${PG_CONFIG:-pg_config}" --version | sed 's/[^0-9]*\([0-9]*\).*/\1/')
package=postgresql-$major-innodb-autoinc
architecture=$(dpkg --print-architecture)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/debian/$package

make --no-print-directory install DESTDIR="$root" LINKDIR=/usr/bin >/dev/null
library=$root/usr/lib/postgresql/$major/lib/innodb_autoinc.so
if [ ! -f "$library" ]; then
    echo "PG_CONFIG must belong to a Debian package of PostgreSQL." >&2
    exit 1
fi
command=$root/usr/lib/postgresql/$major/bin/innodb-autoinc
strip --strip-unneeded "$library" "$command"
chmod 644 "$library"
install -D -m 644 LICENSE "$root/usr/share/doc/$package/copyright"
cp -r README.md docs "$root/usr/share/doc/$package/"

# dpkg-shlibdeps wants to be in a source package. It also warns of every symbol of the server's.
touch "$work/debian/control"
mkdir "$root/DEBIAN"
libraries=$(cd "$work" && dpkg-shlibdeps --warnings=0 -O "$library" "$command")
# The packages for two major versions can be installed together. The later one gets the link.
siblings=$(seq -f 'postgresql-%g-innodb-autoinc' 15 18 | grep -vx "$package" | paste -sd ,)

cat >"$root/DEBIAN/control" <<CONTROL
Package: $package
Version: $version
Architecture: $architecture
Maintainer: ${DEBFULLNAME:-innodb_autoinc contributors} <${DEBEMAIL:-root@localhost}>
Installed-Size: $(du -sk "$root" | cut -f 1)
Depends: postgresql-$major, ${libraries#shlibs:Depends=}
Replaces: $siblings
Section: database
Priority: optional
Description: MySQL InnoDB's AUTO_INCREMENT for PostgreSQL $major
 Gives a column the ids that InnoDB would give it, while it stays an ordinary
 serial column to every PostgreSQL tool. The command innodb-autoinc carries
 MySQL's counters over and verifies them.
CONTROL
mkdir -p build
dpkg-deb --root-owner-group --build "$root" "build/${package}_${version}_$architecture.deb"
