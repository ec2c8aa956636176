# PostgreSQL with innodb_autoinc installed and preloaded. It is run as its base image is.

# A Debian image with the packages of one PostgreSQL, from 15 to 18.
ARG BASE=docker.io/library/postgres:18
# An image with rustup in /usr/local/rustup and /usr/local/cargo.
ARG RUST=docker.io/library/rust:1.95-slim

FROM $RUST AS rust
RUN rustfmt --version || rustup component add rustfmt

# The package is built on the base, so that it fits the base's libraries.
FROM $BASE AS build
COPY --from=rust /usr/local/rustup /usr/local/rustup
COPY --from=rust /usr/local/cargo /usr/local/cargo
ENV RUSTUP_HOME=/usr/local/rustup CARGO_HOME=/usr/local/cargo PATH=/usr/local/cargo/bin:$PATH
WORKDIR /src
# Debian's dpkg-dev, in the group `deb`, brings make.
COPY scripts/setup.sh scripts/
RUN scripts/setup.sh build deb
COPY . .
RUN make deb

FROM $BASE
# initdb makes each new cluster's postgresql.conf from the sample.
RUN --mount=type=bind,from=build,source=/src/build,target=/mnt \
    dpkg --install /mnt/*.deb && \
    echo "shared_preload_libraries = 'innodb_autoinc'" \
        >>"$(pg_config --sharedir)/postgresql.conf.sample"
