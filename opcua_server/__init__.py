"""The OPC UA server: address space, subscriptions, conditions, history access and sessions.

asyncua provides the secure channel, the cryptography, the codec and the standard nodes. The services are
written here, because they have to work on columns: no node of the site exists until a client names it.
"""

from opcua_server.server import serve

__all__ = ["serve"]
