"""The `[historian]` table."""

from plant.config.table import Table


class HistorianConfig(Table):
    pass
