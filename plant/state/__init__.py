"""What the plant remembers across a restart, in the data folder's `state/`.

`plant.json` has the alarms and what operators have set, and is written as soon as either changes.
`cells.zip` has each string's estimator and balancing ledger, and is written every two minutes.
"""

from plant.state.keeper import StateKeeper

__all__ = ["StateKeeper"]
