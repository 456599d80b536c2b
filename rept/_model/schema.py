"""The version of the records. It stands alone so that their readers need not load the kernels."""

SCHEMA = 1
