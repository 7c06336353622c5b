"""A webhook and a mail server on loopback, which can be down and come up on the same port."""

import contextlib
import email
import email.policy
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

from tests.support.servers import free_port

TOKEN = "s3cret-t0ken"


class Webhook:
    def __init__(self):
        self.port, self.status, self.posts, self.gets = free_port(), 200, [], []
        self.url = f"json://127.0.0.1:{self.port}/{TOKEN}"
        self.takes = lambda post: True

    @contextlib.contextmanager
    def up(self):
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                self.answer(hook.posts, json.loads(self.rfile.read(int(self.headers["Content-Length"]))))

            def do_GET(self):
                self.answer(hook.gets, self.path)

            def answer(self, heard, what):
                status = hook.status if hook.takes(what) else 400
                self.send_response(status)
                self.end_headers()
                if status == 200:
                    heard.append(what)

            def log_message(self, *_):
                pass

        with ThreadingHTTPServer(("127.0.0.1", self.port), Handler) as server:
            threading.Thread(target=server.serve_forever, args=(0.02,)).start()
            try:
                yield self
            finally:
                server.shutdown()


class Mailbox:
    def __init__(self):
        self.port, self.mails = free_port(), []
        self.url = f"mailto://127.0.0.1:{self.port}?from=rig@example.org&to={TOKEN}@example.org"

    async def handle_DATA(self, server, session, envelope):
        self.mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    @contextlib.contextmanager
    def up(self):
        controller = Controller(self, "127.0.0.1", self.port, server_hostname="localhost", ready_timeout=30)
        controller.start()
        try:
            yield self
        finally:
            controller.stop()
