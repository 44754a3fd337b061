"""Why a cell or string is or is not being balanced. The numbers are stored, so they never change."""

from enum import IntEnum


class BalanceReason(IntEnum):
    BALANCED = 0
    SURPLUS = 1
    DEFICIT = 2
    NOT_SURE = 3
    PAUSED_FOR_READING = 4
    HEAT_BUDGET = 5
    BAD_QUALITY = 6
    UNDERVOLTAGE = 7
    OVERVOLTAGE = 8
    TOO_HOT = 9
    TRIPPED = 10
    STOPPED = 11
    ADVICE_ONLY = 12
