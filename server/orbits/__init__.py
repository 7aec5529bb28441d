"""Time scales, broadcast orbits, their readers and their screening. No I/O."""
