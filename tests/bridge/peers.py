"""What the bridge talks to, on loopback: asyncua's server, and a relay that can cut or freeze a link."""

import asyncio
import socket
import threading
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import cache
from itertools import count
from typing import NamedTuple

from asyncua import Server, ua
from asyncua.crypto.permission_rules import User, UserRole
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from tests.server.calls import PATIENCE_S

USER, PASSWORD = "gas", "an unguessable pässword"
_NAMESPACES = count()
_VALUE = ua.AttributeIds.Value


@cache
def _loop():
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    return loop


def awaited(coroutine):
    return asyncio.run_coroutine_threadsafe(coroutine, _loop()).result(PATIENCE_S)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Identity(NamedTuple):
    certificate: object
    key: object


def make_identity(folder, name, *, days_left=1, has_uri=True):
    """The files of a self-signed certificate, in DER, and of its key, in PEM."""
    key = rsa.generate_private_key(65537, 2048)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    end = datetime.now(UTC) + timedelta(days=days_left)
    other_name = x509.UniformResourceIdentifier(f"urn:test:{name}") if has_uri else x509.DNSName("localhost")
    builder = x509.CertificateBuilder(subject, subject, key.public_key(), 1, end - timedelta(days=9), end)
    certificate = builder.add_extension(x509.SubjectAlternativeName([other_name]), False).sign(key, hashes.SHA256())
    files = Identity(folder / f"{name}.der", folder / f"{name}.pem")
    files.certificate.write_bytes(certificate.public_bytes(serialization.Encoding.DER))
    form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    files.key.write_bytes(key.private_bytes(*form))
    return files


class Scada:
    """A server. Its `logins` are the user and the password of each attempt."""

    def __init__(self, identity=None, port=None):
        self.port = port or free_port()
        self.url = f"opc.tcp://127.0.0.1:{self.port}"
        self.logins, self.admits_anonymous = [], True
        awaited(self._start(identity))
        self.new_namespace()

    async def _start(self, identity):
        self.server = Server(user_manager=self)
        await self.server.init()
        self.server.set_endpoint(self.url)
        if identity:
            await self.server.load_certificate(identity.certificate)
            await self.server.load_private_key(identity.key)
        await self.server.start()

    def get_user(self, iserver, username=None, password=None, certificate=None):
        self.logins.append((username, password))
        is_admitted = (username, password) == (USER, PASSWORD) if username else self.admits_anonymous
        return User(role=UserRole.User) if is_admitted else None

    def new_namespace(self, uri=None):
        """Nodes are made in it from now on."""
        self.uri = uri or f"urn:test:tags:{next(_NAMESPACES)}"
        self.index = awaited(self.server.register_namespace(self.uri))
        self._nodes = {}

    def set(self, name, value, *, time=None, status="Good"):
        """Writes a node, which is made if it is new. Its source time is in POSIX seconds, or else is now."""
        source_time = datetime.now(UTC) if time is None else datetime.fromtimestamp(time, UTC)
        sample = ua.DataValue(value, ua.StatusCode(getattr(ua.StatusCodes, status)), SourceTimestamp=source_time)

        async def write():
            if name not in self._nodes:
                node_id = ua.NodeId(name, self.index)
                self._nodes[name] = await self.server.nodes.objects.add_variable(node_id, str(name), value)
            (await self.server.iserver.aspace.write_attribute_value(self._nodes[name].nodeid, _VALUE, sample)).check()

        awaited(write())

    def delete(self, name):
        awaited(self.server.delete_nodes([self._nodes.pop(name)]))

    def set_state(self, state):
        awaited(self.server.nodes.server_state.write_value(ua.Variant(state, ua.VariantType.Int32)))

    def stop(self):
        awaited(self.server.stop())


class Relay:
    """Passes bytes between its own port and another, and keeps those that clients have `sent`."""

    def __init__(self, port):
        self.sent, self.connection_count = bytearray(), 0
        self._target, self._writers, self._is_cut = port, [], False
        self._flowing = asyncio.Event()
        self._flowing.set()
        self._listener = awaited(asyncio.start_server(self._serve, "127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.sockets[0].getsockname()[1]}"
        self.url = f"opc.tcp://{self.address}"

    async def _serve(self, reader, writer):
        self.connection_count += 1
        self._writers.append(writer)
        with suppress(OSError):
            if not self._is_cut:
                far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._target)
                await asyncio.gather(self._pass(reader, far_writer, self.sent), self._pass(far_reader, writer, []))
        writer.close()

    async def _pass(self, reader, writer, record):
        with suppress(OSError):
            while data := await reader.read(2**16):
                await self._flowing.wait()
                record.extend(data)
                writer.write(data)
        writer.close()

    def freeze(self):
        """The connections stay open, and nothing passes."""
        _loop().call_soon_threadsafe(self._flowing.clear)

    def cut(self):
        """Hangs up, and on each new connection too."""
        self._is_cut = True
        for writer in list(self._writers):
            _loop().call_soon_threadsafe(writer.close)

    def restore(self):
        self._is_cut = False
        _loop().call_soon_threadsafe(self._flowing.set)

    def stop(self):
        _loop().call_soon_threadsafe(self._listener.close)
        self.restore()
        self.cut()
