"""Connecting, reading, transactions, the election and topics. It knows nothing of prices."""
