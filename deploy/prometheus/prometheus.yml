# Scrapes the Flink processes of docker-compose.yml. A service's name resolves to all its containers.
global:
  scrape_interval: 5s
  evaluation_interval: 5s
rule_files: [rules.yml]
scrape_configs:
  - job_name: flink
    dns_sd_configs:
      - { names: [jobmanager, taskmanager], type: A, port: 9249, refresh_interval: 5s }
