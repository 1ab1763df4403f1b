"""Bytes and files to ticks."""
