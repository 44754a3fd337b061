"""Historical access (Parts 11 and 13), read from the historian a page at a time."""
