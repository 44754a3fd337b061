"""Alarms and Conditions (Part 9) on the plant's one alarm life cycle, audit events, and event filters."""
