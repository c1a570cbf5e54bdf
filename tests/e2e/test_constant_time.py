"""No branch depends on a key or an expected tag. tests/firmware/secrets.c has the method."""

import subprocess

import pytest
from harness import ROOT

pytestmark = pytest.mark.release

WRAPPED = ["zc_equal", "zc_derive", "zc_mark_mac", "zc_mark_digest", "zc_mark_step",
           "zc_mark_old_step", "zc_mark_read", "zc_message_unseal", "cmac_under_keys",
           "encrypt_many", "lanes_read_marks"]
SOURCES = ["tests/firmware/secrets.c", "firmware/measure/mock_gateway.c", "src/crypto/portable.c",
           "src/core/*.c", "src/gateway/*.c", "src/base/memory.c", "src/base/error.c",
           "src/lanes/cmac.c", "src/lanes/packets.c", "src/node/burst.c",
           *(f"src/ledger/{name}.c" for name in
             ("codec", "entry", "entry_list", "blob_list", "batch", "node", "node_settings"))]


@pytest.fixture(scope="module", params=["-O2", "-Os"])
def program(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("secrets") / "secrets"
    subprocess.run(["cc", "-std=c11", "-D_GNU_SOURCE", request.param, "-gdwarf-4", "-Iinclude",
                    "-Isrc", "-Ifirmware", *(file for glob in SOURCES for file in ROOT.glob(glob)),
                    *(f"-Wl,--wrap={name}" for name in WRAPPED), "-ffunction-sections",
                    "-Wl,--gc-sections", "-lnettle", "-lm", "-o", path], cwd=ROOT, check=True)
    return path


def memcheck(*argv):
    return subprocess.run(["valgrind", "--quiet", "--error-exitcode=1",
                           f"--suppressions={ROOT}/tests/firmware/secrets.supp", *argv],
                          capture_output=True, text=True, timeout=300)


def test_no_branch_depends_on_a_secret(program):
    result = memcheck(program)
    assert result.returncode == 0, result.stderr

    # With a comparison that stops early, the same run must fail.
    result = memcheck(program, "leak")
    assert result.returncode == 1
    assert "Conditional jump or move depends on uninitialised value" in result.stderr
    assert "zc_mark_read" in result.stderr and "chain_follow_records" in result.stderr
