# Put POSTGRES_PASSWORD, of letters and digits, and any other settings in .env.
services:
  accountsite:
    build: .
    restart: unless-stopped
    env_file: .env
    environment:
      DATA_DIR: /data
      DATABASE_URL: postgres://accountsite:${POSTGRES_PASSWORD:?Set it in .env}@postgres/accountsite
      REDIS_URL: redis://redis:6379/0
    ports: ["127.0.0.1:8000:8000"]
    volumes: ["data:/data"]
    stop_grace_period: 30s
    depends_on:
      postgres: { condition: service_healthy }
      redis: { condition: service_started }
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: accountsite
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set it in .env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: ["CMD", "pg_isready", "-U", "accountsite"]
      interval: 3s
  redis:
    image: redis:7
    restart: unless-stopped
volumes:
  data:
  postgres:
