# From this folder: ./make-secrets secrets && docker compose up --build
x-cluster: &cluster
  profiles: [cluster]
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  networks: [cluster]

services:
  gasservice:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    restart: unless-stopped
    init: true
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    env_file: [secrets/gasservice.env]
    ports:
      - "127.0.0.1:50051:50051"  # for clients on other machines, leave out 127.0.0.1
      - "127.0.0.1:9464:9464"  # the console
    volumes:
      - ./secrets/gasservice.toml:/etc/gasservice/gasservice.toml:ro
      - ./secrets/ca.pem:/etc/gasservice/ca.pem:ro
      - ./secrets/server.pem:/etc/gasservice/server.pem:ro
      - ./secrets/server.key:/etc/gasservice/server.key:ro
      # Mount your network and forecast beside these, and name them in secrets/gasservice.toml.
    depends_on:
      postgres:
        condition: service_healthy

  postgres:
    image: postgres:15
    restart: unless-stopped
    env_file: [secrets/postgres.env]
    environment:
      POSTGRES_USER: gasservice
      POSTGRES_DB: gasservice
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, gasservice]
      interval: 5s
      retries: 12

  # It has no login and holds every shipper's figures, so its port is not published.
  prometheus:
    image: prom/prometheus:v2.53.0
    restart: unless-stopped
    volumes:
      - ./prometheus/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./prometheus/alerts.yml:/etc/prometheus/alerts.yml:ro
      - ./secrets/ca.pem:/etc/prometheus/ca.pem:ro
      - ./secrets/client.pem:/etc/prometheus/client.pem:ro
      - ./secrets/client.key:/etc/prometheus/client.key:ro
      - ./secrets/prometheus.token:/etc/prometheus/prometheus.token:ro
      - prometheus:/prometheus

  grafana:
    image: grafana/grafana:11.1.0
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /etc/grafana/grafana.password
    ports:
      - "127.0.0.1:3000:3000"
    volumes:
      - ./secrets/grafana.password:/etc/grafana/grafana.password:ro
      - ./grafana/datasources.yml:/etc/grafana/provisioning/datasources/gasservice.yml:ro
      - ./grafana/dashboards.yml:/etc/grafana/provisioning/dashboards/gasservice.yml:ro
      - ./grafana/dashboard.json:/etc/grafana/dashboards/gasservice.json:ro
      - grafana:/var/lib/grafana

  # For `gasservice screen --cluster`: see docs/screening.md. A Dask scheduler runs whatever code it is sent, so these
  # have a network of their own, which reaches nothing else, and publish no port.
  dask-scheduler:
    <<: *cluster
    restart: unless-stopped
    entrypoint: [dask, scheduler, --no-dashboard]

  dask-worker:
    <<: *cluster
    restart: unless-stopped
    entrypoint: [dask, worker, "tcp://dask-scheduler:8786", --nthreads, "1", --no-dashboard]
    depends_on: [dask-scheduler]

  screen:
    <<: *cluster
    entrypoint: [gasservice, screen]
    working_dir: /screening
    volumes:
      - ./screening:/screening

networks:
  cluster:
    internal: true

volumes:
  postgres:
  prometheus:
  grafana:
