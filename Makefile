PG_CONFIG ?= pg_config
CARGO ?= cargo
# Debian's own Python, which sees the modules that scripts/setup.sh installs.
PYTHON ?= /usr/bin/python3
export PG_CONFIG CARGO

NAME := innodb_autoinc
VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
MAJOR := $(shell $(PG_CONFIG) --version 2>/dev/null | sed 's/[^0-9]*\([0-9]*\).*/\1/')
LIBRARY := target/pg$(MAJOR)/release/lib$(NAME).so
SOURCES := Cargo.toml Cargo.lock build.rs $(shell find src sql crates/*/src -type f)
COMMAND := target/command/innodb-autoinc
COMMAND_SOURCES := Cargo.toml Cargo.lock $(shell find crates/cli crates/mysql-dump/src -type f)

CARGO_FOR_PG = PGRX_PG_CONFIG_PATH="$$(command -v $(PG_CONFIG))" $(CARGO)
CARGO_OPTIONS = --release --locked --target-dir target/pg$(MAJOR) --no-default-features --features pg$(MAJOR)
PGXS_TESTS = $(dir $(shell $(PG_CONFIG) --pgxs))../test
EXTENSION_DIR = $(DESTDIR)$(shell $(PG_CONFIG) --sharedir)/extension
BINDIR ?= $(shell $(PG_CONFIG) --bindir)
INSTALLED_COMMAND = $(DESTDIR)$(BINDIR)/$(notdir $(COMMAND))
# Debian keeps PostgreSQL's programs off the PATH, so there the command gets a link in LINKDIR.
LINKDIR ?= $(if $(filter /usr/lib/postgresql/%,$(BINDIR)),/usr/local/bin)
LINK = $(DESTDIR)$(LINKDIR)/$(notdir $(COMMAND))
REGRESS ?= $(sort $(basename $(notdir $(wildcard tests/regress/sql/*.sql))))
ISOLATION ?= $(sort $(basename $(notdir $(wildcard tests/isolation/specs/*.spec))))
RESULTS ?= build/results
CHECK_OPTIONS = --bindir="$(shell $(PG_CONFIG) --bindir)" --load-extension=$(NAME)

# Installs what a group needs, and then builds in a new make, which sees the PostgreSQL installed.
prepare = scripts/setup.sh build $(1) && $(MAKE) --no-print-directory all

.PHONY: all command setup install install-command uninstall installcheck
.PHONY: demo psql test test-ecosystem torture twin bench deb lint clean

all: $(LIBRARY) $(COMMAND)

$(LIBRARY): $(SOURCES)
	@test -n "$(MAJOR)" || { echo "$(PG_CONFIG) does not run: try 'make setup', or set PG_CONFIG" >&2; exit 1; }
	$(CARGO_FOR_PG) build $(CARGO_OPTIONS)
	@touch $@

# The command alone needs no PostgreSQL.
command: $(COMMAND)

$(COMMAND): $(COMMAND_SOURCES)
	$(CARGO) build --locked --target-dir target --profile command -p autoinc-cli
	@touch $@

setup:
	scripts/setup.sh build

install: $(LIBRARY) install-command
	install -D -m 755 $(LIBRARY) "$(DESTDIR)$(shell $(PG_CONFIG) --pkglibdir)/$(NAME).so"
	install -D -m 644 -t "$(EXTENSION_DIR)" sql/$(NAME)--*.sql $(NAME).control
	sed -i 's/@CARGO_VERSION@/$(VERSION)/' "$(EXTENSION_DIR)/$(NAME).control"

install-command: $(COMMAND)
	@test -n "$(BINDIR)" || { echo "$(PG_CONFIG) does not run: set BINDIR" >&2; exit 1; }
	install -D -m 755 $(COMMAND) "$(INSTALLED_COMMAND)"
	$(if $(LINKDIR),mkdir -p "$(DESTDIR)$(LINKDIR)" && ln -sfr "$(INSTALLED_COMMAND)" "$(LINK)")

uninstall:
	$(if $(LINKDIR),if [ "$(LINK)" -ef "$(INSTALLED_COMMAND)" ]; then rm "$(LINK)"; fi)
	rm -f "$(INSTALLED_COMMAND)"
	rm -f "$(DESTDIR)$(shell $(PG_CONFIG) --pkglibdir)/$(NAME).so" \
	    "$(EXTENSION_DIR)/$(NAME).control" "$(EXTENSION_DIR)"/$(NAME)--*.sql

# Against the running server that the PG* variables name, which must preload the library.
installcheck:
	@mkdir -p $(RESULTS)/regress $(RESULTS)/isolation
	$(if $(REGRESS),$(PGXS_TESTS)/regress/pg_regress $(CHECK_OPTIONS) --encoding=UTF8 \
	    --inputdir=tests/regress --outputdir=$(RESULTS)/regress $(REGRESS))
	$(if $(ISOLATION),$(PGXS_TESTS)/isolation/pg_isolation_regress $(CHECK_OPTIONS) \
	    --inputdir=tests/isolation --outputdir=$(RESULTS)/isolation $(ISOLATION))

demo psql:
	@$(call prepare,run)
	@$(PYTHON) -m harness $@

test:
	@$(call prepare,run test)
	$(PYTHON) -m pytest $(TESTS)

# Against other people's software: frameworks, PgBouncer and other extensions.
test-ecosystem:
	@$(call prepare,run test ecosystem)
	$(PYTHON) -m pytest -o testpaths=tests/ecosystem $(TESTS)

torture:
	@$(call prepare,run test)
	$(PYTHON) -m checks.torture $(TORTURE)

twin:
	@$(call prepare,run test)
	$(PYTHON) -m checks.twin $(TWIN)

bench:
	@$(call prepare,run bench)
	$(PYTHON) -m bench $(BENCH)

deb:
	@$(call prepare,deb)
	scripts/deb.sh $(VERSION)

META.json: Cargo.toml
	sed -i -E 's/^( {2}| {6})"version": "[^"]*"/\1"version": "$(VERSION)"/' $@

lint:
	scripts/setup.sh build run lint
	$(MAKE) --no-print-directory clippy
	$(CARGO) fmt --all --check
	shellcheck scripts/*.sh .ci/run
	build/lint/bin/ruff check
	build/lint/bin/ruff format --check
	build/lint/bin/mypy harness bench checks

.PHONY: clippy
clippy:
	$(CARGO_FOR_PG) clippy $(CARGO_OPTIONS) --workspace --all-targets -- -D warnings

clean:
	rm -rf target build
