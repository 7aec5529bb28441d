"""Receivers behind gateways: their sessions, and the TCP links that carry them."""
