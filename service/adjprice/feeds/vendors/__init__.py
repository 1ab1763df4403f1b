"""What is particular to each vendor, in a module of its own."""
