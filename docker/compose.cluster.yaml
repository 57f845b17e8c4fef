# Three nodes, three brokers and a database behind a proxy that ends TLS. docs/containers.md has the steps.

x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-plethflow: &plethflow
  <<: *confined
  build: { context: .., dockerfile: docker/Dockerfile }
  tmpfs: [/tmp]

x-broker: &broker
  <<: *confined
  image: nats:2-alpine
  command: [nats-server, --config, /etc/nats/plethflow.conf]
  networks: [brokers]
  restart: unless-stopped

# NATS parses these as configuration, hence the inner quotes.
x-broker-secrets: &broker-secrets
  PASSWORD: '"${NATS_PASSWORD:?put NATS_PASSWORD in docker/.env}"'
  ROUTES: >-
    ["nats://route:${NATS_PASSWORD}@nats-1:6222",
    "nats://route:${NATS_PASSWORD}@nats-2:6222",
    "nats://route:${NATS_PASSWORD}@nats-3:6222"]

services:
  proxy:
    <<: *confined
    image: haproxy:lts-alpine
    ports: ["8443:8443"]
    volumes:
      - ./haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro
      - ./tls/server.pem:/etc/haproxy/server.pem:ro
    networks: [outside, nodes]
    restart: unless-stopped

  node:
    <<: *plethflow
    deploy: { replicas: 3 }
    environment:
      PLETHFLOW_NATS: "nats://plethflow:${NATS_PASSWORD}@nats-1:4222,\
        nats://plethflow:${NATS_PASSWORD}@nats-2:4222,\
        nats://plethflow:${NATS_PASSWORD}@nats-3:4222"
      PLETHFLOW_DATA: "postgresql://plethflow:${POSTGRES_PASSWORD}@postgres/plethflow"
      FORWARDED_ALLOW_IPS: "*" # only the proxy reaches a node, and the log should name the caller behind it
    volumes: ["tokens:/etc/plethflow:ro"]
    networks: [nodes, brokers, database]
    depends_on:
      nats-1: { condition: service_started }
      nats-2: { condition: service_started }
      nats-3: { condition: service_started }
      postgres: { condition: service_healthy }
    restart: unless-stopped

  postgres:
    <<: *confined
    image: postgres:17-alpine
    user: postgres # its entry point would need capabilities to become that user
    environment:
      POSTGRES_USER: plethflow
      POSTGRES_PASSWORD: "${POSTGRES_PASSWORD:?put POSTGRES_PASSWORD in docker/.env}"
    tmpfs: [/tmp, "/var/run/postgresql:mode=1777"]
    volumes: ["record:/var/lib/postgresql/data"]
    healthcheck: # over TCP, since the server that first sets up the database listens on a socket file alone
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, plethflow]
      interval: 2s
      retries: 30
    networks: [database]
    restart: unless-stopped

  nats-1:
    <<: *broker
    environment: { <<: *broker-secrets, NAME: nats-1 }
    volumes: ["./nats.conf:/etc/nats/plethflow.conf:ro", "nats-1:/data"]

  nats-2:
    <<: *broker
    environment: { <<: *broker-secrets, NAME: nats-2 }
    volumes: ["./nats.conf:/etc/nats/plethflow.conf:ro", "nats-2:/data"]

  nats-3:
    <<: *broker
    environment: { <<: *broker-secrets, NAME: nats-3 }
    volumes: ["./nats.conf:/etc/nats/plethflow.conf:ro", "nats-3:/data"]

  token: # docker compose --file compose.cluster.yaml run --rm token add NAME --role viewer
    <<: *plethflow
    profiles: [tools]
    entrypoint: [plethflow, token]
    command: [list]
    network_mode: none
    volumes: ["tokens:/etc/plethflow"]

networks:
  outside:
  nodes: { internal: true }
  brokers: { internal: true }
  database: { internal: true }

volumes:
  tokens:
  record:
  nats-1:
  nats-2:
  nats-3:
