"""adjprice measured beside the alternatives, on one real Kafka. See README.md."""
