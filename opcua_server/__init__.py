"""The OPC UA server: address space, subscriptions, conditions, history access and sessions.

asyncua provides the secure channel, the cryptography, the codec and the standard nodes. The services are
written here, because they have to work on columns: no node of the site exists until a client names it.
"""

from opcua_server.export import Export
from opcua_server.security.certificates import CertificateStore
from opcua_server.security.endpoints import certified_hosts
from opcua_server.server import serve

__all__ = ["CertificateStore", "Export", "certified_hosts", "serve"]
