# One node, reached from this machine alone. docs/containers.md has the steps.

x-plethflow: &plethflow
  build: { context: .., dockerfile: docker/Dockerfile }
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  node:
    <<: *plethflow
    ports: ["127.0.0.1:8000:8000"]
    environment:
      PLETHFLOW_DATA: /var/lib/plethflow/record # without it, nothing is stored
    volumes: ["tokens:/etc/plethflow:ro", "record:/var/lib/plethflow"]
    restart: unless-stopped

  token: # docker compose run --rm token add NAME --role viewer
    <<: *plethflow
    profiles: [tools]
    entrypoint: [plethflow, token]
    command: [list]
    network_mode: none
    volumes: ["tokens:/etc/plethflow"]

volumes:
  tokens:
  record:
