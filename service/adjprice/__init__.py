"""Streams the prices of adjusted options. The command is the interface; these modules are private."""
