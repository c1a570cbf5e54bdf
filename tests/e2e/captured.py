"""What can be done with one node's key file. The openssl command line does all the cryptography."""

import functools
import re
import socket
import struct
import subprocess
import time

from harness import TIMEOUT
from links import udp_socket

MAGIC = b"\xffZC\x01"
QUESTION, ANSWER = 4, 68
STORE, STORE_WATERMARK, QUERY, STORE_NEXT, DELETE = range(1, 6)
TAG, CHAIN, DIGEST, SEAL, CHECK = 4, 5, 6, 7, 9  # what a derived key is for


def openssl(*args, input):
    return subprocess.run(["openssl", *args], input=input, capture_output=True, check=True).stdout


def aes(key, blocks, *options):
    return openssl("enc", "-aes-128-ecb", "-nopad", "-K", key.hex(), *options, input=blocks)


def cmac(key, message):
    return openssl("mac", "-binary", "-cipher", "aes-128-cbc", "-macopt", f"hexkey:{key.hex()}",
                   "CMAC", input=message)


def hash_part(data):
    return openssl("dgst", "-sha256", "-binary", input=data)[:8]


@functools.cache
def derive(secret, use):
    return aes(secret, b"zircon\x01" + bytes([use]) + bytes(8))


def xor(data, stream):
    return bytes(a ^ b for a, b in zip(data, stream))


def header(node, seq, seconds, flags=0):
    return (node << 4 | flags).to_bytes(3, "big") + struct.pack("!II", seq, seconds)


class Captured:
    """A node under the keys that it was enrolled with. It talks only to loopback daemons."""

    def __init__(self, net, name, role="source"):
        identity = bytes.fromhex(re.search(r"[0-9a-f]{184}", net.key(name, role).read_text())[0])
        self.id, _, self.address, self.epoch = struct.unpack_from("!II4sI", identity, 8)
        self.secret, network = identity[24:40], identity[56:72]
        self.check_key, self.network_key = derive(network, CHECK), derive(network, CHECK + 1)
        self.messages = 0

    # ---- The chained watermark ----

    def tag(self, reading, head):
        return cmac(derive(self.secret, TAG), reading + head)[:8]

    def step(self, reading, head, tag, hop):
        digest = cmac(derive(self.secret, DIGEST), reading + head)
        block = xor(tag + bytes(7), digest) + bytes([0x80 | hop])
        return aes(derive(self.secret, CHAIN), block)[:8]

    def mark(self, payload, head, tag, hops=0, slot=None):
        """The whole datagram, with a good hop check."""
        clear = bytes([(self.epoch % 2 if slot is None else slot) << 6 | hops])
        rest = tag + cmac(self.check_key, payload + head + tag + clear)[:4] + clear
        return payload + xor(head, aes(self.network_key, rest + bytes(3))) + rest

    def header_of(self, datagram):
        return xor(datagram[-24:-13], aes(self.network_key, datagram[-13:] + bytes(3)))

    # ---- The paper's watermark ----

    def record(self, address, seconds, number, hop):
        return aes(self.network_key, address + struct.pack("!IIB3x", seconds, number, hop))

    def features_of(self, datagram):
        """The address, time, number and hop in a packet's record, and its padding."""
        return struct.unpack("!4sIIB3s", aes(self.network_key, datagram[-24:-8], "-d"))

    def store(self, gateway, reading, address, seconds=None, number=1, stamped=None):
        """Algorithm 3 in the name of `address`. Returns the datagram, unsent."""
        seconds = seconds or int(time.time())
        data = struct.pack("!II", seconds, number) + reading
        packet = data + self.record(address, seconds, stamped or number, 1) + hash_part(data)
        assert self.request(gateway, STORE, packet, struct.pack("!IB", self.epoch, 0))
        return packet

    def store_next(self, gateway, packet, address, hop):
        """The re-embedding of Algorithm 4 in the name of `address`. Returns the datagram."""
        record = self.record(address, int(time.time()), self.messages, hop)
        assert self.request(gateway, STORE_NEXT, packet, struct.pack("!I", self.epoch) + record)
        return packet[:-24] + record + packet[-8:]

    def request(self, gateway, verb, packet, tail=b""):
        return self.ask(gateway, bytes([verb]) + packet[:8] + packet[-24:-8] + tail)

    # ---- Management messages ----

    def _crypt(self, head, tag, data):
        counters = (tag + head[4:] + bytes([n]) for n in range(len(data) // 16 + 1))
        return xor(data, aes(derive(self.secret, SEAL + 1), b"".join(counters)))

    def message(self, kind, body):
        self.messages += 1
        head, content = header(self.id, 1, self.messages), bytes([kind]) + body
        tag = cmac(derive(self.secret, SEAL), MAGIC + content + head)[:8]
        return self.mark(MAGIC + self._crypt(head, tag, content), head, tag, self.epoch % 32, 3)

    def question(self, question):
        return self.message(QUESTION, struct.pack("!I", self.messages + 1) + question)

    def ask(self, gateway, question):
        """The ledger's whole answer, which is one byte."""
        with udp_socket() as link:
            link.settimeout(TIMEOUT)
            link.sendto(self.question(question), ("127.0.0.1", gateway.port))
            while True:
                reply = link.recv(2048)
                content = self._crypt(self.header_of(reply), reply[-13:-5], reply[4:-24])
                if content[0] == ANSWER:
                    ticket, answer = struct.unpack("!5xIB", content)
                    assert ticket == self.messages
                    return answer


def deliver(daemon, datagram):
    with socket.socket(type=socket.SOCK_DGRAM) as link:
        link.sendto(datagram, ("127.0.0.1", daemon.port))


def rehashed(packet, reading):
    """A packet of the paper profile with another reading, made without any key."""
    data = packet[:8] + reading
    return data + packet[-24:-8] + hash_part(data)
