"""The `distinct` and `count` boxes under --memory, and the bounded journal that they share."""
