# PostgreSQL and Redis for compose.yaml, from the same base as the servers.
ARG BASE_IMAGE=mod-rust-auth-base
FROM $BASE_IMAGE
# The database is made on the first start, in a volume, rather than by the package.
RUN mkdir -p /etc/postgresql-common/createcluster.d \
    && echo 'create_main_cluster = false' >/etc/postgresql-common/createcluster.d/none.conf \
    && apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
        postgresql redis-server \
    && rm -rf /var/cache/apt/archives/*.deb /var/cache/apt/*.bin /var/lib/apt/lists/* \
    && install -d -o postgres -g postgres -m 700 /srv/postgres
COPY start-postgres users.sql /opt/fleet/
