"""A webhook of the test's own, on loopback."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer


class _Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        status, location = self.server.answers.pop(0) if self.server.answers else (204, None)
        if status == 204:
            self.server.posts.append(body)
        self.send_response(status)
        if location:
            self.send_header("Location", location)
        self.end_headers()

    def do_GET(self):
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def webhook():
    """`posts` are the bodies that it accepted. `answers` are the statuses and locations that it gives first."""
    with HTTPServer(("127.0.0.1", 0), _Hook) as server:
        server.posts, server.answers, server.url = [], [], f"http://127.0.0.1:{server.server_port}/secret"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
