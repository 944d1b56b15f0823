"""The public classes that wrap a simulation. They stand above the front ends that they serve."""
