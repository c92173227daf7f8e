"""A relay on 127.0.0.1 that acts like a distant link, and counts what crosses it.

Each direction takes half a round trip and has one bandwidth for all connections. A new connection costs a
round trip. There is no slow start and no loss.
"""

import asyncio
import re
import threading
from contextlib import contextmanager, suppress
from functools import partial
from typing import NamedTuple

_HOST = "127.0.0.1"
_REQUEST = {"http": re.compile(rb"\A[A-Z]+ \S+ HTTP/1\."), "ftp": re.compile(rb"\r\n")}
_PASV = re.compile(rb"(?m)^227 .*?\(\d+,\d+,\d+,\d+,(\d+),(\d+)\)")
_EPSV = re.compile(rb"(?m)^229 .*?\(\|\|\|(\d+)\|\)")
_SAME_MOMENT = 0.002


class Traffic(NamedTuple):
    """`rounds` is the longest chain of messages in which each left after a reply to the one before arrived.

    Opening a connection is not a round. `requests` is None where the protocol is encrypted.
    """

    down: int
    up: int
    connections: int
    requests: int | None
    rounds: int


class _Wire:
    def __init__(self):
        self.bytes = 0
        self.busy_until = 0.0


class _Connection:
    def __init__(self, protocol, opened, control=None):
        self.protocol = protocol
        self.opened = opened
        self.control = control or self  # an FTP data connection answers what its control connection asked
        self.round = 0  # of the last message that reached the server
        self.data_opened = None


class SlowLink:
    """Full speed, except inside `slowed`. `protocol` is "http", "ftp", or None for one that is not read."""

    def __init__(self, target, protocol=None, *, rtt_ms=50, mbit=20):
        self._target, self._protocol = target, protocol
        self._shape = rtt_ms / 1000, 8 / (mbit * 1e6)
        self._rtt = self._byte_seconds = 0.0
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._listeners, self._relays = set(), set()
        self._reset()

    def __enter__(self):
        self._thread.start()
        self.port = self._call(self._listen(self._target))
        return self

    def __exit__(self, *_):
        self._call(self._stop())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    @contextmanager
    def slowed(self):
        self._reset()
        self._rtt, self._byte_seconds = self._shape
        try:
            yield
        finally:
            self._rtt = self._byte_seconds = 0.0

    def traffic(self):
        """Since `slowed` began."""
        requests = self._requests if self._protocol else None
        return Traffic(self._down.bytes, self._up.bytes, self._connections, requests, self._rounds)

    def _reset(self):
        self._up, self._down = _Wire(), _Wire()
        self._connections = self._requests = self._rounds = 0

    def _call(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result()

    async def _stop(self):
        for listener in self._listeners:
            listener.close()
        for relay in self._relays:
            relay.cancel()
        await asyncio.gather(*self._relays, return_exceptions=True)

    async def _listen(self, target, control=None):
        async def accept(reader, writer):
            if control:
                self._listeners.discard(listener)
                listener.close()
            self._relays.add(relay := asyncio.current_task())
            with suppress(OSError, asyncio.CancelledError):
                await self._relay(reader, writer, target, control)
            writer.close()
            self._relays.discard(relay)

        listener = await asyncio.start_server(accept, _HOST, 0)
        self._listeners.add(listener)
        return listener.sockets[0].getsockname()[1]

    async def _relay(self, client_reader, client_writer, target, control):
        self._connections += 1
        connection = _Connection(None if control else self._protocol, self._loop.time(), control)
        if control:
            control.data_opened = connection.opened
        await asyncio.sleep(self._rtt)
        server_reader, server_writer = await asyncio.open_connection(_HOST, target)
        try:
            await asyncio.gather(
                self._carry(client_reader, server_writer, partial(self._from_client, connection)),
                self._carry(server_reader, client_writer, partial(self._from_server, connection)),
            )
        finally:
            server_writer.close()

    async def _carry(self, reader, writer, depart):
        """`depart` sends a piece on its way, and returns what to await for its arrival."""
        under_way = asyncio.Queue(512)

        async def take():
            data = True
            while data:
                try:
                    data = await reader.read(16384)
                except OSError:
                    data = b""
                await under_way.put(depart(data))

        taking = asyncio.create_task(take())
        try:
            while data := await (await under_way.get())():
                writer.write(data)
                await writer.drain()
            writer.write_eof()
        except OSError:
            pass  # the receiver hung up, which the other direction passes on
        finally:
            taking.cancel()

    def _arrival(self, wire, data):
        wire.bytes += len(data)
        wire.busy_until = max(wire.busy_until, self._loop.time()) + len(data) * self._byte_seconds
        return wire.busy_until + self._rtt / 2

    async def _until(self, moment):
        if moment > self._loop.time():
            await asyncio.sleep(moment - self._loop.time())

    def _from_client(self, connection, data):
        sent, due, this_round = self._loop.time(), self._arrival(self._up, data), self._rounds + 1
        if connection.protocol:
            self._requests += len(_REQUEST[connection.protocol].findall(data))

        async def arrive():
            await self._until(due)
            if connection.data_opened and sent > connection.data_opened - _SAME_MOMENT:
                # On loopback connect() returns at once; a distant client could not have sent this yet.
                await self._until(connection.data_opened + 1.5 * self._rtt)
            if data:
                connection.round = this_round
            return data

        return arrive

    def _from_server(self, connection, data):
        due, answered = self._arrival(self._down, data), connection.control.round

        async def arrive():
            passed_on = await self._divert_passive(connection, data) if connection.protocol == "ftp" else data
            await self._until(due)
            if data:
                self._rounds = max(self._rounds, answered)
            return passed_on

        return arrive

    async def _divert_passive(self, control, data):
        """Make FTP's data connections cross the link too."""
        if found := _PASV.search(data):
            port = await self._listen(int(found[1]) * 256 + int(found[2]), control)
            reply = b"227 Entering Passive Mode (127,0,0,1,%d,%d)" % divmod(port, 256)
        elif found := _EPSV.search(data):
            port = await self._listen(int(found[1]), control)
            reply = b"229 Entering Extended Passive Mode (|||%d|)" % port
        else:
            return data
        return data[: found.start()] + reply + data[found.end() :]
