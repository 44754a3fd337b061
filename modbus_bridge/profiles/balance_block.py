"""The balancing command as registers. docs/register-map.md is its specification."""

import struct
from binascii import crc_hqx

import numpy as np

from plant.field import MAX_SETTINGS, BalanceCommand

HEADER_WORDS = 3
"""Lease, check and method: all that a renewal writes."""
LEASE_COUNTS_PER_S = 10
CELLS_PER_WORD = 4

_SHIFTS = np.arange(0, 16, 4, dtype=np.uint16)
_WEIGHTS = 1 << _SHIFTS
_CHECKED = struct.Struct(f">{1 + MAX_SETTINGS}H")
_LEASE_AND_CHECK = struct.Struct(">HH")


def size(cells: int) -> int:
    return HEADER_WORDS + MAX_SETTINGS + -(-cells // CELLS_PER_WORD)


def pack(command: BalanceCommand) -> bytes:
    cells = len(command.actions)
    actions = np.zeros(cells + -cells % CELLS_PER_WORD, np.uint16)
    actions[:cells] = command.actions
    settings = command.settings + (0,) * (MAX_SETTINGS - len(command.settings))
    body = _CHECKED.pack(command.method, *settings)
    body += (actions.reshape(-1, CELLS_PER_WORD) @ _WEIGHTS).astype(">u2").tobytes()
    lease = min(round(command.lease_s * LEASE_COUNTS_PER_S), 0xFFFF)
    return _LEASE_AND_CHECK.pack(lease, crc_hqx(body, 0xFFFF)) + body


def unpack(block: bytes, cells: int) -> BalanceCommand | None:
    """`None` when the check does not match: part of the command is missing."""
    lease, check = _LEASE_AND_CHECK.unpack_from(block)
    body = block[_LEASE_AND_CHECK.size :]
    if check != crc_hqx(body, 0xFFFF):
        return None
    method, *settings = _CHECKED.unpack_from(body)
    while settings and not settings[-1]:
        settings.pop()
    words = np.frombuffer(body, ">u2", offset=_CHECKED.size)
    actions = (words[:, None] >> _SHIFTS & 0xF).astype(np.uint8).ravel()[:cells]
    return BalanceCommand(method, actions, tuple(settings), lease / LEASE_COUNTS_PER_S)
