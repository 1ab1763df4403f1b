"""What the `memo` commands do to a book: adding, revising and checking."""
