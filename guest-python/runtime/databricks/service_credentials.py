"""The credentials of a function's CREDENTIALS clause."""

import time
from typing import NamedTuple, NoReturn

from databricks import _declared

# Azure's clients ask again when a token is about to expire. A stored one is as good the
# next time.
_LIFETIME_SECONDS = 3600


class CredentialNotFoundError(_declared.NotFoundError):
    error_class = "UDF_USER_CODE_ERROR.CREDENTIAL_NOT_FOUND"


class AccessToken(NamedTuple):
    token: str
    expires_on: int


class Credential(str):
    """The text that is stored under a credential's name. woma mints no tokens."""

    __slots__ = ()

    def get_token(self, *scopes: str, **options: object) -> AccessToken:
        """The same text, in the form in which Azure's clients ask for it."""
        return AccessToken(str(self), int(time.time()) + _LIFETIME_SECONDS)

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(
            f"A credential has no '{name}'. In woma it is the text that was stored, "
            "not a cloud SDK's object: pass that text to the SDK as a key or a token."
        )


def getServiceCredentialsProvider(credential_name: str | None = None) -> Credential:
    """Without a name, it gives the credential that is marked DEFAULT."""
    if credential_name is None:
        credential_name = _declared.default_credential
    if credential_name is None:
        raise CredentialNotFoundError("The function marks no credential DEFAULT.")
    name = credential_name.lower()
    if name not in _declared.credentials:
        raise CredentialNotFoundError(
            f"The function does not declare the credential {name}. "
            f"Add CREDENTIALS (`{name}`) to its definition."
        )
    value = _declared.credentials[name]
    if value is None:
        raise CredentialNotFoundError(
            f"Nothing is stored for the credential {name}. Store it under its own "
            "name, not an alias, with: woma secret put NAME credential"
        )
    return Credential(value)
