"""Real servers on loopback, each for as long as a `with` lasts. nginx, HAProxy and Apache are Debian's packages."""

import contextlib
import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextlib.contextmanager
def _running(command: Sequence[object], port: int, **options: object) -> Iterator[int]:
    with subprocess.Popen(list(map(str, command)), **options) as server:
        try:
            for _ in range(100):
                with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.1)
            yield port
            time.sleep(0.3)  # for the last lines of its log
        finally:
            server.terminate()


@contextlib.contextmanager
def gunicorn(workers: int, *flags: str, core: int | None = None) -> Iterator[int]:
    """Serves tools/sleepy_app.py, and gives its port. With a `core`, all its workers share that one."""
    with socket.create_server(("127.0.0.1", 0), backlog=2048) as listener:
        command = [sys.executable, "-m", "gunicorn", f"--workers={workers}", f"--bind=fd://{listener.fileno()}"]
        command += ["--log-level=error", *flags, "sleepy_app:app"]
        command = command if core is None else ["taskset", "-c", str(core), *command]
        port = listener.getsockname()[1]
        with _running(command, port, cwd=Path(__file__).parent, pass_fds=[listener.fileno()]):
            urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                f"http://127.0.0.1:{port}/", timeout=30
            ).close()
            time.sleep(2)  # for the other workers
            yield port


def nginx(folder: Path, backends: Sequence[int], formats: Mapping[str, str]) -> contextlib.AbstractContextManager[int]:
    """Round robin. Each of the `formats`, as it stands behind `log_format NAME`, is written to the file NAME."""
    port, servers = free_port(), "".join(f"server 127.0.0.1:{each} max_fails=0;" for each in backends)
    logs = "".join(f"log_format {name} {text}; access_log {folder / name} {name};" for name, text in formats.items())
    temporary = "".join(f"{each}_temp_path {folder};" for each in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/nginx.pid; events {{ worker_connections 4096; }} "
        f"http {{ {logs} {temporary} upstream app {{ {servers} }} "
        f"server {{ listen 127.0.0.1:{port}; location / {{ proxy_pass http://app; }} }} }}"
    )
    return _running(["nginx", "-e", folder / "errors", "-c", folder / "nginx.conf"], port)


@contextlib.contextmanager
def haproxy(log: Path, backend: int, maxconn: int, mode: str, envelope: str) -> Iterator[int]:
    port, settings = free_port(), log.with_suffix(".cfg")
    settings.write_text(
        f"global\n log stdout format {envelope} local0\n maxconn 1000\n"
        f"listen app\n mode {mode}\n log global\n option {mode}log\n option dontlognull\n bind 127.0.0.1:{port}\n"
        f" timeout client 30s\n timeout server 30s\n timeout connect 5s\n"
        f" server s1 127.0.0.1:{backend} maxconn {maxconn}\n"
    )
    with log.open("w") as output, _running(["haproxy", "-db", "-f", settings], port, stdout=output):
        yield port


def apache(folder: Path, backend: int, formats: Mapping[str, str]) -> contextlib.AbstractContextManager[int]:
    port, names = free_port(), ("mpm_event", "authz_core", "proxy", "proxy_http")
    lines = [f"LoadModule {name}_module /usr/lib/apache2/modules/mod_{name}.so" for name in names]
    lines += ["ServerName localhost", f"Listen 127.0.0.1:{port}", f"PidFile {folder}/apache.pid", "User www-data"]
    lines += ["Group www-data", f"ErrorLog {folder}/errors", f"ProxyPass / http://127.0.0.1:{backend}/ disablereuse=On"]
    lines += [f'CustomLog {folder / name} "{text}"' for name, text in formats.items()]
    (folder / "apache.conf").write_text("\n".join(lines) + "\n")
    # In a session of its own, since it signals its whole group when it stops.
    return _running(
        ["apache2", "-DFOREGROUND", "-d", folder, "-f", folder / "apache.conf"], port, start_new_session=True
    )
