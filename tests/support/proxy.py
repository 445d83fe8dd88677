"""A TCP proxy on loopback that can go silent without closing anything, and can speak TLS to its clients."""

import asyncio
import threading
from contextlib import closing, suppress


class Proxy:
    def __init__(self, port, tls=None):
        self._upstream, self._tls = port, tls
        self.received = bytearray()
        """From clients, if they speak TLS."""
        self.silent = False
        self.trap = None
        """Once a client sends these bytes, that one connection goes silent, just after them."""
        self._trapped = set()

    def __enter__(self):
        self._loop = asyncio.new_event_loop()
        self._loop.set_exception_handler(lambda *_: None)  # refused handshakes
        start = asyncio.start_server(self._serve, "127.0.0.1", 0, ssl=self._tls)
        self._server = self._loop.run_until_complete(start)
        self.port = self._server.sockets[0].getsockname()[1]
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_):
        asyncio.run_coroutine_threadsafe(self._close(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _close(self):
        self._server.close()
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    def heal(self):
        self.silent = False
        self._trapped.clear()

    def instead_of(self, url):
        return url.replace(f":{self._upstream}/", f":{self.port}/")

    async def _serve(self, reader, writer):
        with suppress(OSError), closing(writer):
            theirs, upstream = await asyncio.open_connection("127.0.0.1", self._upstream)
            with closing(upstream):
                await asyncio.gather(self._pump(reader, upstream, reader), self._pump(theirs, writer, reader))

    async def _pump(self, reader, writer, client):
        while True:
            data = b""
            with suppress(OSError):
                data = await reader.read(65536)
            while self.silent or (client in self._trapped and (reader is client or not data)):
                await asyncio.sleep(0.05)
            if not data:
                return writer.close()
            if reader is client and self._tls:
                self.received += data
            if reader is client and self.trap and self.trap in data:
                self.trap = None
                self._trapped.add(client)
            writer.write(data)
