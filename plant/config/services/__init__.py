"""The tables of the servers and other services around the battery."""
