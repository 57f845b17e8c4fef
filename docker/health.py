#!/usr/bin/env python
"""The image's health check: exits with 0 if the server in this container is ready."""

import os
import ssl
import sys
from http.client import HTTPConnection, HTTPSConnection

host = os.environ.get("PLETHFLOW_HOST", "0.0.0.0")
address = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host), int(os.environ.get("PLETHFLOW_PORT") or 8000)
if os.environ.get("PLETHFLOW_TLS_CERT"):
    # The certificate bears the public name, not this address, and the answer holds no secret.
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    connection: HTTPConnection = HTTPSConnection(*address, timeout=2, context=context)
else:
    connection = HTTPConnection(*address, timeout=2)
try:
    connection.request("GET", "/readyz")
    answer = connection.getresponse()
except OSError as fault:
    sys.exit(str(fault))
sys.exit(0 if answer.status == 200 else answer.read().decode())
