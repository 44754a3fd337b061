read_window = None
