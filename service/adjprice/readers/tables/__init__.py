"""Bytes to cells, headers, numbers and dates, for every kind of file that holds a table."""
