"""The engine and the records it emits."""
