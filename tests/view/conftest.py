import json
import shlex
import threading
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from imrestore.view.server import Server


class Served:
    """A running `imrestore view`, and a client of it."""

    def __init__(self, address):
        self.address = address
        self.host, self.path = urlsplit(address)[1:3]

    def request(self, path, body=None, **headers):
        """A `path` that starts with / has no token."""
        connection = HTTPConnection(self.host, timeout=120)
        whole = path if path.startswith("/") else self.path + path
        method, data = ("GET", None) if body is None else ("POST", json.dumps(body))
        connection.request(method, whole, data, headers)
        response = connection.getresponse()
        response.content = response.read()
        connection.close()
        return response

    @staticmethod
    def body(task="deblur", options=(), strokes=(), **rest):
        choices = {"task": task, "options": dict(options), "strokes": dict(strokes)}
        usual = {"place": {}, "view": [0, 0, 9999, 9999], "name": "", "replace": False}
        return {"choices": choices, **usual, **rest}

    def run(self, path, **choices):
        """All the events of a request, merged."""
        response = self.request(path, self.body(**choices))
        assert response.status == 200, response.content
        return {k: v for line in response.content.splitlines() for k, v in json.loads(line).items()}


@pytest.fixture
def serve(cli, monkeypatch):
    """Runs the real command, but for the server's loop, which gets a thread."""
    running = []
    serve_forever = Server.serve_forever

    def in_a_thread(server):
        running.append((server, threading.Thread(target=serve_forever, args=[server])))
        running[-1][1].start()

    def start(words, *more):
        result = cli.run(f"view {words} --no-browser", *more)
        assert result.exit_code == 0, result.stderr
        return Served(result.stdout.splitlines()[0])

    monkeypatch.setattr(Server, "serve_forever", in_a_thread)
    yield start
    for server, thread in running:
        server.stop()
        thread.join()


@pytest.fixture
def repeat(cli):
    """Runs a command that the page has shown, with another output."""

    def run(command, output):
        program, task, *words = shlex.split(command)
        assert program == "imrestore"
        words[words.index("-o") + 1] = output
        return cli(task, *words)

    return run
