"""The values that the host has sent for the function that is running.

Names are in lower case. A value is None if nothing is stored under its name.
"""

secrets: dict[str, str | None] = {}
credentials: dict[str, str | None] = {}
default_credential: str | None = None


class NotFoundError(LookupError):
    """A secret or a credential is not declared, or not stored."""

    error_class: str
