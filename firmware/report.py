"""Prints what the images in a directory cost.

The same goes to ../figures/firmware.md, for the docs, and the cycles to cycles.csv.
"""

import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import emulate
from stack import CallGraph, linker_map


@dataclass
class Board:
    """`entry` and `handlers` are patterns of function names."""

    name: str
    tools: str
    entry: str
    handlers: str
    interrupt_frame: int  # what the processor pushes by itself, alignment included


BOARDS = [
    Board("cortex-m3", "arm-none-eabi-", "reset", "on_.*", 36),
    Board("atmega128", "avr-", "main", r"__vector_\d+", 0),
]
ROLES = ["source", "source-encrypting", "source-radio", "relay", "relay-on-demand",
         "relay-radio"]

MESH_FILES = {"mesh", "beacon", "probe", "penalties"}

# What the applications reserve for the library, packet buffers aside.
LENT = {"source", "relay", "timer", "keys", "encryption_key", "port", "config", "records", "seen",
        "routes", "radio", "on_demand", "sources", "recent"}

# SLIP belongs to the serial link, like the UART's driver: a node with a radio has neither.
MAP_ENTRY = re.compile(
    r"^ \.(text|progmem|rodata|data|bss)\S*\s+0x\w+\s+(0x\w+) \S*libzircon\.a\((?!slip)",
    re.MULTILINE,
)


def output(*words: str | Path) -> str:
    """What a command prints."""
    return subprocess.check_output(words, text=True)


def library_sections(image: Path) -> dict[str, int]:
    """The bytes that the library contributed to an image, by kind of section."""
    sizes = dict.fromkeys(["text", "progmem", "rodata", "data", "bss"], 0)
    for kind, size in MAP_ENTRY.findall(linker_map(image)):
        sizes[kind] += int(size, 16)
    return sizes


def lent_ram(image: Path, board: Board) -> int:
    """The RAM of the variables in LENT."""
    symbols = [line.split() for line in output(f"{board.tools}nm", "-S", image).splitlines()]
    return sum(int(s[1], 16) for s in symbols if s[-1] in LENT and s[-2] in "bBdD")


def size_row(directory: Path, board: Board, role: str) -> list[str]:
    """The whole image's flash, static RAM and stack, then the library's share."""
    image = directory / f"{role}-{board.name}.elf"
    text, data, bss = map(int, output(f"{board.tools}size", image).splitlines()[1].split()[:3])
    graph = CallGraph(image, board.tools)
    if any(function.name in ("malloc", "_malloc_r") for function in graph.functions.values()):
        raise ValueError(f"{image.name} uses the heap")
    stack = graph.depth(board.entry) + graph.depth(board.handlers) + board.interrupt_frame

    share = library_sections(image)
    flash = sum(share.values()) - share["bss"]
    static = lent_ram(image, board) + share["data"] + share["bss"]
    static += share["rodata"] if graph.avr else 0
    library_stack = graph.depth("zircon_.*")
    return [
        image.stem,
        *(f"{value:,}" for value in (text + data, data + bss, stack)),
        f"{flash:,}",
        f"{static:,} + {library_stack} = {static + library_stack:,}",
    ]


def mesh_cost(directory: Path) -> str:
    """No reference image links the mesh, so all of its code is counted, and its struct."""
    board = BOARDS[0]
    archive = next((directory / board.name).rglob("libzircon.a"))
    members = [line.split() for line in output(f"{board.tools}size", archive).splitlines()]
    flash = sum(int(member[3]) for member in members if member[5].split(".")[0] in MESH_FILES)
    include = Path(__file__).parent.parent / "include"
    assembly = subprocess.check_output(
        [f"{board.tools}gcc", "-mcpu=cortex-m3", f"-I{include}", "-xc", "-S", "-o-", "-"],
        input="#include <zircon/mesh.h>\nint ram = sizeof(struct zircon_mesh);", text=True)
    ram = int(assembly.split(".word")[1].split()[0])
    return (f"On the Cortex-M3 the mesh adds {flash:,} bytes of flash "
            f"and {ram:,} of RAM, stack aside.")


def run_measurements(image: Path) -> list[list[str]]:
    """Runs the measuring image in its emulator, and returns the words of each line."""
    with tempfile.NamedTemporaryFile() as storage, tempfile.TemporaryFile("w+") as uart:
        storage.truncate(emulate.STORAGE_SIZE[emulate.machine_of(image)])
        words = emulate.command(image, Path(storage.name), [uart.fileno()])
        subprocess.run(
            words, pass_fds=[uart.fileno()], stdout=subprocess.DEVNULL, timeout=120, check=True
        )
        uart.seek(0)
        lines = [line.split() for line in uart]
    failures = [" ".join(line) for line in lines if line[0] == "failed"]
    if failures or lines[-1:] != [["done"]]:
        raise ValueError(f"{image.name} did not run through: {failures}")
    return lines


def check_painting(image: Path, board: Board, lines: list[list[str]]) -> list[str]:
    """Fails if any call went deeper than the call graph allows. Returns the deepest as a row."""
    graph = CallGraph(image, board.tools)
    painted = {(int(line[2]), line[1]) for line in lines if line[0] == "stack"}
    for size, name in painted:
        if size > graph.depth(name):
            raise ValueError(f"{name} took {size} bytes of stack, past its {graph.depth(name)}")
    size, name = max(call for call in painted if call[1].startswith("zircon_"))
    return [f"{board.name}, {name}", str(size), str(graph.depth(name))]


def cycle_rows(directory: Path, lines: list[list[str]]) -> list[list[str]]:
    """Writes cycles.csv, and returns the same as a table."""
    rows = []
    csv = "profile,role,reading_bytes,cycles,cycles_with_messages\n"
    for _, profile, role, alone, whole in (line for line in lines if line[0] == "cycles"):
        csv += f"{profile},{role},32,{alone},{whole}\n"
        rows.append([f"{profile} {role}", f"{int(alone):,}", f"{int(whole):,}"])
    (directory / "cycles.csv").write_text(csv)
    return rows


def aes_cycles(lines: list[list[str]]) -> str:
    """Fails unless every block took equally long."""
    fewest, most = next(map(int, line[1:]) for line in lines if line[0] == "aes")
    if fewest != most:
        raise ValueError(f"an AES block took from {fewest} to {most} cycles")
    return f"An AES block takes {most:,} cycles on the ATmega128, for each of 1,000 keys."


def table(head: list[str], rows: list[list[str]]) -> str:
    """Markdown, with the first column aligned to the left and the others to the right."""
    widths = [max(map(len, column)) for column in zip(head, *rows)]
    rule = ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])]
    return "\n".join(
        f"| {name.ljust(widths[0])} | {' | '.join(map(str.rjust, cells, widths[1:]))} |"
        for name, *cells in [head, rule, *rows]
    )


def main(directory: Path) -> None:
    """Prints sizes, cycles and the check of the stack figures."""
    images = [directory / f"measure-{board.name}.elf" for board in BOARDS]
    results = [run_measurements(image) for image in images]
    compilers = (
        f"{board.tools}gcc {output(f'{board.tools}gcc', '-dumpversion').strip()}"
        for board in BOARDS
    )
    parts = [
        table(
            ["Bytes", "Flash", "RAM", "Stack", "Library's flash", "Library's RAM + stack"],
            [size_row(directory, board, role) for board in BOARDS for role in ROLES],
        ),
        table(
            ["ATmega128 cycles, 32-byte reading", "Watermark", "With its messages"],
            cycle_rows(directory, results[-1]),
        ),
        table(
            ["Deepest call on a painted stack", "Bytes", "Its bound"],
            list(map(check_painting, images, BOARDS, results)),
        ),
        mesh_cost(directory),
        f"{aes_cycles(results[-1])}\nNo image has a heap. -Os, {' and '.join(compilers)}.\n",
    ]
    report = "\n\n".join(parts)
    print(report, end="")
    (directory / "../figures").mkdir(exist_ok=True)
    (directory / "../figures/firmware.md").write_text(report)


if __name__ == "__main__":
    try:
        main(Path(sys.argv[1]))
    except (OSError, ValueError, subprocess.SubprocessError) as error:
        sys.exit(f"firmware: {error}")
