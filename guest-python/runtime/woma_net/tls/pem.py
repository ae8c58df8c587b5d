"""Certificates and keys as text, which is how the host takes them."""

import base64
import re

from woma_net.tls.x509 import split_der

PEM_HEADER = "-----BEGIN CERTIFICATE-----"
PEM_FOOTER = "-----END CERTIFICATE-----"


def certificates_in(text: str) -> list[str]:
    return re.findall(f"{PEM_HEADER}[^-]+{PEM_FOOTER}", text)


def certificates_from_der(data: bytes) -> list[str]:
    return [
        DER_cert_to_PEM_cert(element.encoded).strip() for element in split_der(data)
    ]


def private_key_in(text: str) -> str | None:
    found = re.search(
        r"-----BEGIN ([A-Z ]*PRIVATE KEY)-----.+?-----END \1-----", text, re.DOTALL
    )
    return found[0] if found else None


def DER_cert_to_PEM_cert(der_cert_bytes: bytes) -> str:
    lines = re.findall(".{1,64}", base64.b64encode(der_cert_bytes).decode("ascii"))
    return "\n".join([PEM_HEADER, *lines, PEM_FOOTER, ""])


def PEM_cert_to_DER_cert(pem_cert_string: str) -> bytes:
    text = pem_cert_string.strip()
    if not text.startswith(PEM_HEADER) or not text.endswith(PEM_FOOTER):
        raise ValueError(
            f"A PEM certificate lies between {PEM_HEADER} and {PEM_FOOTER}"
        )
    return base64.b64decode(text.removeprefix(PEM_HEADER).removesuffix(PEM_FOOTER))
