"""The functions, flags, module names, code indices, ports and registers that users rely on stay.

stored/interface.txt has the first release's, and interface-modem.txt the modem's. Running this
file adds what is new to stored/interface-added.txt. No line is ever taken out.
"""

import inspect
import pkgutil
import re
from pathlib import Path

import typer

from rapsk.blocks import BLOCKS, MODEM_BLOCKS, find_block, tops_of
from rapsk.ldpc import CODES
from rapsk.modem.files import load_modem
from rapsk.modem.identity import digest_of, identifier_of
from rapsk.profile.builtin import PROFILES
from rapsk.profile.files import load_profile
from rapsk.profile.identity import profile_digest, profile_identifier
from rapsk.registers import register_map
from rapsk.tester import registers as tester
from rapsk.tester.modem.registers import modem_tester_registers
from rapsk_cli.main import app
from rapsk_hdl.block import plain_members
from rapsk_hdl.bus.wrapper import conventional_members
from rapsk_hdl.verilog import module_name, stream_ports

ROOT = Path(__file__).parent.parent
STORED = ROOT / "tests/stored"
ADDED = STORED / "interface-added.txt"


def python_names():
    """Those that the manual uses now, and those that it used when they were recorded."""
    pages = [*ROOT.glob("docs/*.md"), *ROOT.glob("examples/*.py")]
    text = "\n".join(page.read_text(encoding="utf-8") for page in pages)
    found = set(re.findall(r"`(rapsk(?:_[a-z]+)?(?:\.\w+)+)", text))
    for module, imported in re.findall(r"from (rapsk[\w.]*) import (.*)", text):
        found |= {f"{module}.{name.split()[0]}" for name in imported.split(",")}
    return found | {line.split()[1] for line in promised() if line.startswith("python ")}


def python_api():
    pending, seen = python_names(), set()
    while pending:
        seen.add(name := pending.pop())
        thing = pkgutil.resolve_name(name)
        yield f"python {name}"
        if inspect.ismodule(thing):
            pending |= {f"{name}.{member}" for member in getattr(thing, "__all__", ())} - seen
        elif inspect.isclass(thing):
            pending |= {f"{name}.{member}" for member in methods(thing)} - seen
        if callable(thing) and not (inspect.isclass(thing) and issubclass(thing, Exception)):
            for n, p in enumerate(inspect.signature(thing).parameters.values()):
                place = "keyword" if p.kind is p.KEYWORD_ONLY else f"argument {n}"
                if not p.name.startswith("_"):
                    yield f"python {name} {place} {p.name}"


def methods(cls):
    kinds = (inspect.isroutine, inspect.isdatadescriptor)
    public = (name for name in vars(cls) if not name.startswith("_"))
    return [name for name in public if any(kind(getattr(cls, name)) for kind in kinds)]


def command_line():
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [p.name for p in command.params if p.param_type_name == "argument"]
        yield from (f"rapsk {name} argument {n} {a}" for n, a in enumerate(arguments))
        options = [p for p in command.params if p.param_type_name == "option"]
        yield from (f"rapsk {name} {flag}" for p in options for flag in p.opts + p.secondary_opts)


def names():
    for profile in (*PROFILES.values(), load_profile(STORED / "1/profile.toml")):
        yield f"profile {profile_identifier(profile)} digest {profile_digest(profile):08x}"
    for modem in map(load_modem, ("backhaul", STORED / "modem-1/modem.toml")):
        yield f"modem {identifier_of(modem)} digest {digest_of(modem):08x}"


def codes():
    return (f"code {code.index} {code.rate}" for code in CODES)


def ports(profile, blocks):
    for block in blocks:
        module, streams = module_name(profile, block), stream_ports(profile, block)
        members = conventional_members(streams, bus=bool(find_block(block).top))
        for name, member in (members | plain_members(block)).items():
            yield f"{module} {name} {member!r}"
        for port in streams:
            for field, low in port.placed():
                values = f"{field.count or 1} x {field.format}"
                yield f"{module} {port.prefix}_tdata bit {low} {field.name} {values}"


def registers(profile, others):
    maps = {module_name(profile, top): register_map(profile, top) for top in tops_of(profile)}
    for owner, by_name in (maps | others).items():
        for name, r in by_name.items():
            yield f"{owner} register {r.address:#05x} {name} {r.kind} {r.count or 1} x {r.format}"


def interface():
    profile, modem = PROFILES["rapsk256"], load_modem("backhaul")
    return {
        *(*python_api(), *command_line(), *names(), *codes()),
        *(*ports(profile, BLOCKS), *ports(modem, MODEM_BLOCKS)),
        *registers(profile, {"link_tester": tester.tester_registers(profile)}),
        *registers(modem, {"modem_link_tester": modem_tester_registers(modem)}),
    }


def promised():
    files = STORED.glob("interface*.txt")
    return {line for file in files for line in file.read_text(encoding="utf-8").splitlines()}


def test_nothing_is_taken_away_or_moved():
    assert sorted(promised() - interface()) == []


def test_what_is_new_is_recorded():
    assert sorted(interface() - promised()) == []


if __name__ == "__main__":
    new = sorted(interface() - promised())
    with ADDED.open("a", encoding="utf-8", newline="\n") as file:
        file.writelines(f"{line}\n" for line in new)
