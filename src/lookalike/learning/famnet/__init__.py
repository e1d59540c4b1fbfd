"""The network of the linker `famnet`."""
