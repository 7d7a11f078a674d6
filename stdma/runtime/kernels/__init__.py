"""What all kernels are built from."""
