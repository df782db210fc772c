# NATS with JetStream and MQTT, two estimators, the aggregator and a simulated
# fleet. After `docker compose up`, the dashboard is at http://127.0.0.1:8080.
# Its buttons need a login: set EIGENFLEET_HTTP_USER and EIGENFLEET_HTTP_PASSWORD.
# docs/deployment.md lists the variables, and configs/compose.yaml the pipelines. Real
# devices feed the second, through `docker compose up http-gateway` or `mqtt-gateway`.

x-container: &container
  build:
    context: .
    args:
      BUILDER: ${BUILDER:-golang:1.26}
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "3"}

x-client: &client
  <<: *container
  depends_on:
    nats: {condition: service_healthy}
  # For piped workbooks, and for rows that wait their turn in a file of many sites.
  volumes:
    - scratch:/tmp

x-connection: &connection
  EIGENFLEET_NATS: nats://nats:4222
  EIGENFLEET_PIPELINE: ${EIGENFLEET_PIPELINE:-default}
  EIGENFLEET_USER: ${EIGENFLEET_USER:-}
  EIGENFLEET_PASSWORD: ${EIGENFLEET_PASSWORD:-}

# What configs/compose.yaml is filled in with: above all, how the devices' messages are read.
x-pipelines: &pipelines
  DEVICES_PIPELINE: ${DEVICES_PIPELINE:-devices}
  DEVICES_COLUMNS: ${EIGENFLEET_COLUMNS:-}
  DEVICES_EXCLUDE: ${EIGENFLEET_EXCLUDE:-}
  DEVICES_NA: ${EIGENFLEET_NA:-}
  DEVICES_READINGS: ${EIGENFLEET_READINGS:-}
  DEVICES_NAME_COLUMN: ${EIGENFLEET_NAME_COLUMN:-}
  DEVICES_VALUE_COLUMN: ${EIGENFLEET_VALUE_COLUMN:-}
  DEVICES_TIME_COLUMN: ${EIGENFLEET_TIME_COLUMN:-}
  DEVICES_TIME_ZONE: ${EIGENFLEET_TIME_ZONE:-}
  DEVICES_DATE_ORDER: ${EIGENFLEET_DATE_ORDER:-}
  DEVICES_EVERY: ${EIGENFLEET_EVERY:-}
  DEVICES_SITE_COLUMN: ${EIGENFLEET_SITE_COLUMN:-}
  DEVICES_GROUP_COLUMN: ${EIGENFLEET_GROUP_COLUMN:-}
  DEVICES_SITE: ${EIGENFLEET_SITE:-}
  EIGENFLEET_MISSING: ${EIGENFLEET_MISSING:-}

x-ready: &ready
  test: [CMD, eigenfleet, health, "http://127.0.0.1:8080/readyz"]
  interval: 5s
  timeout: 10s
  retries: 6
  start_period: 2m

x-gateway: &gateway
  <<: *container
  profiles: [devices]
  depends_on: [nats, estimator, aggregator]
  # For what a gateway remembers between runs.
  volumes:
    - scratch:/tmp
  healthcheck: *ready

services:
  nats:
    <<: *container
    command: [nats-server, -c, /etc/eigenfleet/single.conf]
    environment:
      NATS_LISTEN: '"0.0.0.0:4222"'
      NATS_MQTT: '"0.0.0.0:1883"'
      NATS_HTTP: '"127.0.0.1:8222"'
      NATS_STORE: '"/data"'
      # The server takes text between single quotes literally.
      NATS_USER: "'${EIGENFLEET_USER:-}'"
      NATS_PASSWORD: "'${EIGENFLEET_PASSWORD:-}'"
    ports:
      - 127.0.0.1:${NATS_PORT:-4222}:4222
      - ${MQTT_BIND:-127.0.0.1}:${MQTT_PORT:-1883}:1883
    volumes:
      - store:/data
    healthcheck:
      <<: *ready
      test: [CMD, eigenfleet, health, "http://127.0.0.1:8222/healthz"]

  estimator:
    <<: *client
    command: [local-estimator, --config, /etc/eigenfleet/compose.yaml, --http, "0.0.0.0:8080"]
    environment:
      <<: [*connection, *pipelines]
    deploy:
      replicas: 2
    healthcheck: *ready

  aggregator:
    <<: *client
    command: [aggregator, --config, /etc/eigenfleet/compose.yaml, --http, "0.0.0.0:8080"]
    environment:
      <<: [*connection, *pipelines]
      EIGENFLEET_METHOD: ${EIGENFLEET_METHOD:-lrc}
      EIGENFLEET_STANDARDIZE: ${EIGENFLEET_STANDARDIZE:-true}
      EIGENFLEET_HTTP_HOST: ${EIGENFLEET_HTTP_HOST:-localhost,aggregator}
      EIGENFLEET_RANK: ${EIGENFLEET_RANK:-}
      EIGENFLEET_HALF_LIFE: ${EIGENFLEET_HALF_LIFE:-}
      EIGENFLEET_HTTP_USER: ${EIGENFLEET_HTTP_USER:-}
      EIGENFLEET_HTTP_PASSWORD: ${EIGENFLEET_HTTP_PASSWORD:-}
      EIGENFLEET_VIEWER_USER: ${EIGENFLEET_VIEWER_USER:-}
      EIGENFLEET_VIEWER_PASSWORD: ${EIGENFLEET_VIEWER_PASSWORD:-}
      EIGENFLEET_SITE_METRICS: ${EIGENFLEET_SITE_METRICS:-}
      EIGENFLEET_ALPHA: ${EIGENFLEET_ALPHA:-}
      EIGENFLEET_INPUTS: ${EIGENFLEET_INPUTS:-}
      EIGENFLEET_GROUP: ${EIGENFLEET_GROUP:-}
      EIGENFLEET_PEERS: ${EIGENFLEET_PEERS:-}
      EIGENFLEET_WEBHOOK: ${EIGENFLEET_WEBHOOK:-}
      EIGENFLEET_ALERTMANAGER: ${EIGENFLEET_ALERTMANAGER:-}
      EIGENFLEET_DASHBOARD_URL: ${EIGENFLEET_DASHBOARD_URL:-}
      EIGENFLEET_DISPLAY_ZONE: ${EIGENFLEET_DISPLAY_ZONE:-}
    extra_hosts: ["host.docker.internal:host-gateway"] # for a receiver of notifications
    ports:
      - 127.0.0.1:${DASHBOARD_PORT:-8080}:8080
      - 127.0.0.1:${DEVICES_DASHBOARD_PORT:-8081}:8081
    healthcheck: *ready

  sites:
    <<: *client
    command: [eigenfleet, simulate]
    environment: *connection
    # Healthy once the simulated rows have become a model.
    healthcheck:
      <<: *ready
      test: [CMD, eigenfleet, model, --wait-rows, "1", --timeout, 5s]

  http-gateway:
    <<: *gateway
    command: [producer, --config, /etc/eigenfleet/compose.yaml, --http, "0.0.0.0:8080", --listen, "0.0.0.0:8086"]
    environment:
      <<: [*connection, *pipelines]
      EIGENFLEET_GATEWAY_TOKEN: ${EIGENFLEET_GATEWAY_TOKEN:-}
    ports:
      - ${GATEWAY_BIND:-127.0.0.1}:${GATEWAY_PORT:-8086}:8086

  mqtt-gateway:
    <<: *gateway
    command: [producer, --config, /etc/eigenfleet/compose.yaml, --http, "0.0.0.0:8080"]
    environment:
      <<: [*connection, *pipelines]
      DEVICES_TOPIC: ${EIGENFLEET_TOPIC:-}
      EIGENFLEET_FROM_MQTT: ${EIGENFLEET_FROM_MQTT:-}
      EIGENFLEET_MQTT_USER: ${EIGENFLEET_MQTT_USER:-}
      EIGENFLEET_MQTT_PASSWORD: ${EIGENFLEET_MQTT_PASSWORD:-}
      EIGENFLEET_MQTT_CA: ${EIGENFLEET_MQTT_CA:-}
      EIGENFLEET_MQTT_CERT: ${EIGENFLEET_MQTT_CERT:-}
      EIGENFLEET_MQTT_KEY: ${EIGENFLEET_MQTT_KEY:-}
      EIGENFLEET_MQTT_CLIENT_ID: ${EIGENFLEET_MQTT_CLIENT_ID:-}
    extra_hosts: ["host.docker.internal:host-gateway"]
    volumes:
      - ${MQTT_CERTS:-./configs}:/certs:ro
      - scratch:/tmp

volumes:
  store:
  scratch:
