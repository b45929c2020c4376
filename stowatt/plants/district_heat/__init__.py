"""A district heating network with waste heat, an electric boiler and a hot-water tank."""
