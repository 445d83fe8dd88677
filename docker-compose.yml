# A cluster on one host. docs/deployment.md says how to start, scale, back up and upgrade it.

x-structctl: &structctl
  image: ${COMPOSE_PROJECT_NAME:-structctl}-app  # `migrate` builds it for all, so an upgrade leaves none behind
  pull_policy: never
  init: true
  environment: &servers
    STRUCTCTL_DB: postgresql://structctl:${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}@postgres:5432/structctl
    STRUCTCTL_BROKER: redis://:${REDIS_PASSWORD:?set REDIS_PASSWORD}@redis:6379/0

x-ready: &ready
  migrate:
    condition: service_completed_successfully
  redis:
    condition: service_healthy

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    shm_size: 256mb
    environment:
      POSTGRES_USER: structctl
      POSTGRES_DB: structctl
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    ports: ["127.0.0.1:${POSTGRES_PORT:-5432}:5432"]
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      test: ["CMD", "pg_isready", "-h", "127.0.0.1", "-p", "5432", "-U", "structctl"]
      interval: 5s
      retries: 12

  redis:  # keeps nothing on disk: whatever it loses is published again from the database
    image: redis:7
    restart: unless-stopped
    command: ["redis-server", "--save", "", "--requirepass", "${REDIS_PASSWORD:?set REDIS_PASSWORD}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set REDIS_PASSWORD}
    ports: ["127.0.0.1:${REDIS_PORT:-6379}:6379"]
    healthcheck:
      test: ["CMD", "redis-cli", "-e", "-p", "6379", "ping"]
      interval: 5s
      retries: 12

  migrate:
    <<: *structctl
    build: .
    command: ["migrate"]
    depends_on:
      postgres:
        condition: service_healthy

  worker:
    <<: *structctl
    command: ["worker", "--concurrency", "${WORKER_CONCURRENCY:-2}"]
    restart: unless-stopped
    stop_grace_period: 5m
    depends_on: *ready
    volumes: ["kernels:/var/cache/structctl"]
    healthcheck:
      test: ["CMD", "structctl", "worker", "--check"]
      interval: 30s
      timeout: 20s
      start_period: 30s

  scheduler:
    <<: *structctl
    command: ["scheduler"]
    environment:
      <<: *servers
      STRUCTCTL_NOTIFY: ${STRUCTCTL_NOTIFY:-}
      STRUCTCTL_HEARTBEAT: ${STRUCTCTL_HEARTBEAT:-}
      STRUCTCTL_USER: scheduler
    restart: unless-stopped
    depends_on: *ready
    volumes: ["kernels:/var/cache/structctl"]
    healthcheck:
      test: ["CMD", "structctl", "scheduler", "--check"]
      interval: 60s
      timeout: 20s

  metrics:
    <<: *structctl
    command: ["metrics", "--address", "0.0.0.0", "--port", "9464"]
    restart: unless-stopped
    depends_on: *ready
    ports: ["127.0.0.1:${METRICS_PORT:-9464}:9464"]

  prune:  # only on request: docker compose run --rm prune
    <<: *structctl
    command: ["prune", "--older-than", "${PRUNE_AGE:-90d}", "--yes"]
    profiles: ["upkeep"]

volumes:
  database:
  kernels:
