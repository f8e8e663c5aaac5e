"""Which certificates the client and the callbacks trust."""

import os
import ssl
import sys

import certifi

CaFile = str | os.PathLike[str] | None


def trusted_certificates(ca_file: CaFile = None) -> ssl.SSLContext:
    """The system's store, the public authorities, those of SSL_CERT_FILE and SSL_CERT_DIR, and `ca_file`."""
    if sys.platform == "linux":
        context = ssl.create_default_context()
    else:  # where the store is not made of files
        import truststore

        context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    for file in filter(None, (certifi.where(), os.environ.get("SSL_CERT_FILE"), ca_file)):
        context.load_verify_locations(cafile=file)
    if folder := os.environ.get("SSL_CERT_DIR"):
        context.load_verify_locations(capath=folder)
    return context
