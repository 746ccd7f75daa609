# PostgreSQL, the API and its workers. docs/operations.md has the commands that start it.
# The API and the workers have the image's health check.
x-lifetail: &lifetail
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 45s
  environment:
    LIFETAIL_DATABASE_URL: postgresql://lifetail@database/lifetail
    PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD to a secret of your own}
  depends_on:
    database:
      condition: service_healthy

services:
  database:
    image: postgres:16
    restart: unless-stopped
    environment:
      POSTGRES_USER: lifetail
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD to a secret of your own}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=lifetail]
      interval: 2s
      retries: 30

  api:
    <<: *lifetail
    command: [serve, --host, 0.0.0.0, --workers, "0"]
    ports:
      - 127.0.0.1:8000:8000

  worker:
    <<: *lifetail
    command: [worker]
    deploy:
      replicas: 2

volumes:
  database:
