"""Avro, Protobuf and JSON ticks in Confluent's wire format. The publisher fetches their schemas."""
