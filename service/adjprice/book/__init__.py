"""Terms, their timeline, their arithmetic and their TOML form."""
