"""Real servers on loopback: OpenSSH, SeaweedFS for S3, PostgreSQL and HTTPS; and a line to them that can be cut."""

import getpass
import json
import os
import secrets
import shutil
import signal
import socket
import ssl
import subprocess
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

LOOPBACK = "127.0.0.1"
PATIENCE_SECONDS = 120
ROOT = Path(__file__).parents[2]


def program(name, *elsewhere):
    found = shutil.which(name, path=os.pathsep.join(map(str, (*os.get_exec_path(), *elsewhere))))
    assert found, f"{name} is not installed. .ci/install puts in every server that the long tests need."
    return found


def free_ports(count):
    servers = [socket.create_server((LOOPBACK, 0)) for _ in range(count)]
    ports = [each.getsockname()[1] for each in servers]
    for each in servers:
        each.close()
    return ports


@contextmanager
def running(command, log, is_ready, stop=signal.SIGKILL, **options):
    with log.open("wb") as output:
        process = subprocess.Popen(
            list(map(str, command)), stdin=subprocess.DEVNULL, stdout=output, stderr=output, process_group=0, **options
        )
    try:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not is_ready():
            assert process.poll() is None and time.monotonic() < deadline, log.read_text()[-2000:]
            time.sleep(0.1)
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, stop)
        process.wait(PATIENCE_SECONDS)


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


def new_key(path):
    """Returns its fingerprint, as OpenSSH works it out."""
    subprocess.run([program("ssh-keygen"), "-q", "-t", "ed25519", "-N", "", "-f", path], check=True)
    return subprocess.check_output([program("ssh-keygen"), "-l", "-f", path], text=True).split()[1]


@dataclass(frozen=True)
class SftpServer:
    port: int
    key_file: Path
    host_key: str
    public_host_key: str

    def url(self, folder, port=None):
        return f"sftp://{getpass.getuser()}@{LOOPBACK}:{port or self.port}{folder}/"

    def settings(self, folder, port=None):
        """The lines of a [source.NAME] or [deliver.NAME] for a local folder."""
        return f'url = "{self.url(folder, port)}"\nkey_file = "{self.key_file}"\nhost_key = "{self.host_key}"\n'


@contextmanager
def sftp_server(parent, *sftp_options):
    """OpenSSH, letting in only this user, with a key made for the test, and only for SFTP."""
    folder, [port] = Path(tempfile.mkdtemp(prefix="sshd-", dir=parent)), free_ports(1)
    fingerprint = new_key(folder / "host")
    new_key(folder / "user")
    if os.geteuid() == 0:
        Path("/run/sshd").mkdir(exist_ok=True)  # run by root, it will not start without this
    sftp = " ".join(("internal-sftp", *sftp_options))
    (folder / "config").write_text(
        f"ListenAddress {LOOPBACK}:{port}\nHostKey {folder}/host\nAuthorizedKeysFile {folder}/user.pub\nPidFile none\n"
        "StrictModes no\nUsePAM no\nPasswordAuthentication no\nKbdInteractiveAuthentication no\nDisableForwarding yes\n"
        f"Subsystem sftp {sftp}\nForceCommand {sftp}\n"
    )
    command = [program("sshd", "/usr/sbin"), "-D", "-e", "-f", folder / "config"]
    with running(command, folder / "log", lambda: "Server listening" in (folder / "log").read_text()):
        yield SftpServer(port, folder / "user", fingerprint, (folder / "host.pub").read_text())


@dataclass(frozen=True)
class S3Server:
    port: int
    secret: str
    files: object  # an s3fs of the test's own

    def settings(self, path, port=None):
        return (
            f'url = "s3://{path}/"\nendpoint = "http://{LOOPBACK}:{port or self.port}"\nregion = "us-east-1"\n'
            'access_key = "desk"\nsecret_key = "${S3_SECRET}"\n'
        )


@contextmanager
def s3_server(parent):
    """SeaweedFS, with one bucket called `bucket`, which checks each request's signature."""
    from s3fs import S3FileSystem

    folder, secret = Path(tempfile.mkdtemp(prefix="s3-", dir=parent)), secrets.token_hex()
    desk = {"name": "desk", "credentials": [{"accessKey": "desk", "secretKey": secret}], "actions": ["Admin"]}
    (folder / "users.json").write_text(json.dumps({"identities": [desk]}))
    names = [f"{part}.port{suffix}" for part in ("s3", "master", "volume", "filer") for suffix in ("", ".grpc")]
    ports = dict(zip(names, free_ports(len(names)), strict=True))
    command = [
        program("weed", ROOT / ".venv/seaweedfs/bin"),
        *("server", "-s3", f"-dir={folder}", f"-ip={LOOPBACK}", f"-s3.config={folder}/users.json"),
        *("-master.telemetry=false", "-s3.port.iceberg=0", "-master.volumeSizeLimitMB=64", "-volume.minFreeSpace=1MiB"),
        *("-volume.max=20", "-filer.localSocket=filer.sock", "-s3.localSocket=s3.sock"),
        *(f"-{name}={port}" for name, port in ports.items()),
    ]
    port = ports["s3.port"]
    files = S3FileSystem(
        key="desk",
        secret=secret,
        endpoint_url=f"http://{LOOPBACK}:{port}",
        client_kwargs={"region_name": "us-east-1"},
        use_listings_cache=False,
    )
    with running(command, folder / "log", lambda: is_listening(port), cwd=folder):
        files.call_s3("create_bucket", Bucket="bucket")
        files.pipe_file("bucket/ready", b"the first write waits for a volume")
        yield S3Server(port, secret, files)


def new_certificate(folder):
    """A certificate for the loopback address that nobody has signed, and its key."""
    certificate, key = folder / "certificate.pem", folder / "key.pem"
    subject = ("-subj", "/CN=test", "-addext", f"subjectAltName=IP:{LOOPBACK}")
    options = ("-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", "2")
    command = [program("openssl"), "req", *options, *subject, "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    return certificate, key


@dataclass(frozen=True)
class PostgresServer:
    port: int
    password: str
    certificate: Path

    def connect(self):
        import psycopg2

        return psycopg2.connect(host=LOOPBACK, port=self.port, user="desk", password=self.password, dbname="postgres")

    def settings(self, port=None):
        return f'database = "postgresql://desk:${{DB_PASSWORD}}@{LOOPBACK}:{port or self.port}/postgres"\n'


@contextmanager
def postgres_server():
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin"), key=lambda each: -float(each.parent.name))
    programs, [port] = Path(program("initdb", *debian)).resolve().parent, free_ports(1)
    password = f"p@ss/{secrets.token_hex(8)}"  # characters that mean something in an address
    with tempfile.TemporaryDirectory(prefix="indexsmith-postgres-") as name:  # pytest's folders are closed to others
        folder = Path(name)
        (folder / "password").write_text(password)
        certificate, key = new_certificate(folder)
        owner = {"cwd": folder}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            owner |= {"user": "postgres", "group": "postgres", "extra_groups": []}
            for path in (folder, *folder.iterdir()):
                shutil.chown(path, "postgres")
        options = ("--username=desk", "--pwfile=password", "--auth=scram-sha-256", "--no-sync", "--encoding=UTF8")
        subprocess.run([programs / "initdb", "data", "--no-locale", *options], check=True, capture_output=True, **owner)
        secure = ("--ssl=on", f"--ssl_cert_file={certificate}", f"--ssl_key_file={key}")
        command = [programs / "postgres", "-D", "data", "-h", LOOPBACK, "-p", port, "-k", "", "-F", *secure]
        log = folder / "log"
        with running(command, log, lambda: "ready to accept" in log.read_text(), signal.SIGINT, **owner):
            yield PostgresServer(port, password, certificate)


class Files(SimpleHTTPRequestHandler):
    """Python's own file server. It keeps each request, and `server.answer` may reply in its place."""

    def send_head(self):
        self.server.requests.append(self)
        if status := self.server.answer(self):
            self.send_response(status[0])
            for name, value in (status[1] | {"Content-Length": "0"}).items():
                self.send_header(name, value)
            return self.end_headers()
        return super().send_head()

    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        status = (self.server.answer(self) or (200, {}))[0]
        if status == 200:
            self.server.posts.append(body)
        self.send_response(status)
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def web_server(folder, certificate=None):
    with ThreadingHTTPServer((LOOPBACK, 0), partial(Files, directory=folder)) as server:
        server.requests, server.posts, server.answer = [], [], lambda request: None
        server.handle_error = lambda *_: None  # lines are cut on purpose
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(*certificate)
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


class Line:
    """Relays to a port. While `cuts` is above zero, a connection that has carried `cut_after` bytes is dropped."""

    def __init__(self, target):
        self.target, self.cut_after, self.cuts, self.dropped = target, 0, 0, 0
        self.on_cut = lambda: None
        self._listener = socket.create_server((LOOPBACK, 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, far = self._listener.accept()[0], socket.create_connection((LOOPBACK, self.target))
                for ends in ((near, far), (far, near)):
                    ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._relay, args=ends, daemon=True).start()

    def _relay(self, source, sink):
        carried = 0
        with source, suppress(OSError):
            while chunk := source.recv(16384):
                carried += len(chunk)
                if self.cuts > 0 and carried > self.cut_after:
                    self.cuts, self.dropped = self.cuts - 1, self.dropped + 1
                    self.on_cut()
                    break
                sink.sendall(chunk)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
