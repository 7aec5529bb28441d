"""What is valid now, and the messages that carry it. No I/O."""
