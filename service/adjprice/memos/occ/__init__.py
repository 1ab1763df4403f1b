"""OCC's information memos."""
