"""The sources of points. Each keeps all of a file but its positions.

CSV is in `delimited`, xlsx in `sheets`, GPX and KML in `maps`, and NMEA in `nmea`. `geojson` opens
each feature as one of `shapes`, and checks its `properties`.
"""
