"""Bytes to and from a gateway: sockets, TLS, telnet and naming. Nothing here knows receivers."""
