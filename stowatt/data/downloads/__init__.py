"""Download day-ahead prices and forecasts. Nothing else in stowatt reaches a publisher.

A service (`energy_charts`, `entsoe`) asks through `connection`, and turns its answers into rows. `saved` keeps those
in a file, and `download` asks for the days that the file lacks.
"""
