"""A node that follows docs/protocol.md, and shares no code with the C one."""

from hashlib import sha256
from struct import pack, unpack

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.cmac import CMAC

MAGIC = b"\xffZC\x01"
HELLO, RECORDS, DETACHED, QUESTION = 1, 2, 3, 4
KEY, ACK, CONFIRM, ANSWER = 65, 66, 67, 68
ON_DEMAND, ENCRYPTS = 16, 32


def aes(key, block):
    return Cipher(algorithms.AES(key), modes.ECB()).encryptor().update(block)


def cmac(key, message):
    mac = CMAC(algorithms.AES(key))
    mac.update(message)
    return mac.finalize()


def xor(a, b):
    return bytes(x ^ y for x, y in zip(a, b))


def derive(key, use, a=0, b=0):
    return aes(key, b"zircon\x01" + pack(">BII", use, a, b))


def fnv(data):
    value = 0x811C9DC5
    for byte in data:
        value = (value ^ byte) * 0x01000193 % 2**32
    return pack(">I", value)


def varint(value):
    return bytes([value]) if value < 128 else bytes([value % 128 + 128]) + varint(value // 128)


def header(node, flags, seq, time):
    return (node << 4 | flags).to_bytes(3, "big") + pack(">II", seq, time)


def mask(network, tail):
    return aes(derive(network, 10), tail + bytes(3))


def watermark(network, payload, head, tag, clear):
    check = cmac(derive(network, 9), payload + head + tag + bytes([clear]))[:4]
    tail = tag + check + bytes([clear])
    return xor(head, mask(network, tail)) + tail


def read_watermark(network, datagram):
    payload, tail = datagram[:-24], datagram[-13:]
    head, tag, clear = xor(datagram[-24:-13], mask(network, tail)), tail[:8], tail[-1]
    assert payload + watermark(network, payload, head, tag, clear) == datagram
    return payload, head, tag, clear


def issue(master, node, generation, epoch, traits=0):
    version = 2 if traits & (ON_DEMAND | ENCRYPTS) else 1
    identity = (b"ZRCN" + pack(">BBxxIIII", version, traits, node, generation, 0, epoch) +
                derive(master, 1, node, generation) + derive(master, 3) +
                derive(master, 2, epoch) + derive(master, 2, epoch - 1))
    return identity + fnv(identity)


def key_file(name, identity):
    text = f"[zircon key]\nformat = 1\nname = {name}\nidentity = {identity.hex()}\n"
    return f"{text}checksum = {sha256(text.encode()).hexdigest()[:16]}\n"


def following(record, pause):
    """A full record as form 1, for the next number of the origin before it."""
    return bytes([1 << 6 | record[0]]) + varint(pause) + record[-4:]


def incident(kind, origin, seq, hops, pause, count):
    return (bytes([2 << 6 | hops, kind]) + varint(origin) + varint(seq) + varint(pause) +
            pack(">I", count))


def identity_in(key_file):
    return bytes.fromhex(key_file.split("identity = ")[1].split()[0])


class Node:
    def __init__(self, identity):
        assert identity[:5] in (b"ZRCN\x01", b"ZRCN\x02") and identity[88:] == fnv(identity[:88])
        self.traits = identity[5]
        self.id, _, _, self.epoch = unpack(">IIII", identity[8:24])
        self.key, self.base = identity[24:40], identity[40:56]
        self.network = {self.epoch % 2: identity[56:72], (self.epoch - 1) % 2: identity[72:88]}
        self.boot, self.messages = 1, 0
        self.revision_2, self.carried = identity[4] > 1, set()

    def stamp(self, reading, head, tag, hops):
        slot = self.epoch % 2
        return reading + watermark(self.network[slot], reading, head, tag, slot << 6 | hops)

    def tag(self, reading, head):
        return cmac(derive(self.key, 4), reading + head)[:8]

    def as_sent(self, reading, seq, time):
        """The bytes that travel for a reading, which are the reading unless the node encrypts."""
        if not self.traits & ENCRYPTS:
            return reading
        blocks = (aes(derive(self.key, 16), pack(">IIQ", seq, time, n)) for n in range(75))
        return xor(reading, b"".join(blocks))

    def send(self, reading, seq, time, flags=0):
        reading = self.as_sent(reading, seq, time)
        head = header(self.id, flags, seq, time)
        return self.stamp(reading, head, self.tag(reading, head), 0)

    def relay(self, packet):
        """Returns the packet to pass on, and its record."""
        reading, head, tag, clear = read_watermark(self.network[packet[-1] >> 6], packet)
        hop = clear % 64 + 1
        digest = cmac(derive(self.key, 6), reading + head)
        origin, seq = int.from_bytes(head[:3], "big") >> 4, int.from_bytes(head[3:7], "big")
        extended = self.step(digest, head, tag, hop) if self.revision_2 else \
            aes(derive(self.key, 5), tag + head[:7] + bytes([hop]))[:8]
        self.carried.add((origin, seq))
        record = bytes([hop]) + varint(origin) + varint(seq) + varint(0) + tag[:2] + digest[:2]
        return self.stamp(reading, head, extended, hop), record

    def step(self, digest, head, tag, hop):
        """As a relay with no bound on its memory, which therefore never lacks a claim."""
        origin, seq = int.from_bytes(head[:3], "big") >> 4, int.from_bytes(head[3:7], "big")
        testimony, last = bytes(7), 0x80 | hop
        if self.traits & ON_DEMAND and seq and not head[2] & 3:
            bits = sum(1 << n for n in range(8) if (origin, seq - 1 - n) in self.carried)
            testimony, last = pack(">IBH", self.boot, bits, 0), last | 0x40
        return aes(derive(self.key, 5), xor(tag + testimony, digest) + bytes([last]))[:8]

    def crypt(self, seal, head, text):
        blocks = (aes(derive(self.key, 8), seal + head[4:] + bytes([n])) for n in range(80))
        return xor(text, b"".join(blocks))

    def message(self, kind, body, base=False):
        self.messages += 1
        return self.seal(header(self.id, 0, self.boot, self.messages), kind, body, base)

    def from_gateway(self, counter, kind, body):
        """A message to this node, as the gateway makes it."""
        needed = unpack(">I", body[:4])[0] if kind == KEY else 0
        return self.seal(header(self.id, 1, counter, needed), kind, body, base=kind == KEY)

    def seal(self, head, kind, body, base):
        seal = cmac(derive(self.key, 7), MAGIC + bytes([kind]) + body + head)[:8]
        payload = MAGIC + self.crypt(seal, head, bytes([kind]) + body)
        network = self.base if base else self.network[self.epoch % 2]
        return payload + watermark(network, payload, head, seal,
                                   0xE0 if base else 0xC0 | self.epoch % 32)

    def hello(self):
        proof = cmac(derive(self.network[self.epoch % 2], 9), pack(">I", self.id))[:8]
        return self.message(HELLO, pack(">I", self.epoch) + proof + b"\x01", base=True)

    def records(self, first, records):
        return self.message(RECORDS, pack(">IIB", first, 0, 0) + bytes(3) + b"".join(records))

    def detached(self, reading, seq, time, flags=0):
        reading = self.as_sent(reading, seq, time)
        head = header(self.id, flags, seq, time)
        return self.message(DETACHED, head + self.tag(reading, head) + fnv(reading))

    def question(self, ticket, packet):
        reading, head, tag, clear = read_watermark(self.network[packet[-1] >> 6], packet)
        return self.message(QUESTION, pack(">I", ticket) + head + tag + bytes([clear]) + reading)

    def open(self, datagram):
        """Returns the type and body of a message from the gateway, and takes up a new key."""
        network = self.base if datagram[-1] & 0x20 else self.network[datagram[-1] % 2]
        payload, head, seal, _ = read_watermark(network, datagram)
        text = self.crypt(seal, head, payload[4:])
        assert seal == cmac(derive(self.key, 7), MAGIC + text + head)[:8]
        assert head[:3] == header(self.id, 1, 0, 0)[:3]
        kind, body = text[0], text[1:]
        if kind == KEY and (epoch := unpack(">I", body[:4])[0]) > self.epoch:
            self.epoch = epoch
            self.network = {epoch % 2: body[9:25], (epoch - 1) % 2: body[25:41]}
        return kind, body


def vectors():
    master = bytes(range(16))
    source, relay = Node(issue(master, 1, 1, 1)), Node(issue(master, 2, 1, 1, traits=1))
    head = header(1, 0, 7, 1767607200)
    packet = source.send(b"21.5", 7, 1767607200)
    relayed, record = relay.relay(packet)
    follows = following(relay.relay(source.send(b"21.6", 8, 1767607201))[1], 1000)
    key = pack(">IBI", 2, 4, 7) + derive(master, 2, 2) + derive(master, 2, 1)
    encrypting = Node(issue(master, 1, 1, 1, traits=ENCRYPTS))
    secret = b"21.5 C in the boiler room"
    stepping = Node(issue(master, 2, 1, 1, traits=1))
    stepping.revision_2 = True
    folding = Node(issue(master, 2, 1, 1, traits=1 | ON_DEMAND))
    folding.carried = {(1, 6), (1, 4)}
    return {
        "master": master,
        "source key": source.key,
        "relay key": relay.key,
        "network key": source.network[1],
        "base key": source.base,
        "header": head,
        "source tag": source.tag(b"21.5", head),
        "packet": packet,
        "relayed": relayed,
        "stepped": stepping.relay(packet)[0],
        "folded": folding.relay(packet)[0],
        "record": record,
        "follows": follows,
        "incident": incident(1, 1, 9, 0, 20, 3),
        "hello": source.hello(),
        "records": relay.records(0, [record]),
        "key": source.from_gateway(1, KEY, key),
        "ack": relay.from_gateway(2, ACK, pack(">IIBIH", 1, 1767607200000 % 2**32, 0, 0, 1)),
        "confirm": source.from_gateway(3, CONFIRM, pack(">IHB", 7, 1, 0)),
        "response": relay.from_gateway(4, ANSWER, pack(">IIB", 1, 9, 1)),
        "reading key": derive(source.key, 16),
        "ciphertext": encrypting.as_sent(secret, 7, 1767607200),
        "encrypted": encrypting.send(secret, 7, 1767607200),
    }
