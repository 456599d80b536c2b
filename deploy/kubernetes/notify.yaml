# Delivers the job's events. See docs/notify.md.
# Set the image and the brokers. The secret rept-notify holds REPT_ALERTMANAGER, REPT_WEBHOOK or
# REPT_APPRISE. Its bookmarks are in Kafka, so it needs no volume.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: rept-notify
spec:
  # Two at once would each deliver every event.
  replicas: 1
  strategy: { type: Recreate }
  selector:
    matchLabels: { app: rept-notify }
  template:
    metadata:
      labels: { app: rept-notify }
    spec:
      automountServiceAccountToken: false
      containers:
        - name: notify
          image: rept-flink:0.2.0
          command: [rept, notify, --brokers, "kafka:9092"]
          envFrom:
            - secretRef: { name: rept-notify }
          resources:
            requests: { memory: 256Mi, cpu: 50m }
