"""The service: trades in, prices out, exactly once."""
