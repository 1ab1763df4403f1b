"""A Kafka record to ticks."""
