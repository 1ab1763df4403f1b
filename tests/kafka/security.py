"""Throwaway certificates and accounts for a cluster's secured listeners."""

import trustme
from cryptography.hazmat.primitives import serialization as forms

PROTOCOLS = {"TLS": "SSL", "MTLS": "SSL", "SASL": "SASL_PLAINTEXT", "SASL_TLS": "SASL_SSL"}
SCRAM = ["SCRAM-SHA-256", "SCRAM-SHA-512"]


class Security:
    username = "pricer"
    # The one account that is held to ACLs. It logs in with PLAIN.
    restricted = "restricted"
    password = "invented-test-password"

    def __init__(self, folder):
        self.ca_file = folder / "ca.pem"
        self.cert_file = folder / "client.pem"
        self.key_file = folder / "client.key"
        self._keystore = folder / "broker.pem"
        authority = trustme.CA()
        authority.cert_pem.write_to_path(self.ca_file)
        client = authority.issue_cert("client.test")
        client.cert_chain_pems[0].write_to_path(self.cert_file)
        client.private_key_pem.write_to_path(self.key_file)
        broker = authority.issue_cert("127.0.0.1", "localhost")
        self._keystore.write_bytes(_pkcs8(broker.private_key_pem.bytes()) + broker.cert_chain_pems[0].bytes())

    def format_arguments(self):
        return [f"--add-scram={name}=[name={self.username},password={self.password}]" for name in SCRAM]

    def properties(self):
        modules = "org.apache.kafka.common.security"
        accounts = " ".join(f'user_{name}="{self.password}"' for name in (self.username, self.restricted))
        logins = {"PLAIN": f"{modules}.plain.PlainLoginModule required {accounts};"}
        logins |= dict.fromkeys(SCRAM, f"{modules}.scram.ScramLoginModule required;")
        # Takes unsigned JSON web tokens, and checks their claims.
        logins["OAUTHBEARER"] = (
            f'{modules}.oauthbearer.OAuthBearerLoginModule required unsecuredLoginStringClaim_sub="broker";'
        )
        return {
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": f"User:ANONYMOUS;User:{self.username};User:client",
            "ssl.principal.mapping.rules": "RULE:^.*$/client/",
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": self._keystore,
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": self.ca_file,
            "listener.name.mtls.ssl.client.auth": "required",
            "sasl.enabled.mechanisms": ",".join(logins),
        } | {
            f"listener.name.{listener}.{mechanism.lower()}.sasl.jaas.config": login
            for listener in ("sasl", "sasl_tls")
            for mechanism, login in logins.items()
        }


def _pkcs8(pem):
    """The only form of key that Kafka reads."""
    key = forms.load_pem_private_key(pem, None)
    return key.private_bytes(forms.Encoding.PEM, forms.PrivateFormat.PKCS8, forms.NoEncryption())
