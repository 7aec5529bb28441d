"""The conversation with one receiver. It does no I/O, and knows nothing of sockets."""
