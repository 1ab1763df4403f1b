"""Tick files to ticks."""
