apiVersion: 1
providers:
  - { name: rept, type: file, options: { path: /etc/grafana/dashboards } }
