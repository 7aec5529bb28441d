"""What lies between a socket and the bytes of a receiver. Each layer is free of I/O."""
