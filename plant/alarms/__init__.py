"""Alarms: the table of diagnoses, and the one life cycle (after ISA-18.2) that every client shares."""

from plant.alarms.alarm import Alarm, AlarmEvent, Change, alarm_id
from plant.alarms.kinds import DIAGNOSES, Diagnosis, Kind, Level, Priority

__all__ = ["DIAGNOSES", "Alarm", "AlarmEvent", "Change", "Diagnosis", "Kind", "Level", "Priority", "alarm_id"]
