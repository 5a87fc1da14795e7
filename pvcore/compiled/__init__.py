"""How kernels are compiled and kept on disk, and the fast maths that they share. It imports no other package."""
