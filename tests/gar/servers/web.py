"""A web server on loopback for the tests: Python's static files, and `git http-backend` for /git/.

It prints its port, logs each request to ../requests, and misbehaves as ../fault says.
That file holds `HOW PATTERN [TIMES]`: what to do to the first TIMES requests whose path matches.
"""
import base64
import http.server
import os
import re
import subprocess
import sys
import threading
import time
import urllib.parse
from pathlib import Path

TOP = Path(sys.argv[1]).resolve()
LOCK, SEEN = threading.Lock(), {}


def fault(path):
    rule = (TOP.parent / "fault").read_text() if (TOP.parent / "fault").exists() else ""
    how, pattern, times = (rule.split() + ["", "", ""])[:3]
    if not how or not re.search(pattern, path):
        return ""
    with LOCK:
        SEEN[rule] = SEEN.get(rule, 0) + 1
        return how if not times or SEEN[rule] <= int(times) else ""


class Handler(http.server.SimpleHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def answer(self, status, body=b"", headers=(), send=None):
        self.send_response(status)
        for name, value in [("Content-Length", len(body)), *headers]:
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body[:send])
        self.close_connection |= send is not None

    def git(self, how):
        path, _, query = self.path[len("/git"):].partition("?")
        variables = dict(
            PATH=os.environ["PATH"], GIT_PROJECT_ROOT=str(TOP), GIT_HTTP_EXPORT_ALL="1", PATH_INFO=path, QUERY_STRING=query,
            REQUEST_METHOD=self.command, CONTENT_TYPE=self.headers.get("Content-Type", ""),
            GIT_PROTOCOL="" if how == "v0" else self.headers.get("Git-Protocol", ""),
        )
        output = subprocess.run(["git", "http-backend"], input=self.request_body, env=variables, capture_output=True).stdout
        head, _, body = output.partition(b"\r\n\r\n")
        headers = dict(line.split(": ", 1) for line in head.decode().split("\r\n"))
        return int(headers.pop("Status", "200").split()[0]), body, list(headers.items())

    def do_GET(self):
        self.request_body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        is_fetch = b"want " in self.request_body
        with LOCK, open(TOP.parent / "requests", "a") as log:
            deepen = re.findall(rb"deepen \d+", self.request_body)
            print(self.command, self.path, self.headers.get("Range", ""), self.headers.get("Authorization", ""), *self.headers.get_all("Referer", []), *deepen, file=log)
        how = fault(self.path + ("#fetch" if is_fetch else ""))
        if how == "slow":
            time.sleep(0.03)
        if how.isdigit():
            return self.answer(int(how), headers=[("Retry-After", "0")])
        if how == "login" and self.headers.get("Authorization") != "Basic " + base64.b64encode(b"me:s3cret").decode():
            return self.answer(401, headers=[("WWW-Authenticate", "Basic")])
        if how.startswith("http"):
            return self.answer(302, headers=[("Location", how + self.path.replace("/old", ""))])
        if how == "html":
            return self.answer(200, b"<!DOCTYPE html><html>Sign in</html>", [("Content-Type", "text/html")])
        if self.path.startswith("/git/"):
            status, body, headers = self.git(how)
        elif how in ("stuck", "wall"):
            # Whatever range is asked for, the answer starts at 0 and ends at the same byte.
            self.answer(200, (TOP / self.path[1:]).read_bytes(), send=1000)
            return time.sleep(20 if how == "stuck" else 0)
        elif how in ("", "slow", "login"):
            return super().do_GET()
        else:
            file = TOP / urllib.parse.unquote(self.path[1:])
            status, body, headers = 200, file.read_bytes(), [("Last-Modified", self.date_time_string(file.stat().st_mtime))]
            start = int(re.sub(r"\D", "", self.headers.get("Range", "0")))
            if start:
                headers.append(("Content-Range", f"bytes {start}-{len(body) - 1}/{len(body)}"))
                status, body = 206, body[start:]
        body = {
            "corrupt": body[: len(body) // 2] + bytes(byte ^ 1 for byte in body[len(body) // 2 :][:1]) + body[len(body) // 2 + 1 :],
            "long": body + b"more",
            "short": body[: len(body) // 2],
            "band3": b"000dpackfile\n0012\x03out of \x1bdisk\n",
            "badlength": b"0003",
        }.get(how, body)
        self.answer(status, body, headers, (len(body) + 1) // 2 if how in ("cut", "stall") else None)
        if how == "stall":
            time.sleep(20)

    do_POST = do_GET


class Server(http.server.ThreadingHTTPServer):
    request_queue_size = 256

    def handle_error(self, *_):
        """Clients hang up on purpose."""


server = Server(("127.0.0.1", 0), lambda *arguments: Handler(*arguments, directory=TOP))
print(server.server_port, flush=True)
threading.Thread(target=server.serve_forever, daemon=True).start()
sys.stdin.read()
