"""A lab's own device, as a Python file or a C library."""
