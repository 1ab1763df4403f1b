"""Real Apache Kafka on loopback, for tests, the fault run, the benchmark and `make kafka`."""
