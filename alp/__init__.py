"""AlmanacPlus (AssistNow Offline) for u-blox 5 to 7: the file, and both ways to deliver it.

There is no I/O here. UBX payloads go in and come out; the caller frames them and keeps the time.
Only the names in `__all__` are public.
"""

from alp.download import Download
from alp.file import AlpError, AlpFile
from alp.overlay import Overlay
from alp.responder import Responder

__all__ = ["AlpError", "AlpFile", "Download", "Overlay", "Responder"]
