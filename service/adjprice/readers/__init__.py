"""Other people's documents and files. The service imports none of this."""
