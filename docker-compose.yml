# Kafka, the job in a Flink cluster of its own, and synthetic traffic. See docs/cluster.md.
name: rept

x-flink: &flink
  image: rept-flink:0.2.0
  pull_policy: never # the jobmanager service builds it, once
  volumes: ["state:/state"]
  environment:
    FLINK_PROPERTIES: |
      jobmanager.rpc.address: jobmanager
      rest.address: jobmanager
      python.client.executable: /opt/rept/bin/python
      jobmanager.memory.process.size: 1024m
      taskmanager.memory.process.size: 2560m
      taskmanager.memory.jvm-metaspace.size: 512m
      taskmanager.numberOfTaskSlots: 3
      taskmanager.load-balance.mode: SLOTS
      heartbeat.interval: 2s
      heartbeat.timeout: 30s
      metrics.fetcher.update-interval: 200ms
      metrics.reporter.prometheus.factory.class: org.apache.flink.metrics.prometheus.PrometheusReporterFactory
      web.timeout: 10000
      web.submit.enable: false

services:
  kafka:
    image: apache/kafka:4.3.1
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    healthcheck:
      test: /opt/kafka/bin/kafka-broker-api-versions.sh --bootstrap-server localhost:19092
      interval: 10s
      timeout: 15s
      retries: 12

  jobmanager:
    <<: *flink
    build: { context: ., dockerfile: deploy/Dockerfile }
    pull_policy: build
    # After `rept stop` it exits with 0, and so stays stopped.
    restart: on-failure
    command: >-
      standalone-job --job-classname org.apache.flink.client.python.PythonDriver -pym rept.job
      run --brokers kafka:19092 --state-dir /state/job --memory 512MB --parallelism 2 --shards 4
    ports: ["127.0.0.1:8081:8081"]
    depends_on:
      kafka: { condition: service_healthy }

  taskmanager:
    <<: *flink
    restart: on-failure
    command: taskmanager
    scale: 2
    depends_on: [jobmanager]

  traffic:
    <<: *flink
    entrypoint: rept
    command: demo --traffic-to kafka:19092 --seconds 120
    depends_on: [jobmanager]

  # Delivers the events to the URLs in these variables; set at least one. See docs/notify.md.
  notify:
    <<: *flink
    profiles: [notify]
    restart: unless-stopped
    entrypoint: rept
    command: notify --brokers kafka:19092
    volumes: []
    environment: [REPT_ALERTMANAGER, REPT_WEBHOOK, REPT_APPRISE]
    depends_on: [jobmanager]

  prometheus:
    image: prom/prometheus:v3.5.0
    profiles: [monitoring]
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./deploy/prometheus:/etc/prometheus:ro"]

  grafana:
    image: grafana/grafana:12.1.0
    profiles: [monitoring]
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/grafana/datasource.yml:/etc/grafana/provisioning/datasources/rept.yml:ro
      - ./deploy/grafana/provider.yml:/etc/grafana/provisioning/dashboards/rept.yml:ro
      - ./deploy/grafana/dashboard.json:/etc/grafana/dashboards/rept.json:ro
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/rept.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    depends_on: [prometheus]

volumes:
  kafka:
  state:
