read_window=None
