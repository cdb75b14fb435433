"""The tops of the second air format in a simulator that knows X."""

import json
from pathlib import Path

import numpy as np
import pytest

from rapsk.modem.files import from_table, load_modem
from rapsk.modem.identity import table_of
from rapsk.modem.impairments import Impairments
from rapsk.modem.radio_channel import RadioChannel, from_port, to_port
from rapsk.modem.receive.receiver import VERDICTS, Receiver, flush_samples
from rapsk.modem.transmit.transmitter import Transmitter
from rapsk.registers import register_map
from rapsk.vectors.modem_sources import from_seed
from rapsk_sim.generated import generated_verilog
from rapsk_sim.live import Feed, Script, record
from rapsk_sim.runner import simulate
from rapsk_sim.verify import Options, verify

pytestmark = [pytest.mark.full, pytest.mark.icarus]


@pytest.fixture(scope="module")
def modem():
    """`express` with frames of one block, since Icarus is slow."""
    table = table_of(load_modem("express"))
    table["air"] |= {"data_symbols": 2400, "blocks": 1, "lead_in": 4}
    return from_table(table | {"name": "brief"})


def test_the_transmitter(tmp_path, modem):
    top = "modem_transmitter"
    vectors = from_seed(tmp_path / "set", modem, frames=1, directed=False, blocks=[top])
    assert verify(vectors, [top], Options(simulator="icarus"))[top].failure is None


def test_the_receiver_acquires_and_decodes(modem):
    sender, payload = Transmitter(modem), bytes(range(200))
    sent = [*(sender.idle() for _ in range(modem.air.lead_in)), sender.send(2, payload)]
    iq = to_port(
        RadioChannel(14, Impairments(carrier_offset=1e-3), 1)(
            from_port(np.concatenate([*sent, sender.idle(), sender.idle()]))
        )
    )
    iq = iq[: len(sent) * modem.air.frame_samples + 2 * flush_samples(modem)].astype(int)
    feeds = [Feed(0, {"i": iq[:, 0], "q": iq[:, 1]})]
    found = record(Script(modem, "modem_receiver", feeds, len(iq) + 5000), "icarus")
    verdicts = [VERDICTS[code] for code in found.beats["status"]["verdict"]]
    assert verdicts == [frame.verdict for frame in Receiver(modem)(iq)]
    assert bytes(found.beats["o"]["data"].tolist()) == payload


def test_ethernet_modem_returns_packets_when_looped_back(modem):
    source = generated_verilog(modem, "ethernet_modem")
    plan = dict(
        addresses=[register.address for register in register_map(modem, "ethernet_modem").values()],
        most_clocks=(modem.air.lead_in + 3) * modem.air.frame_samples,
    )
    outcome = simulate(
        [source],
        source.stem,
        "looped_modem_bench",
        simulator="icarus",
        environment={"PLAN": json.dumps(plan)},
        python_path=[Path(__file__).parent],
    )
    assert (outcome.failures, outcome.tests) == ((), 1)
