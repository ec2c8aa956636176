PG_CONFIG ?= pg_config
CARGO ?= cargo
# Debian's own Python, which sees the modules that scripts/setup.sh installs.
PYTHON ?= /usr/bin/python3
export PG_CONFIG CARGO

NAME := innodb_autoinc
VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
MAJOR := $(shell $(PG_CONFIG) --version 2>/dev/null | sed 's/[^0-9]*\([0-9]*\).*/\1/')
MACOS := $(filter Darwin,$(shell uname -s))
LIBRARY := target/pg$(MAJOR)/release/lib$(NAME).$(if $(MACOS),dylib,so)
SOURCES := Cargo.toml Cargo.lock build.rs $(shell find src sql crates/*/src -type f)
COMMAND := target/command/innodb-autoinc
COMMAND_SOURCES := Cargo.toml Cargo.lock $(shell find crates/cli crates/mysql-dump/src -type f)

# Apple's linker has to be told that the server supplies its symbols when it loads the library.
LINKER_FLAGS = $(if $(MACOS),RUSTFLAGS="$$RUSTFLAGS -Clink-arg=-undefined -Clink-arg=dynamic_lookup")
CARGO_FOR_PG = $(LINKER_FLAGS) PGRX_PG_CONFIG_PATH="$$(command -v $(PG_CONFIG))" $(CARGO)
CARGO_OPTIONS = --release --locked --target-dir target/pg$(MAJOR) --no-default-features --features pg$(MAJOR)
PGXS_TESTS = $(dir $(shell $(PG_CONFIG) --pgxs))../test
EXTENSION_DIR = $(DESTDIR)$(shell $(PG_CONFIG) --sharedir)/extension
LIBRARY_DIR = $(DESTDIR)$(shell $(PG_CONFIG) --pkglibdir)
# On macOS, PostgreSQL looks for a .dylib since version 16.
INSTALLED_LIBRARY = $(LIBRARY_DIR)/$(NAME)$(if $(filter 15,$(MAJOR)),.so,$(suffix $(LIBRARY)))
BINDIR ?= $(shell $(PG_CONFIG) --bindir)
INSTALLED_COMMAND = $(DESTDIR)$(BINDIR)/$(notdir $(COMMAND))
# Debian keeps PostgreSQL's programs off the PATH, so there the command gets a link in LINKDIR.
LINKDIR ?= $(if $(filter /usr/lib/postgresql/%,$(BINDIR)),/usr/local/bin)
LINK = $(DESTDIR)$(LINKDIR)/$(notdir $(COMMAND))
# A relative link works under DESTDIR too, but only GNU's ln makes one.
LINK_TO_COMMAND = ln -sf $(if $(MACOS),"$(BINDIR)/$(notdir $(COMMAND))",-r "$(INSTALLED_COMMAND)")
MKDIR = umask 022 && mkdir -p
REGRESS ?= $(sort $(basename $(notdir $(wildcard tests/regress/sql/*.sql))))
ISOLATION ?= $(sort $(basename $(notdir $(wildcard tests/isolation/specs/*.spec))))
RESULTS ?= build/results
CHECK_OPTIONS = --bindir="$(shell $(PG_CONFIG) --bindir)" --load-extension=$(NAME)

# Installs what the groups $(2) need. Then a new make, which sees the PostgreSQL installed, builds $(1).
prepare = scripts/setup.sh build $(2) && $(MAKE) --no-print-directory $(1)

.PHONY: all extension command setup install install-extension install-command uninstall installcheck
.PHONY: demo psql test test-all test-ecosystem torture twin bench deb META.json lint clippy clean

all: extension command

extension: $(LIBRARY)

$(LIBRARY): $(SOURCES)
	@test -n "$(MAJOR)" || { echo "$(PG_CONFIG) does not run: try 'make setup', or set PG_CONFIG" >&2; exit 1; }
	@scripts/setup.sh rust
	$(CARGO_FOR_PG) build $(CARGO_OPTIONS)
	@touch $@

# The command alone needs libpq, but no server.
command: $(COMMAND)

$(COMMAND): $(COMMAND_SOURCES)
	$(CARGO) build --locked --target-dir target --profile command -p autoinc-cli
	@touch $@

setup:
	scripts/setup.sh build

install: install-extension install-command

install-extension: $(LIBRARY)
	$(MKDIR) "$(LIBRARY_DIR)" "$(EXTENSION_DIR)"
	install -m 755 $(LIBRARY) "$(INSTALLED_LIBRARY)"
	install -m 644 sql/$(NAME)--*.sql $(NAME).control "$(EXTENSION_DIR)"
	sed 's/@CARGO_VERSION@/$(VERSION)/' $(NAME).control >"$(EXTENSION_DIR)/$(NAME).control"

install-command: $(COMMAND)
	@test -n "$(BINDIR)" || { echo "$(PG_CONFIG) does not run: set BINDIR" >&2; exit 1; }
	$(MKDIR) "$(DESTDIR)$(BINDIR)"
	install -m 755 $(COMMAND) "$(INSTALLED_COMMAND)"
	$(if $(LINKDIR),$(MKDIR) "$(DESTDIR)$(LINKDIR)" && $(LINK_TO_COMMAND) "$(LINK)")

uninstall:
	$(if $(LINKDIR),if [ "$(LINK)" -ef "$(INSTALLED_COMMAND)" ]; then rm "$(LINK)"; fi)
	rm -f "$(INSTALLED_COMMAND)" "$(INSTALLED_LIBRARY)"
	rm -f "$(EXTENSION_DIR)/$(NAME).control" "$(EXTENSION_DIR)"/$(NAME)--*.sql

# Against the running server that the PG* variables name, which must preload the library.
installcheck:
	@mkdir -p $(RESULTS)/regress $(RESULTS)/isolation
	$(if $(REGRESS),$(PGXS_TESTS)/regress/pg_regress $(CHECK_OPTIONS) --encoding=UTF8 \
	    --inputdir=tests/regress --outputdir=$(RESULTS)/regress $(REGRESS))
	$(if $(ISOLATION),$(PGXS_TESTS)/isolation/pg_isolation_regress $(CHECK_OPTIONS) \
	    --inputdir=tests/isolation --outputdir=$(RESULTS)/isolation $(ISOLATION))

demo psql:
	@$(call prepare,extension,run)
	@$(PYTHON) -m harness $@

test:
	@$(call prepare,all,run test)
	$(PYTHON) -m pytest --one-build $(TESTS)

# Also the tests that build again: for another PostgreSQL, an earlier release, or a package.
test-all:
	@$(call prepare,all,run test)
	$(PYTHON) -m pytest $(TESTS)

# Against other people's software: frameworks, PgBouncer and other extensions.
test-ecosystem:
	@$(call prepare,all,run test ecosystem)
	$(PYTHON) -m pytest -o testpaths=tests/ecosystem $(TESTS)

torture:
	@$(call prepare,extension,run test)
	$(PYTHON) -m checks.torture $(TORTURE)

twin:
	@$(call prepare,extension,run test)
	$(PYTHON) -m checks.twin $(TWIN)

bench:
	@$(call prepare,extension,run bench)
	$(PYTHON) -m bench $(BENCH)

deb:
	@$(call prepare,all,deb)
	scripts/deb.sh $(VERSION)

# Copies the version from Cargo.toml.
META.json:
	sed -E -e 's/^( {2}| {6})"version": "[^"]*"/\1"version": "$(VERSION)"/' \
	    -e 's/--[^"]*\.sql"/--$(VERSION).sql"/' $@ >$@.new
	mv $@.new $@

lint:
	scripts/setup.sh build run lint
	$(MAKE) --no-print-directory clippy
	$(CARGO) fmt --all --check
	shellcheck scripts/*.sh .ci/run
	build/lint/bin/ruff check
	build/lint/bin/ruff format --check
	build/lint/bin/mypy harness bench checks

clippy:
	$(CARGO_FOR_PG) clippy $(CARGO_OPTIONS) --workspace --all-targets -- -D warnings

clean:
	rm -rf target build
