"""The `bridge` polls every string once a scan.

Its `reader` fetches registers over a `bus`, for `decoding`, and its `writer` sends the commands.
"""
