"""`cellward probe`: one read-only poll, with hints for whoever commissions the device."""
