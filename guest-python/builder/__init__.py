"""The steps behind build.py. They run on Python 3.9 and later, with nothing but pip."""
