#!/bin/sh
# One link with a hello line; it ends when either side does, so run it under a supervisor.
# Without "rawer", socat would change line endings and echo.
exec socat TCP:aiding.example:4643,keepalive \
    SYSTEM:'echo FIRSTFIX id=buoy-3 baud=9600; exec socat - /dev/ttyUSB3\,b9600\,rawer'
