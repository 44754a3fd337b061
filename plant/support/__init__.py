"""What every package needs of the computer, and that knows nothing of batteries: files, threads, sockets."""
