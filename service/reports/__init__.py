"""A result in, HTML or CSV out. Nothing is imported here, so that the terminal does not load Matplotlib."""
