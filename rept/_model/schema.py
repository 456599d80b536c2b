"""The version of the result records, in a module that can be imported without the kernels."""

SCHEMA = 1
