"""Delivers event records to Alertmanager, webhooks and Apprise. It knows nothing of Kafka."""
