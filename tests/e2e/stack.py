"""An operator's stack: a real Mosquitto, HTTP, Prometheus's checker and a headless Chromium."""

import contextlib
import getpass
import http.client
import json
import shutil
import socket
import subprocess
import threading
from urllib.parse import urlsplit

from harness import TIMEOUT

HTTP = ("--http", "127.0.0.1:0")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Mosquitto:
    """A broker that keeps its sessions over a restart.

    `port` is open to the test's own clients. `guarded_port` has the `guard` lines of settings.
    `limits` are further lines for the first.
    """

    def __init__(self, directory, spawn, *guard, limits=()):
        self.spawn, self.port, self.guarded_port = spawn, free_port(), free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.qos = 1
        self.config = directory / "mosquitto.conf"
        self.config.write_text("\n".join([
            "per_listener_settings true", f"user {getpass.getuser()}", "persistence true",
            f"persistence_location {directory}/", "max_queued_messages 99999", "log_dest stderr",
            "log_type information", "log_type error", "log_type subscribe",
            f"listener {self.port} 127.0.0.1", "allow_anonymous true", *limits,
            f"listener {self.guarded_port} 127.0.0.1", *guard, ""]))
        self.start()

    def start(self):
        self.process = self.spawn(shutil.which("mosquitto") or "/usr/sbin/mosquitto", "-c",
                                  self.config)
        self.process.wait_stderr(r"mosquitto version \S+ running")

    def stop(self):
        self.process.stop()

    def client(self, program):
        return [program, "-h", "127.0.0.1", "-p", str(self.port), "-q", str(self.qos)]

    def subscribe(self, topic, name="watcher"):
        """A process whose events() are the messages. It misses none over a restart."""
        process = self.spawn(*self.client("mosquitto_sub"), "-t", topic, "-c", "-i", name,
                             "-F", "%j")
        self.process.wait_stderr(f"{name} {self.qos} ")
        return process

    def publish(self, topic, payload, *options):
        subprocess.run([*self.client("mosquitto_pub"), "-t", topic, *(options or ["-s"])],
                       input=payload, check=True, timeout=TIMEOUT)

    def retained(self, topic):
        return subprocess.run([*self.client("mosquitto_sub"), "-t", topic, "-C", "1", "-N"],
                              capture_output=True, text=True, check=True, timeout=TIMEOUT).stdout


class BrokerFront:
    """Stands before a broker, and plays brokers that Mosquitto cannot.

    `rule(packet)` sees each packet from a client. It returns None to pass it on, bytes to answer it
    itself, or HANG_UP.
    """

    HANG_UP = object()

    def __init__(self, broker, rule):
        self.broker, self.rule, self.connections = broker, rule, 0
        self.server = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self.server.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self.server.shutdown(socket.SHUT_RDWR)
        self.server.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while client := self.server.accept()[0]:
                self.connections += 1
                behind = socket.create_connection(("127.0.0.1", self.broker.port))
                for way in (client, behind, self.rule), (behind, client, lambda _: None):
                    threading.Thread(target=self._carry, args=way, daemon=True).start()

    def _carry(self, source, target, rule):
        source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with source, source.makefile("rb") as stream:
            with contextlib.suppress(OSError, IndexError):
                while (answer := rule(packet := self._read(stream))) is not self.HANG_UP:
                    (source if answer else target).sendall(answer or packet)
            with contextlib.suppress(OSError):
                target.shutdown(socket.SHUT_RDWR)

    @staticmethod
    def _read(stream):
        header, size, shift = stream.read(1), 0, 0
        while True:
            header += bytes([byte := stream.read(1)[0]])
            size, shift = size | (byte & 127) << shift, shift + 7
            if byte < 128:
                return header + stream.read(size)


def payloads(subscriber, topic):
    return [json.loads(message["payload"]) for message in subscriber.events(topic=topic)]


def make_certificate(directory, name, issuer=None, address="127.0.0.1"):
    """Writes NAME.crt and NAME.key, and returns both paths. Without an issuer, an authority."""
    certificate, key = directory / f"{name}.crt", directory / f"{name}.key"
    signing = ["-CA", issuer[0], "-CAkey", issuer[1], "-addext", f"subjectAltName=IP:{address}",
               "-addext", "basicConstraints=CA:FALSE"] if issuer else []
    subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                    "ec_paramgen_curve:P-256", "-nodes", "-days", "1", "-subj", f"/CN={name}",
                    "-keyout", key, "-out", certificate, *signing], check=True, capture_output=True)
    return certificate, key


class Site:
    """What a daemon serves with --http."""

    def __init__(self, daemon):
        self.url = daemon if isinstance(daemon, str) else daemon.wait_stderr(r"serving (\S+)")[1]
        self.port = urlsplit(self.url).port

    def request(self, path, method="GET", **headers):
        """The response, with its body as `text`."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=TIMEOUT)
        try:
            connection.request(method, path, headers=headers)
            response = connection.getresponse()
            response.text = response.read().decode()
            return response
        finally:
            connection.close()

    def get(self, path):
        response = self.request(path)
        assert response.status == 200, response.text
        return response.text

    def api(self, path):
        return json.loads(self.get(f"/api/v1/{path}"))

    def metrics(self):
        """Each series, less its `zircon_`, with its value."""
        samples = (line.rpartition(" ") for line in self.get("/metrics").splitlines())
        return {name.removeprefix("zircon_"): float(value) for name, _, value in samples
                if not name.startswith("#")}

    def check_metrics(self):
        checked = subprocess.run(["promtool", "check", "metrics"], input=self.get("/metrics"),
                                 capture_output=True, text=True)
        assert (checked.returncode, checked.stderr) == (0, "")


def chromium():
    """A Selenium driver whose browser can reach nothing but 127.0.0.1."""
    from selenium import webdriver
    from selenium.webdriver.chrome.service import Service

    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium") or shutil.which("chromium-browser")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in ("headless=new", "no-sandbox", "disable-gpu", "disable-dev-shm-usage",
                 "disable-background-networking", "disable-component-update", "no-proxy-server",
                 "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"):
        options.add_argument(f"--{flag}")
    return webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options)


def resize(browser, width, height, phone=False, scale=1):
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {
        "width": width, "height": height, "deviceScaleFactor": scale, "mobile": phone})
