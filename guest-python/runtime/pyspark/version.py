"""The release that a function is told it runs on."""

__version__ = "4.0.0"
