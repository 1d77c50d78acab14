"""`jaxca edit` in a thread of this process, and requests to it as its page makes them."""

import http.client
import io
import json
import queue
import re
import sys
import threading
import time
from contextlib import contextmanager, suppress
from unittest import mock
from urllib.parse import urlsplit

import numpy as np
from PIL import Image

from jaxca.cli import main as cli


class Editor:
    def __init__(self, address, thread):
        assert (address or "").startswith("http://127.0.0.1:"), "The command gave no address."
        self.address, self.thread, self.status = address, thread, None

    def request(self, route, body=None, headers=None):
        """The status and the body. A route that begins with a slash lacks the token."""
        parts = urlsplit(self.address)
        connection = http.client.HTTPConnection(parts.netloc, timeout=200)
        path = route if route.startswith("/") else parts.path + route
        try:
            connection.request("GET" if body is None else "POST", path, body, headers or {})
            return (response := connection.getresponse()).status, response.read()
        finally:
            connection.close()

    def ask(self, route, **body):
        """The answer, or a ValueError with the refusal."""
        status, data = self.request(route, json.dumps(body))
        if status != 200:
            raise ValueError(data.decode())
        return np.asarray(Image.open(io.BytesIO(data))) if route == "view" else json.loads(data)

    def wait(self):
        while not json.loads(self.request("progress")[1])["ready"]:
            time.sleep(0.05)

    def id_of(self, name):
        rows = re.findall(r'<article id="(\w+)".*?class="name">(.*?)<', self.request("")[1].decode(), re.S)
        return next(id for id, own in rows if own == name)

    def save(self, name, adjustment, replace=False):
        id = self.id_of(name)
        kept = self.ask("adjust", **{id: [{}, adjustment]})[id]["adjustment"]
        return self.ask("save", id=id, adjustment=kept, replace=replace)


@contextmanager
def editing(*arguments, external=False):
    """Yields once the photographs are ready, and ends the command afterwards."""
    addresses, statuses = queue.Queue(), []
    main, words = (cli.edit_main, []) if external else (cli.main, ["edit"])

    def run():
        try:
            main([*words, *map(str, arguments)])
        except SystemExit as ending:
            statuses.append(ending.code)
        addresses.put(None)

    thread = threading.Thread(target=run, daemon=True)
    with (
        mock.patch("webbrowser.open", lambda address: addresses.put(address) or True),
        mock.patch.object(sys, "unraisablehook", sys.unraisablehook),
    ):
        thread.start()
        editor = Editor(addresses.get(timeout=100), thread)
    try:
        editor.wait()
        yield editor
    finally:
        with suppress(OSError):
            editor.request("quit", "null")
        thread.join(30)
        editor.status = statuses[0] if statuses else None
