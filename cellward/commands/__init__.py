"""The subcommands. Each module has an `app`, and imports the heavy packages only when a command runs."""
