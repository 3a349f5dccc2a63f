"""An aiosmtpd server for smtp.rs. It runs in a folder with a certificate, until its input ends."""

import asyncio
import email
import email.policy
import json
import pathlib
import ssl
import sys

from aiosmtpd.smtp import SMTP, AuthResult

security, user, password = sys.argv[1:]
tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
tls.load_cert_chain("certificate.pem", "key.pem")


def fault():
    return pathlib.Path("fault").read_text()


class Server(SMTP):
    async def push(self, status):
        if fault() == "inject" and str(status).startswith("220 Ready"):
            status += "\r\n250 forged"
        await super().push(status)


class Handler:
    async def handle_RCPT(self, server, session, envelope, address, options):
        with open("recipients", "a") as recipients:
            print(address, file=recipients)
        if fault()[:3].isdigit():
            return f"{fault()} <{address}>"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        message = email.message_from_bytes(envelope.content, policy=email.policy.strict)
        mail = {
            "to": envelope.rcpt_tos,
            "headers": {name.lower(): str(value) for name, value in message.items()},
            "body": message.get_content(),
        }
        with open("mails", "a") as mails:
            print(json.dumps(mail), file=mails)
        if fault() == "hang-up":
            server.transport.abort()
        return "250 OK"


def authenticate(server, session, envelope, mechanism, given):
    is_right = (given.login, given.password) == (user.encode(), password.encode())
    return AuthResult(success=is_right, handled=False)


def connection():
    starttls = security == "starttls"
    return Server(
        Handler(),
        hostname="localhost",
        tls_context=tls if starttls else None,
        require_starttls=starttls,
        authenticator=authenticate,
        auth_required=True,
        auth_require_tls=starttls,
    )


async def main():
    loop = asyncio.get_running_loop()
    implicit = tls if security == "implicit" else None
    server = await loop.create_server(connection, "127.0.0.1", 0, ssl=implicit)
    print(server.sockets[0].getsockname()[1], flush=True)
    await loop.run_in_executor(None, sys.stdin.read)


asyncio.run(main())
