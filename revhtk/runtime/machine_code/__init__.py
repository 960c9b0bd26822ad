"""What is behind `jit`: compiling kernels, keeping their machine code and loading it."""
