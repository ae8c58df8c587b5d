"""The secrets of a function's SECRETS clause."""

from databricks import _declared


class SecretNotFoundError(_declared.NotFoundError):
    error_class = "UDF_USER_CODE_ERROR.SECRET_NOT_FOUND"


def get(catalog: str, schema: str, key: str) -> str:
    name = f"{catalog}.{schema}.{key}".lower()
    if name not in _declared.secrets:
        raise SecretNotFoundError(
            f"The function does not declare the secret {name}. "
            f"Add SECRETS ({name}) to its definition."
        )
    value = _declared.secrets[name]
    if value is None:
        raise SecretNotFoundError(
            f"There is no secret {name}. "
            f"Store it with: woma secret put {catalog}.{schema} {key}"
        )
    return value
