"""Our own topics: their layout, the formats of the state and memo topics, and their readers."""
