"""A loopback HTTP server whose replies can be made to fail."""

import json
import threading
from collections import defaultdict
from dataclasses import dataclass, field, replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit


@dataclass
class Reply:
    body: bytes = b""
    status: int = 200
    headers: dict = field(default_factory=dict)
    cut: bool = False  # send half of the body
    stall: bool = False  # and then hang
    length: bool = True  # announce the body's length
    most: int = 0  # bytes in the reply to a request for a range


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, path = self.server, urlsplit(self.path).path
        sent = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        server.log.append(path)
        found = server.routes.get(path, Reply(b'{"message": "not found"}', 404))
        found = found(json.loads(sent or "null")) if callable(found) else found
        reply = (
            found
            if isinstance(found, Reply)
            else Reply(found if isinstance(found, bytes) else json.dumps(found).encode())
        )
        fault = server.faults[path].pop(0) if server.faults[path] else {}
        reply = replace(reply, **{"headers": server.marks | reply.headers} | fault)
        server.ranges.append(wanted := self.headers.get("Range"))
        server.conditions.append(self.headers.get("If-Range"))
        if wanted and server.resumes and reply.status == 200:
            start, size = int(wanted[len("bytes=") : -1]), len(reply.body)
            stop = min(size, start + (reply.most or size))
            headers = reply.headers | {"Content-Range": f"bytes {start}-{stop - 1}/{size}"}
            reply = replace(reply, body=reply.body[start:stop], status=206, headers=headers)
        self.send_response(reply.status)
        for name, value in ({"Content-Length": len(reply.body)} if reply.length else {}).items():
            self.send_header(name, value)
        for name, value in reply.headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(
            reply.body[: len(reply.body) // 2] if reply.cut or reply.stall else reply.body
        )
        if reply.stall:
            server.closing.wait(10)

    do_POST = do_GET

    def log_message(self, *_):
        pass


class Server(ThreadingHTTPServer):
    """`routes` maps a path to bytes, JSON or a function of the posted JSON.

    `faults[path]` lists changes to the next replies, as fields of Reply.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.routes, self.faults, self.log = {}, defaultdict(list), []
        self.resumes, self.ranges = False, []
        self.marks, self.conditions = {"ETag": '"first"'}, []
        self.closing = threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def server_close(self):
        self.closing.set()
        self.shutdown()
        super().server_close()


# Each of these spoils one reply.
FAULTS = {
    "cut off": {"cut": True},
    "cut off without a length": {"cut": True, "length": False},
    "429": {"status": 429, "body": b"slow down", "headers": {"Retry-After": "0"}},
    "503": {"status": 503, "body": b"<html>busy</html>"},
    "HTML with status 200": {"body": b"<!DOCTYPE html><html>Sign in</html>"},
    "empty": {"body": b""},
    "stalled": {"stall": True},
}
