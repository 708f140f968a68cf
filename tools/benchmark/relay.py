"""A TCP relay on loopback that adds latency, and does not limit the bandwidth."""

import contextlib
import queue
import socket
import threading
import time
from collections.abc import Iterator

PIECE_SIZE = 1 << 20

# Bytes on their way, with the time at which they arrive. No bytes mean the end.
Pieces = queue.SimpleQueue[tuple[float, bytes]]


def receive(source: socket.socket, pieces: Pieces, delay: float) -> None:
    with contextlib.suppress(OSError):
        while piece := source.recv(PIECE_SIZE):
            pieces.put((time.monotonic() + delay, piece))
    pieces.put((time.monotonic() + delay, b""))


def deliver(pieces: Pieces, target: socket.socket) -> None:
    with contextlib.suppress(OSError):
        while True:
            arrival, piece = pieces.get()
            wait = arrival - time.monotonic()
            if wait > 0:
                time.sleep(wait)
            if not piece:
                break
            target.sendall(piece)
        target.shutdown(socket.SHUT_WR)


def forward(source: socket.socket, target: socket.socket, delay: float) -> None:
    target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    pieces: Pieces = queue.SimpleQueue()
    threading.Thread(target=receive, args=(source, pieces, delay), daemon=True).start()
    threading.Thread(target=deliver, args=(pieces, target), daemon=True).start()


def accept_all(listener: socket.socket, server_port: int, delay: float) -> None:
    with contextlib.suppress(OSError):
        while True:
            client, _ = listener.accept()
            server = socket.create_connection(("127.0.0.1", server_port))
            forward(client, server, delay)
            forward(server, client, delay)


@contextlib.contextmanager
def with_latency(server_port: int, round_trip: float) -> Iterator[int]:
    """Yields a port that leads to `server_port`, and adds that many seconds to each round trip."""
    with socket.create_server(("127.0.0.1", 0), backlog=256) as listener:
        threading.Thread(target=accept_all, args=(listener, server_port, round_trip / 2), daemon=True).start()
        yield listener.getsockname()[1]
        listener.shutdown(socket.SHUT_RDWR)
