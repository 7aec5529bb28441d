"""Orbits and clocks predicted from the broadcast alone. No I/O."""
