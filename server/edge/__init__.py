"""What runs beside a receiver, on the device that has its serial port."""
