"""The discovery services (Part 4, 5.5), which answer on any channel."""

from asyncua import ua

from opcua_server.security.endpoints import TRANSPORT_PROFILE, Endpoints, endpoint_url
from opcua_server.transport.encoding import pack, pack_list
from opcua_server.transport.request import Request, Services


def discovery_services(endpoints: Endpoints) -> Services:
    async def find_servers(request: Request) -> bytes:
        asked = request.body.take(ua.FindServersParameters)
        server = endpoints.application(endpoint_url(asked.EndpointUrl, request.channel.address))
        is_wanted = not asked.ServerUris or server.ApplicationUri in asked.ServerUris
        return pack_list([pack(server)] if is_wanted else [])

    async def get_endpoints(request: Request) -> bytes:
        asked = request.body.take(ua.GetEndpointsParameters)
        offered = endpoints.describe(endpoint_url(asked.EndpointUrl, request.channel.address))
        is_wanted = not asked.ProfileUris or TRANSPORT_PROFILE in asked.ProfileUris
        return pack_list([pack(endpoint) for endpoint in offered if is_wanted])

    return {"FindServers": find_servers, "GetEndpoints": get_endpoints}
