"""The bindings that componentize-py generates from wit/guest.wit."""
