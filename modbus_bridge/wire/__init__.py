"""Modbus as bytes: requests and their replies (`pdu`), and the `connection` that carries them."""
