"""The UBX and NMEA wire formats. No I/O."""
