"""What a broker asks of its clients: a password, TLS, a certificate, a version of MQTT."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Access:
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None
    version: str = "auto"  # 5, or 3.1.1 if that is refused


def tls_context(
    authority: Path | None, certificate: Path | None, key: Path | None, key_password: str | None
) -> ssl.SSLContext:
    """Trusts `authority` alone, or else the system's. Checks the broker's name. Raises ValueError."""
    try:
        context = ssl.create_default_context(cafile=authority)
    except OSError:
        raise ValueError(f"{authority} holds no certificate in PEM form") from None
    if authority:  # since Python 3.13 the default refuses what the usual `openssl req` recipes make
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if certificate:

        def ask() -> str:  # without this, OpenSSL would wait at the terminal
            if key_password is None:
                raise ValueError(
                    f"{key or certificate} is encrypted; set RELWATCH_BROKER_KEY_PASSWORD "
                    "or --broker-key-password-file"
                )
            return key_password

        try:
            context.load_cert_chain(certificate, key, ask)
        except OSError:
            raise ValueError(
                f"the client certificate {certificate} cannot be used with the key in {key or certificate}: "
                "both must be in PEM form and belong together, and the key's password must be right"
            ) from None
    return context


def explain_failure(error: OSError) -> str:
    """Why a connection could not be opened."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"its certificate is not trusted: {error.verify_message.rstrip('.')}. --broker must use a name "
            "that the certificate lists, and --broker-ca names an authority of your own"
        )
    if isinstance(error, ssl.SSLError | ConnectionResetError):
        cause = getattr(error, "reason", None) or error.strerror
        return f"TLS failed ({cause}): the port may not speak TLS, or may want a client certificate"
    return f"no connection: {error.strerror or error}"


def explain_refusal(reason: str, access: Access) -> str:
    problem = f"the broker refused the connection: {reason}"
    if reason not in ("Not authorized", "Bad user name or password"):
        return problem
    if access.user:
        return f"{problem}. Check the user name and the password"
    return f"{problem}. It may want --broker-user and a password"


def explain_silence(access: Access) -> str:
    """Why a broker may hang up without a word. Under TLS 1.3 that is how it refuses a client certificate."""
    cause = "a client certificate that it trusts (--broker-cert)" if access.tls else "TLS (mqtts://)"
    version = "" if access.version == "auto" else ", or another --mqtt-version"
    return f"the broker closed the connection without an answer; it may want {cause}{version}"
