"""The SunSpec server for inverters and energy managers: a unit for each bank, and one for each string."""

from modbus_bridge.sunspec.server import serve

__all__ = ["serve"]
