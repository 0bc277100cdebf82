# Where `make test-container-all` runs httpd. The tests bring the module.
FROM mod-rust-auth-runtime
ARG PACKAGES
# Django's translations are thousands of files, which would take longer than all the rest.
RUN printf 'path-exclude=*/django/*.[mp]o\npath-include=*/django/*/locale/en/*\n' \
        >/etc/dpkg/dpkg.cfg.d/django \
    && apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends $PACKAGES \
    && rm -rf /var/cache/apt/archives/*.deb /var/cache/apt/*.bin /var/lib/apt/lists/*
