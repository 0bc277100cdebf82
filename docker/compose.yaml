# Two servers that share their users through PostgreSQL and their throttle through Redis.
#
#     make image backend-image
#     cd docker
#     export DATABASE_PASSWORD=…
#     docker compose up --detach
#     hash=$(../target/release/rust-auth hash)
#     docker compose exec postgres psql -c "INSERT INTO users VALUES ('ann', '$hash')"
#     curl --user ann http://127.0.0.1:8081/
#
# The users and the database's password last until `docker compose down --volumes`.

x-server: &server
  image: mod-rust-auth
  environment:
    PGPASSWORD: ${DATABASE_PASSWORD:?choose a password for the database}
  volumes:
    - ./fleet/auth.conf:/etc/rust-auth/auth.conf:ro
    - ./fleet/www:/srv/www:ro
  depends_on:
    postgres:
      condition: service_healthy
    redis:
      condition: service_started

services:
  one:
    <<: *server
    ports: ["127.0.0.1:${PORT_ONE:-8081}:80"]

  two:
    <<: *server
    ports: ["127.0.0.1:${PORT_TWO:-8082}:80"]

  postgres:
    image: mod-rust-auth-backend
    user: postgres
    command: [sh, /opt/fleet/start-postgres]
    stop_signal: SIGINT
    environment:
      DATABASE_PASSWORD: ${DATABASE_PASSWORD:?choose a password for the database}
    volumes: ["users:/srv/postgres"]
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1]
      interval: 2s
      retries: 60

  # Like PostgreSQL, it publishes no port: only the servers reach it.
  redis:
    image: mod-rust-auth-backend
    user: redis
    command: [redis-server, --protected-mode, "no", --save, ""]

volumes:
  users:
