# httpd with rust_auth, serving one protected folder. `make image` builds it, after the package
# that it installs. BASE_IMAGE must be the release that the package was built on.
ARG BASE_IMAGE=debian:bookworm-slim

# What the package depends on, and the database drivers. test.Dockerfile builds on this too.
FROM $BASE_IMAGE AS runtime
RUN apt-get update \
    && python=$(apt-cache depends python3 | sed -nE 's/.*Depends: (python3\.[0-9]+)$/\1/p') \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
        apache2-bin media-types python3 "lib$python" \
        libaprutil1-dbd-mysql libaprutil1-dbd-pgsql libaprutil1-dbd-sqlite3 \
    && rm -rf /var/cache/apt/archives/*.deb /var/cache/apt/*.bin /var/lib/apt/lists/* \
    && install -d /srv/auth /srv/www

FROM runtime
EXPOSE 80
CMD ["apache2", "-f", "/etc/rust-auth/httpd.conf", "-DFOREGROUND"]
# httpd's graceful stop: requests in progress are finished.
STOPSIGNAL SIGWINCH
COPY docker/httpd.conf docker/auth.conf target/deb/*.deb /etc/rust-auth/
RUN dpkg --install /etc/rust-auth/*.deb && rm /etc/rust-auth/*.deb
