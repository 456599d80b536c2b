# Kafka, a Flink cluster, the job and synthetic traffic. See docs/cluster.md.
name: rept

x-flink: &flink
  image: rept-flink:0.1.0
  build: { context: ., dockerfile: deploy/Dockerfile }
  restart: unless-stopped
  volumes: ["state:/state"]
  environment:
    FLINK_PROPERTIES: |
      jobmanager.rpc.address: jobmanager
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
    command: jobmanager
    ports: ["127.0.0.1:8081:8081"]
    healthcheck:
      test: curl -fs http://localhost:8081/overview
      interval: 5s
      retries: 24

  taskmanager:
    <<: *flink
    command: taskmanager
    scale: 2
    depends_on:
      jobmanager: { condition: service_healthy }
    healthcheck:
      test: curl -fs http://localhost:9249/metrics
      interval: 5s
      retries: 24

  job:
    <<: *flink
    entrypoint: rept
    command: >-
      run --brokers kafka:19092 --cluster jobmanager:8081 --state-dir /state/job
      --memory 512MB --parallelism 2 --shards 4 -D python.executable=/opt/rept/bin/python
    # Time for the savepoint that SIGTERM starts.
    stop_grace_period: 2m
    depends_on:
      kafka: { condition: service_healthy }
      taskmanager: { condition: service_healthy }

  traffic:
    <<: *flink
    restart: "no"
    entrypoint: rept
    command: demo --traffic-to kafka:19092 --seconds 120
    depends_on:
      kafka: { condition: service_healthy }
      job: { condition: service_started }

volumes:
  kafka:
  state:
