"""What the subcommands are built from: shared options, and the ways in which results are shown."""
