# PANELINFER_API_KEYS=your-key docker compose up --scale worker=4
# Any other PANELINFER_* setting goes in a file named .env beside this one.

x-panelinfer: &panelinfer
  build: .
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  read_only: true
  tmpfs: [/tmp]
  stop_grace_period: 20s
  env_file:
    - path: .env
      required: false
  depends_on:
    redis:
      condition: service_healthy

services:
  api:
    <<: *panelinfer
    command: [api, --host, 0.0.0.0]
    environment:
      PANELINFER_REDIS_URL: redis://redis:6379/0
      # Without keys or tenants the API refuses to start, and says so in its log.
      PANELINFER_API_KEYS: ${PANELINFER_API_KEYS:-}
    ports:
      - 127.0.0.1:8000:8000

  worker:
    <<: *panelinfer
    command: [worker, --concurrency, "1"]
    environment:
      PANELINFER_REDIS_URL: redis://redis:6379/0
    deploy:
      replicas: 2
    healthcheck:
      test: [CMD, panelinfer, worker, --check]
      interval: 30s
      timeout: 20s
      start_period: 120s

  redis:
    image: redis:7.4
    user: redis
    restart: unless-stopped
    command: >-
      redis-server --save "" --appendonly yes --appendfsync always
      --maxmemory ${REDIS_MAXMEMORY:-4gb} --maxmemory-policy noeviction
    volumes:
      - redis:/data
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s
      start_period: 60s

volumes:
  redis:
