//! Sensor checks, level alarms and derating.
