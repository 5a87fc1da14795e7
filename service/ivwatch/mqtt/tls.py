"""Verifying the broker's certificate, and saying why it failed."""

import ssl

from ivwatch.config.sections import Broker
from ivwatch.errors import ConfigError

# By OpenSSL's X509_V_ERR codes.
_ADVICE = {
    (2, 7, 18, 19, 20, 21): "Set broker.ca_file to the certificate of the authority that signed it. The authority "
    "and the broker must not have the same name.",
    (9, 10): "Check this machine's clock, and then renew the certificate.",
    (62, 64): "Write the name that is in the certificate in broker.url. An IP address counts only if the certificate "
    "has it as a subjectAltName.",
}


def tls_context(broker: Broker) -> ssl.SSLContext:
    files = str(broker.ca_file)
    try:
        context = ssl.create_default_context(cafile=broker.ca_file)
        if broker.cert_file:
            files = f"{broker.cert_file} with {broker.key_file}"
            context.load_cert_chain(broker.cert_file, broker.key_file, password="")  # never prompt
    except OSError as error:
        raise ConfigError(f"cannot load {files} as unencrypted PEM: {error.strerror}") from None
    # From Python 3.13 this demands extensions that a certificate made as in mosquitto-tls(7) lacks. The signature,
    # the dates and the name are verified without it.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context


def distrust(broker: Broker, error: ssl.SSLCertVerificationError) -> str:
    advice = next((text for codes, text in _ADVICE.items() if error.verify_code in codes), "Make a new one.")
    cause = error.verify_message.rstrip(".")
    return f"the certificate of the broker at {broker.address} is not trusted ({cause}). {advice}"
