"""One reader per file format. This package runs in a process of its own, without Django."""
