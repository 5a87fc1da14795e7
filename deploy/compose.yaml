# The whole stack on one machine:
#
#   ./make-passwords
#   docker compose up --build --detach                        # or, to add a simulated plant:
#   docker compose --profile simulator up --build --detach    # or, to read a folder or inverters:
#   docker compose --profile collector up --build --detach
#
# The broker and Grafana are open to the network, each behind a password from .env. The rest has no login, so it is
# published on loopback only.

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local # rotated, unlike the default

x-ivwatch: &ivwatch
  <<: *service
  build: ..
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]

services:
  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0
    entrypoint: [/bin/sh, /ivwatch/start, /run/mosquitto, /mosquitto/data]
    environment:
      IVWATCH_PASSWORD: ${IVWATCH_PASSWORD:?run ./make-passwords first}
      TRACER_PASSWORD: ${TRACER_PASSWORD:?run ./make-passwords first}
    ports: ["${MQTT_LISTEN:-1883}:1883"]
    volumes:
      - ./mosquitto:/ivwatch:ro
      - mosquitto:/mosquitto/data

  ivwatch:
    <<: *ivwatch
    depends_on: [mosquitto]
    environment:
      IVWATCH_CONFIG: /etc/ivwatch/ivwatch.toml
      IVWATCH_BROKER__URL: mqtt://mosquitto:1883
      IVWATCH_BROKER__USERNAME: ivwatch
      IVWATCH_BROKER__PASSWORD: ${IVWATCH_PASSWORD:?run ./make-passwords first}
    ports: ["${PAGE_LISTEN:-127.0.0.1:9472}:9472"]
    volumes:
      - ./ivwatch:/etc/ivwatch:ro
      - ivwatch:/var/lib/ivwatch
    mem_limit: 1g
    stop_grace_period: 30s

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      # Strings age over years, and the default keeps 15 days.
      - --storage.tsdb.retention.time=10y
      - --storage.tsdb.retention.size=${PROMETHEUS_SIZE:-8GB}
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  alertmanager:
    <<: *service
    image: prom/alertmanager:v0.28.1
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --cluster.listen-address=
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - ./alertmanager:/etc/alertmanager:ro
      - alertmanager:/alertmanager

  grafana:
    <<: *service
    image: grafana/grafana:12.1.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?run ./make-passwords first}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/plant.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    ports: ["${GRAFANA_LISTEN:-3000}:3000"]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

  collector:
    <<: *ivwatch
    profiles: [collector]
    depends_on: [mosquitto]
    command: [collect]
    environment:
      IVWATCH_CONFIG: /etc/ivwatch/collect.toml
      IVWATCH_BROKER__URL: mqtt://mosquitto:1883
      IVWATCH_BROKER__USERNAME: tracer
      IVWATCH_BROKER__PASSWORD: ${TRACER_PASSWORD:?run ./make-passwords first}
    volumes:
      - ./ivwatch:/etc/ivwatch:ro
      - collector:/var/lib/ivwatch
      - ${SWEEPS_FOLDER:-./sweeps}:/sweeps:ro
    # For Modbus RTU, the port and the host's group that owns it:
    # devices: [/dev/ttyUSB0]
    # group_add: [dialout]
    mem_limit: 300m
    healthcheck:
      disable: true

  simulator:
    <<: *ivwatch
    profiles: [simulator]
    restart: "no" # each start sends a history
    depends_on: [ivwatch]
    entrypoint: [python3, -m, ivwatch.demo.feed, "ivwatch:9472"]
    environment:
      IVWATCH_BROKER__URL: mqtt://mosquitto:1883
      IVWATCH_BROKER__USERNAME: tracer
      IVWATCH_BROKER__PASSWORD: ${TRACER_PASSWORD:?run ./make-passwords first}
    healthcheck:
      disable: true

volumes:
  mosquitto:
  ivwatch:
  collector:
  prometheus:
  alertmanager:
  grafana:
