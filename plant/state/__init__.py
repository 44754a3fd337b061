"""What the plant remembers across a restart, in the data folder's `state/`.

`plant.json` has the alarms, what operators have set and what holds a limit down, and is written as they
change. `cells.zip` has each string's estimator and balancing ledger, and is written every two minutes.
"""

from plant.state.keeper import StateKeeper

__all__ = ["StateKeeper"]
