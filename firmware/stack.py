"""The deepest stack of any call in a linked image, from its disassembly."""

import re
import subprocess
from dataclasses import dataclass, field
from pathlib import Path

# The functions that each of the library's files can reach through a pointer. A function that has a
# line of its own reaches only those.
POINTERS = {
    "zc_relay_accept": "carry",
    "zc_relay_manage": "port_send|radio_send|take_question",
    "open_source": "load_reading_key",
    "dispatch_reading": "transmit_encrypted",
    "zircon_resend": "transmit_encrypted",
    "zircon_send": "transmit_encrypted",
    "cmac.c": "encrypt|load|unload",
    "encryption.c": "encrypt",
    "measure.c": "encrypt",
    "message.c": "encrypt",
    "mark.c": "encrypt|sha256_hash_part",
    "radio.c": "port_send",
    "relay.c": "port_send|radio_send",
    "slip.c": "port_put",
    "source.c": "port_send|radio_send|port_answered",
    "state.c": "port_read|port_write",
    "watermark.c": "encrypt",
}

SECTION = re.compile(r"^ \.text\S*\s+(0x\w+)\s+0x\w+ .*?(\w+\.c)\.obj", re.MULTILINE)
FUNCTION = re.compile(r"([0-9a-f]+) <(.+)>:")
INSTRUCTION = re.compile(r" +[0-9a-f]+:\t(\S+)\s*(.*)")
TARGET = re.compile(r"(?:0x)?([0-9a-f]+) <[^+>]+>")
CALL = re.compile(r"blx?|[ri]?call")
BRANCH = re.compile(r"bl|b(\w\w)?(\.[nw])?|r?call|r?jmp")
INDIRECT = re.compile(r"bl?x|icall|ijmp")


@dataclass
class Function:
    """A tail call leaves its caller's frame behind first. Callees are addresses or patterns."""

    name: str
    file: str
    frame: int
    calls: set[int | str] = field(default_factory=set)
    tail_calls: set[int | str] = field(default_factory=set)

    def note_call(self, operation: str, operands: str) -> None:
        """Notes where an instruction leads, if it leaves the function."""
        callees = self.calls if CALL.fullmatch(operation) else self.tail_calls
        target = TARGET.search(operands)
        if INDIRECT.fullmatch(operation) and operands != "lr":
            if not (pattern := POINTERS.get(self.name) or POINTERS.get(self.file)):
                raise ValueError(f"{self.name} calls through a pointer: add it to {__file__}")
            callees.add(pattern)
        elif target and BRANCH.fullmatch(operation) and f"<{self.name}>" not in operands:
            callees.add(int(target[1], 16))


def arm_growth(operation: str, operands: str) -> int:
    """The bytes by which a Thumb-2 instruction grows the stack."""
    if operation.startswith("push") or (operation.startswith("stmdb") and "sp!" in operands):
        return 4 * len(operands[operands.index("{"):].split(","))
    if store := re.search(r"\[sp, #-(\d+)\]!", operands):
        return int(store[1])
    if operation.startswith("sub") and operands.startswith("sp,"):
        if not (size := re.match(r"sp, (?:sp, )?#(\d+)", operands)):
            raise ValueError(f"a frame of unknown size: {operation} {operands}")
        return int(size[1])
    return 0


def avr_growth(operation: str, operands: str, before: list[str]) -> int:
    """The same for the AVR, whose frames are made in r28 and r29 just after reading SP."""
    if operation == "push":
        return 1
    if operation == "rcall" and operands.split()[0] == ".+0":
        return 2
    if size := re.match(r"r2[89], (0x\w+)", operands):
        if operation in ("sbiw", "subi") and before[-1].startswith("in r29, 0x3e"):
            return int(size[1], 16)
        if operation == "sbci" and before[-2].startswith("in r29, 0x3e"):
            return int(size[1], 16) << 8
    return 0


def linker_map(image: Path) -> str:
    """The part of an image's linker map that lists what was kept."""
    return image.with_suffix(".map").read_text().partition("Linker script and memory map")[2]


class CallGraph:
    """Every function of an image. `tools` is the prefix of its binutils."""

    def __init__(self, image: Path, tools: str) -> None:
        self.avr = tools == "avr-"
        self.functions: dict[int, Function] = {}
        self.files = {int(at, 16): file for at, file in SECTION.findall(linker_map(image))}
        command = [f"{tools}objdump", "-d", "--no-show-raw-insn", str(image)]
        self._read(subprocess.check_output(command, text=True))

    def _read(self, listing: str) -> None:
        function, before = Function("", "", 0), ["", ""]
        for line in listing.splitlines():
            if found := FUNCTION.fullmatch(line):
                address, return_address = int(found[1], 16), 2 if self.avr else 0
                function = Function(found[2], self.files.get(address, ""), return_address)
                self.functions[address] = function
            elif found := INSTRUCTION.fullmatch(line):
                operation, operands = found.groups()
                function.frame += (
                    avr_growth(operation, operands, before)
                    if self.avr
                    else arm_growth(operation, operands)
                )
                function.note_call(operation, operands)
                before = [before[-1], f"{operation} {operands}"]

    def depth(self, callee: int | str) -> int:
        """The most stack that a call takes, by address or by a pattern of names; 0 for none."""
        return max(
            (
                self._depth(function)
                for address, function in self.functions.items()
                if address == callee or re.fullmatch(str(callee), function.name)
            ),
            default=0,
        )

    def _depth(self, function: Function) -> int:
        deepest = function.frame + max(map(self.depth, function.calls), default=0)
        return max([deepest, *map(self.depth, function.tail_calls)])
