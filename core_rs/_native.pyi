import core_rs.balancing as balancing
import core_rs.cells as cells
import core_rs.plans as plans
import core_rs.protection as protection

__all__ = ["balancing", "cells", "plans", "protection"]
