"""Time series and calendars, file readers, and generated example data."""
