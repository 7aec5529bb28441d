"""AlmanacPlus files and the protocols that deliver them."""

__all__: list[str] = []
