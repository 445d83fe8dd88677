"""A web server on loopback that stands for chat services and heartbeat monitors."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

SECRET = "s3cr3t-token"


class Request(NamedTuple):
    path: str
    headers: dict


class _Handler(BaseHTTPRequestHandler):
    def answer(self, box, found, record):
        inbox = self.server
        if self.path in inbox.redirects:
            self.send_response(302)
            self.send_header("Location", inbox.redirects[self.path])
        elif inbox.up and box not in inbox.dead:
            found.append(record)
            self.send_response(200)
        else:
            inbox.refused += 1
            self.send_response(503)
        self.end_headers()

    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        box = message.get("topic") or self.path.rpartition("/")[2]
        self.answer(box, self.server.messages, message | {"box": box})

    def do_GET(self):
        self.answer(None, self.server.heartbeats, Request(self.path, dict(self.headers)))

    def log_message(self, *_):
        pass


class Inbox(ThreadingHTTPServer):
    """A message's box is its ntfy topic, or else the end of its path. Those in ``dead`` refuse it."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.address = f"127.0.0.1:{self.server_port}"
        self.up = True
        self.dead = set()
        self.redirects = {}
        self.refused = 0
        self.messages = []
        self.heartbeats = []

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def url(self, box):
        return f"json://{self.address}/{SECRET}/{box}"

    def titles(self, box):
        return [message["title"] for message in self.messages if message["box"] == box]
