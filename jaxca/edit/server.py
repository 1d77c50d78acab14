"""Serves a session on the loopback interface, in a thread of its own."""

import os
import secrets
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn
from starlette.applications import Starlette
from starlette.routing import Mount

from jaxca.edit.guard import Guard
from jaxca.edit.routes import Routes
from jaxca.edit.session import Session

_HOST = "127.0.0.1"


@contextmanager
def serving(session: Session, port: int = 0) -> Iterator[str]:
    """Yields the page's address. Port 0 stands for any that is free."""
    try:
        listener = socket.create_server((_HOST, port))
    except OSError as error:
        reason = os.strerror(error.errno or 0)
        raise ValueError(
            f"--port {port} cannot be used ({reason}). Choose another, or leave it out."
        ) from None
    token = secrets.token_hex(24)
    app = Guard(Starlette(routes=[Mount(f"/{token}", routes=Routes(session).all())]), token)
    # A log of requests would hold the token.
    config = uvicorn.Config(
        app, ws="none", lifespan="off", log_config=None, access_log=False, proxy_headers=False
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=[[listener]], name="jaxca-server", daemon=True)
    address = f"http://{_HOST}:{listener.getsockname()[1]}/{token}/"
    thread.start()
    try:
        yield address
    finally:
        # Only Ctrl-C leaves before the session is over. Otherwise, a Save that is under way is finished.
        patience = None if session.is_over.is_set() else 1.0
        session.is_over.set()
        server.should_exit = True
        thread.join(patience)
