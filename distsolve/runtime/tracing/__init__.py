"""The telemetry of a run, as rows for its folder."""
