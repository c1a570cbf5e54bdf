"""What lies between the daemons: a programmable UDP link on loopback, and network namespaces."""

import contextlib
import ctypes
import fcntl
import os
import random
import selectors
import shutil
import socket
import struct
import subprocess
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import address_of, wait_for

TUNSETIFF, IFF_TUN_NO_PI = 0x400454CA, 0x1001


def is_data(datagram):
    """Whether a datagram carries a reading, and is no management message or nudge."""
    return not datagram.startswith(b"\xffZC")


def flip_bit(datagram, bit=0):
    changed = bytearray(datagram)
    changed[bit // 8] ^= 1 << bit % 8
    return bytes(changed)


# A rule takes a datagram and the link's random generator, and returns what to pass on.

def forward(datagram, _):
    return [datagram]


def cut(*_):
    return []


def lossy(share):
    return lambda datagram, rng: [] if rng.random() < share else [datagram]


def unruly(share):
    """Loses, repeats and delays that share of the datagrams each."""
    held = []

    def rule(datagram, rng):
        fate = rng.random() / share
        passed = [datagram] * (0 if fate < 2 else 2 if fate < 3 else 1)
        if fate < 1:
            held.append(datagram)
        elif held and rng.random() < 0.2:
            passed.append(held.pop(rng.randrange(len(held))))
        return passed
    return rule


def on_data(number, change):
    """Passes change(datagram), a list, in place of the `number`th data datagram, from 1."""
    seen = 0

    def rule(datagram, _):
        nonlocal seen
        seen += is_data(datagram)
        return change(datagram) if is_data(datagram) and seen == number else [datagram]
    return rule


def udp_socket(host="127.0.0.1"):
    opened = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    opened.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 8 << 20)
    opened.bind((host, 0))
    return opened


class Link:
    """Forwards between its `address` and `target`, by rules that may be replaced at any time.

    `up` is towards the target. `seen_up` and `seen_down` hold what arrived, before the rules.
    Each client gets its own outer port, as behind NAT. A target of None swallows everything.
    """

    def __init__(self, target=None, up=forward, down=forward, seed=1):
        self.target, self.up, self.down = target, up, down
        self.seen_up, self.seen_down = [], []
        self._up_rng, self._down_rng = random.Random(2 * seed), random.Random(2 * seed + 1)
        self._front = udp_socket()
        self.port = self._front.getsockname()[1]
        self.address = f"127.0.0.1:{self.port}"
        self._outer = {}
        self._latest = None
        self._lock = threading.Lock()
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._front, selectors.EVENT_READ)
        self._open = True
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if not self._open:
            return
        self._open = False
        self._thread.join()
        for key in list(self._selector.get_map().values()):
            key.fileobj.close()
        self._selector.close()

    def data(self):
        """The data datagrams that arrived on their way up."""
        return [datagram for datagram in self.seen_up if is_data(datagram)]

    def reading(self):
        """Waits for the first data datagram, and returns it without its watermark."""
        return wait_for(self.data, "a reading")[0][:-24]

    def inject(self, datagram):
        """Sends to the target as the latest client, past the rules."""
        self._send_up(datagram, self._latest)

    def inject_down(self, datagram):
        """Sends to the latest client as the target, past the rules."""
        self._front.sendto(datagram, self._latest)

    def rebind(self):
        """Gives every client a new outer port."""
        with self._lock:
            self._outer = {}

    def _send_up(self, datagram, client):
        if self.target is None:
            return
        with self._lock:
            if client not in self._outer:
                self._outer[client] = udp_socket()
                self._selector.register(self._outer[client], selectors.EVENT_READ, client)
            outer = self._outer[client]
        host, _, port = address_of(self.target).rpartition(":")
        outer.sendto(datagram, (host, int(port)))

    def _serve(self):
        while self._open:
            for key, _ in self._selector.select(0.05):
                datagram, sender = key.fileobj.recvfrom(65536)
                if key.fileobj is self._front:
                    self._latest = sender
                    self.seen_up.append(datagram)
                    for passed in self.up(datagram, self._up_rng):
                        self._send_up(passed, sender)
                elif key.data:
                    self.seen_down.append(datagram)
                    for passed in self.down(datagram, self._down_rng):
                        self._front.sendto(passed, key.data)


class Namespace:
    """A host of the test's own. Pass `prefix=host.prefix` to run zircon on it."""

    def __init__(self):
        self.name = f"zircon-{uuid.uuid4().hex[:10]}"
        self.prefix = ("ip", "netns", "exec", self.name)
        self._interfaces = 0
        if os.geteuid() != 0 or not shutil.which("ip"):
            pytest.skip("network namespaces need root and iproute2")
        made = subprocess.run(["ip", "netns", "add", self.name], capture_output=True, text=True)
        if made.returncode:
            pytest.skip(f"cannot make a network namespace: {made.stderr.strip()}")
        self.run("ip", "link", "set", "lo", "up")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        subprocess.run(["ip", "netns", "delete", self.name], check=True)

    def run(self, *argv, **options):
        """Runs any program on this host, and returns its output."""
        return subprocess.run([*self.prefix, *map(str, argv)], check=True, text=True,
                              stdout=subprocess.PIPE, **options).stdout

    def connect(self, address, peer, peer_address):
        """Lays a cable to `peer`. Addresses read "192.0.2.1/24". Returns both interfaces' names."""
        near, far = f"eth{self._interfaces}", f"eth{peer._interfaces}"
        self.run("ip", "link", "add", near, "type", "veth", "peer", "name", far, "netns", peer.name)
        for host, interface, cidr in ((self, near, address), (peer, far, peer_address)):
            host._interfaces += 1
            host.run("ip", "address", "add", cidr, "dev", interface)
            host.run("ip", "link", "set", interface, "up")
        return near, far

    def tunnel(self, address):
        """A new interface with that address. Returns the file that its IP packets come out of."""
        name = f"tun{self._interfaces}"
        self._interfaces += 1

        def create():
            with open(f"/run/netns/{self.name}") as namespace:
                assert ctypes.CDLL(None).setns(namespace.fileno(), 0) == 0
            device = open("/dev/net/tun", "r+b", buffering=0)
            fcntl.ioctl(device, TUNSETIFF, struct.pack("16sH22x", name.encode(), IFF_TUN_NO_PI))
            return device

        if not os.path.exists("/dev/net/tun"):
            pytest.skip("this kernel has no TUN devices")
        with ThreadPoolExecutor(1) as thread:
            device = thread.submit(create).result()
        self.run("ip", "address", "add", address, "dev", name)
        self.run("ip", "link", "set", name, "up")
        return device


class Cable:
    """Joins two namespaces, and puts each IP packet through a rule. It needs no netem."""

    def __init__(self, near, near_address, far, far_address, make_rule, seed=1):
        self.whole = True
        self._ends = near.tunnel(near_address), far.tunnel(far_address)
        self._open = True
        self._thread = threading.Thread(target=self._serve, args=(make_rule, seed), daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._open = False
        self._thread.join()
        for end in self._ends:
            end.close()

    def _serve(self, make_rule, seed):
        rng = random.Random(seed)
        with selectors.DefaultSelector() as selector:
            for end, other in (self._ends, self._ends[::-1]):
                selector.register(end, selectors.EVENT_READ, (other, make_rule()))
            while self._open:
                for key, _ in selector.select(0.05):
                    other, rule = key.data
                    packet = key.fileobj.read(65536)
                    for passed in rule(packet, rng) if self.whole else []:
                        with contextlib.suppress(OSError):  # the interface is down
                            other.write(passed)
