"""One module per command, or per family of commands. Each has a `register(app)`."""
