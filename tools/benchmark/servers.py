"""The servers that jobs push to, on loopback.

Each takes a directory for its files, and yields the variables that point gar and rclone at it.
"""

import contextlib
import getpass
import os
import shlex
import shutil
import socket
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from .measure import shell
from .relay import with_latency

Variables = dict[str, str]
Server = Callable[[Path], contextlib.AbstractContextManager[Variables]]

START_SECONDS = 60
ROUND_TRIP_SECONDS = 0.030

ACCESS_KEY = "madeupkey"
SECRET_KEY = "madeupsecret"


def find_program(name: str) -> str:
    path = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    if path is None:
        raise SystemExit(f"this job needs {name} on the PATH")
    return path


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port: int = listener.getsockname()[1]
        return port


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def running(command: list[str], port: int, log: Path, variables: Variables) -> Iterator[None]:
    with log.open("w") as output:
        server = subprocess.Popen(command, env=os.environ | variables, stdout=output, stderr=output)
    try:
        deadline = time.monotonic() + START_SECONDS
        while not is_listening(port):
            if server.poll() is not None or time.monotonic() > deadline:
                raise SystemExit(f"{command[0]} did not start:\n{log.read_text()}")
            time.sleep(0.05)
        yield
    finally:
        server.kill()
        server.wait()


@contextlib.contextmanager
def no_server(_home: Path) -> Iterator[Variables]:
    yield {}


@contextlib.contextmanager
def minio(home: Path) -> Iterator[Variables]:
    """Has the bucket `bucket`. To rclone it is `server:`."""
    port = free_port()
    endpoint = f"http://127.0.0.1:{port}"
    command = [find_program("minio"), "server", "--quiet", "--address", f"127.0.0.1:{port}", str(home / "minio")]
    settings = {
        "MINIO_ROOT_USER": ACCESS_KEY,
        "MINIO_ROOT_PASSWORD": SECRET_KEY,
        "MINIO_UPDATE": "off",
        "MINIO_BROWSER": "off",
        "MINIO_CALLHOME_ENABLE": "off",
    }
    variables = {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": ACCESS_KEY,
        "AWS_SECRET_ACCESS_KEY": SECRET_KEY,
        "AWS_CA_BUNDLE": "",
        "RCLONE_CONFIG": "/dev/null",
        "RCLONE_CONFIG_SERVER_TYPE": "s3",
        "RCLONE_CONFIG_SERVER_PROVIDER": "Minio",
        "RCLONE_CONFIG_SERVER_ENDPOINT": endpoint,
        "RCLONE_CONFIG_SERVER_ACCESS_KEY_ID": ACCESS_KEY,
        "RCLONE_CONFIG_SERVER_SECRET_ACCESS_KEY": SECRET_KEY,
    }
    with running(command, port, home / "minio.log", settings):
        # MinIO listens some time before it is ready.
        shell("rclone mkdir server:bucket --retries 30 --retries-sleep 1s", home, **variables)
        yield variables


@contextlib.contextmanager
def distant_sshd(home: Path) -> Iterator[Variables]:
    """OpenSSH behind 30 ms of latency. To gar it is `ssh://server`, and to rclone `server:`."""
    sshd = find_program("sshd")
    shell("ssh-keygen -q -t ed25519 -N '' -f host_key; ssh-keygen -q -t ed25519 -N '' -f user_key", home)
    if os.geteuid() == 0:
        # Sshd confines its unprivileged child to this directory.
        Path("/run/sshd").mkdir(exist_ok=True)

    port = free_port()
    server_config = [
        f"ListenAddress 127.0.0.1:{port}",
        f'HostKey "{home}/host_key"',
        f'AuthorizedKeysFile "{home}/user_key.pub"',
        "PidFile none",
        "StrictModes no",
        # The account's own login scripts stay out of the times.
        f'SetEnv "HOME={home}"',
        "Subsystem sftp internal-sftp",
        # By default, sshd would refuse some of rclone's connections.
        "MaxStartups 100",
    ]
    (home / "sshd_config").write_text("\n".join(server_config) + "\n")
    command = [sshd, "-D", "-e", "-f", str(home / "sshd_config")]

    with running(command, port, home / "sshd.log", {}), with_latency(port, ROUND_TRIP_SECONDS) as relay_port:
        client_config = [
            "HostName 127.0.0.1",
            f"Port {relay_port}",
            f'IdentityFile "{home}/user_key"',
            f'UserKnownHostsFile "{home}/known_hosts"',
            "StrictHostKeyChecking accept-new",
        ]
        (home / "ssh_config").write_text("\n".join(client_config) + "\n")
        yield {
            "GAR_SSH_COMMAND": shlex.join(["ssh", "-F", str(home / "ssh_config")]),
            "RCLONE_CONFIG": "/dev/null",
            "RCLONE_CONFIG_SERVER_TYPE": "sftp",
            "RCLONE_CONFIG_SERVER_HOST": "127.0.0.1",
            "RCLONE_CONFIG_SERVER_PORT": str(relay_port),
            "RCLONE_CONFIG_SERVER_USER": getpass.getuser(),
            # Otherwise rclone runs md5sum on the server for each file, and the login shell takes most of the time.
            "RCLONE_CONFIG_SERVER_DISABLE_HASHCHECK": "true",
            "RCLONE_CONFIG_SERVER_KEY_FILE": str(home / "user_key"),
        }
