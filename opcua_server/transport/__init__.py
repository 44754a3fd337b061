"""From the socket to a service and back: channels, requests and their binary encoding."""
