"""Stands between sshd and sftp-server, logs each request, and makes the server misbehave.

Usage: filter.py [OPTION...] -- SFTP-SERVER [ARGUMENT...]

It runs in the home directory. Each line of `requests` there has a request's kind, the bytes that it moved and its
paths.
"""

import argparse
import os
import struct
import subprocess
import sys
from typing import IO

KINDS = {3: "open", 4: "close", 5: "read", 6: "write", 11: "opendir", 12: "readdir", 13: "remove", 18: "rename"}
EXTENSIONS = {b"fsync@openssh.com": "fsync", b"posix-rename@openssh.com": "rename"}
EXTENDED = 200
HANDLE_REPLY = 102
DATA_REPLY = 103
NAME_REPLY = 104
# The kind and the id.
HEADER_SIZE = 5


def read_packet(source: IO[bytes]) -> bytes:
    length = source.read(4)
    if len(length) < 4:
        sys.exit()
    return source.read(int.from_bytes(length, "big"))


def string(content: bytes) -> bytes:
    return struct.pack(">I", len(content)) + content


def write_packet(target: IO[bytes], packet: bytes) -> None:
    target.write(string(packet))
    target.flush()


def split_string(fields: bytes) -> tuple[bytes, bytes]:
    end = 4 + int.from_bytes(fields[:4], "big")
    return fields[4:end], fields[end:]


def without_extensions(version: bytes, hidden: list[str]) -> bytes:
    result, fields = version[:HEADER_SIZE], version[HEADER_SIZE:]
    while fields:
        name, fields = split_string(fields)
        value, fields = split_string(fields)
        if name.decode().split("@")[0] not in hidden:
            result += string(name) + string(value)
    return result


def describe(request: bytes, reply: bytes, paths: dict[bytes, bytes]) -> str:
    """The log's line for a request. `paths` has the path of each handle."""
    kind = KINDS.get(request[0], "other")
    first, rest = split_string(request[HEADER_SIZE:])
    if request[0] == EXTENDED:
        kind = EXTENSIONS.get(first, "other")
        first, rest = split_string(rest)
    if reply[0] == HANDLE_REPLY:
        paths[split_string(reply[HEADER_SIZE:])[0]] = first

    size = 0
    if kind == "write":
        size = len(split_string(rest[8:])[0])
    elif reply[0] == DATA_REPLY:
        size = len(split_string(reply[HEADER_SIZE:])[0])
    names = [paths.get(first, first)]
    if kind == "rename":
        names.append(split_string(rest)[0])
    return " ".join([kind, str(size), *(os.path.relpath(os.fsdecode(name), "../work") for name in names if name)])


def is_first_time() -> bool:
    try:
        os.mkdir("fault-happened")
    except FileExistsError:
        return False
    return True


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--hide", action="append", default=[], help="an extension not to offer")
    parser.add_argument("--max-read", type=int, help="the most bytes in the answer to a read")
    parser.add_argument("--on", nargs=3, metavar=("KIND", "PATH", "COUNT"), help="the request that gets the fault")
    parser.add_argument("--fault", choices=["none", "cut", "stall", "garbage", "huge", "repeat"], default="cut")
    parser.add_argument("--run", default=":", help="a shell command to run at the fault")
    parser.add_argument("server", nargs="+")
    options = parser.parse_args()

    server = subprocess.Popen(options.server, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    assert server.stdin and server.stdout
    client_in, client_out = sys.stdin.buffer, sys.stdout.buffer
    write_packet(server.stdin, read_packet(client_in))
    write_packet(client_out, without_extensions(read_packet(server.stdout), options.hide))

    paths: dict[bytes, bytes] = {}
    matches = 0
    repeated = b""
    with open("requests", "a", buffering=1, errors="replace") as log:
        while True:
            request = read_packet(client_in)
            write_packet(server.stdin, request)
            reply = read_packet(server.stdout)
            if options.max_read and reply[0] == DATA_REPLY:
                reply = reply[:HEADER_SIZE] + string(split_string(reply[HEADER_SIZE:])[0][: options.max_read])
            line = describe(request, reply, paths)
            print(line, file=log)

            if options.on and line.startswith(options.on[0] + " ") and options.on[1] in line:
                matches += 1
                if matches == int(options.on[2]) and is_first_time():
                    subprocess.run(options.run, shell=True, check=True, stdout=sys.stderr)
                    repeated = inflict(options.fault, reply)
            if repeated and line.startswith("readdir "):
                reply = bytes([NAME_REPLY]) + reply[1:HEADER_SIZE] + repeated
            write_packet(client_out, reply)


def inflict(fault: str, reply: bytes) -> bytes:
    """The server has carried the request out. Returns the entries that every later listing is to get, if any."""
    if fault == "none":
        return b""
    if fault == "repeat":
        return reply[HEADER_SIZE:]
    if fault == "garbage":
        write_packet(sys.stdout.buffer, bytes([NAME_REPLY]) + reply[1:HEADER_SIZE] + b"\xff" * 8)
    elif fault == "huge":
        sys.stdout.buffer.write(b"\xff" * 8)
        sys.stdout.buffer.flush()
    if fault != "cut":
        while sys.stdin.buffer.read(1 << 16):
            pass
    sys.exit()


main()
