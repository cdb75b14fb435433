"""The exported Verilog of `ethernet_modem`, run clock by clock as a link."""

import numpy as np
import pytest

from rapsk.link import PacketReceiver
from rapsk.modem.files import from_table, load_modem
from rapsk.modem.identity import table_of
from rapsk.modem.impairments import Impairments
from rapsk.modem.receive.receiver import Receiver
from rapsk.modem.transmit.transmitter import Transmitter, _transmit
from rapsk.transmit.mapper import ring_coefficients
from rapsk_sim._ethernet_end import EthernetEnd
from rapsk_sim.link._hardware_trials import Hop, Loop, two_way_link

pytestmark = pytest.mark.slow
MODEM, SEED = load_modem("express"), 6000
TOP, FRAME = len(MODEM.modes) - 1, MODEM.air.frame_samples


def packets_of(*sizes):
    random = np.random.default_rng(SEED)
    return [random.bytes(size) for size in sizes]


def test_looped_back_it_climbs_to_its_highest_mode_and_is_quick():
    loop = Loop(MODEM)
    assert loop.register("mode_sent") == TOP
    for size, most_clocks in ((64, 15_000), (1518, 20_000)):
        least, most = loop.idle_latency(TOP, size)
        assert FRAME / 8 < least < most < most_clocks
        assert loop.loaded_latency(TOP, size, 0.9, 2).max() < most_clocks
    for size in (14, 1514):
        assert loop.rate_share(TOP, size, 4) == pytest.approx(1, abs=size / 1e5 + 0.001)
    assert (loop.end.missed, loop.register("bad_blocks")) == (0, 0)


def test_the_model_reads_what_it_sends():
    end, sent = EthernetEnd(MODEM), packets_of(14, 10240, 15, 1514, *[60] * 300)
    for packet in (*sent[:2], bytes(13), bytes(10241), *sent[2:]):
        end.offer(packet)
    samples = []
    for mode, frames in ((3, MODEM.air.lead_in + 0.5), (TOP, 1), (0, 3)):
        end.write({"follow": 0, "fixed_mode": mode})
        end.read("sent_packets", "refused_packets")
        samples.append(end.run(round(frames * FRAME)))
    frames = Receiver(MODEM)(np.concatenate(samples))
    assert [frame.header.mode for frame in frames if frame.verdict == "good"][:3] == [3, TOP, 0]
    assert PacketReceiver(MODEM)(np.concatenate(samples)) == sent
    assert end.registers["refused_packets"] == 2


def test_its_samples_are_the_models_with_written_rings_and_a_gain():
    end, sender, mode, core = EthernetEnd(MODEM), Transmitter(MODEM), 10, MODEM.cores[10]
    rings = core.constellation.radii * (1 + 0.002j * np.arange(core.rings))
    sender.write_mode(mode, rings=rings)
    for ring, (real, imag) in enumerate(ring_coefficients(core, rings).tolist()):
        end.write({"ring_mode": mode, "ring": ring, "ring_real": real, "ring_imag": imag})
    end.write({"written_rings": 1 << mode, "follow": 0, "fixed_mode": mode})
    end.write({"mode_attenuation": [9] * len(MODEM.modes)})
    for packet in packets_of(*[1000] * 20):
        end.offer(packet)
    samples = end.run((MODEM.air.lead_in + 4) * FRAME)[end.missed :]
    frames = [frame for frame in Receiver(MODEM)(samples) if frame.verdict == "good"][:2]
    for frame in frames:  # the first gives the second its gain and its filter's history
        blocks = np.frombuffer(frame.payload, np.uint8).reshape(MODEM.air.blocks, -1)
        seeds = frame.header._seeds(len(blocks))
        symbols = _transmit(core, blocks, sender._points[mode], seeds).reshape(-1, 2)
        expected = sender.shape(frame.header, symbols)
    assert frames[1].header.attenuation == 9
    assert np.array_equal(samples[frames[1].position // FRAME * FRAME :][:FRAME], expected)


@pytest.mark.full
def test_idle_frames_bridge_a_step_in_power_as_the_models_do():
    end, sender, expected = EthernetEnd(MODEM), Transmitter(MODEM), []
    samples = [end.run(round((MODEM.air.lead_in + 0.5) * FRAME))]
    sender.idle()
    for steps in (6, 13, 60, 36, 11):
        sender.write_mode(0, gain_db=-steps / 4)
        earlier = len(expected)
        while not sender.is_ready_for(0):
            expected.append((True, sender.next_idle()[0].attenuation))
        expected.append((False, sender.next_frame(0, b"1")[0].attenuation))
        end.write({"mode_attenuation": [steps] * len(MODEM.modes)})
        samples.append(end.run((len(expected) - earlier) * FRAME))
    frames = Receiver(MODEM)(np.concatenate([*samples, end.run(2 * FRAME)]))
    sent = [(f.verdict == "idle", f.header.attenuation) for f in frames if f.header]
    assert [each for each in sent if each[1]][: len(expected)] == expected


def test_full_queues_drop_whole_packets_and_count_them():
    loop, sent = Loop(MODEM), packets_of(*[1000] * 150)
    end = loop.end
    end.write({"drop_when_full": 1})
    for packet in sent:
        end.offer(packet, end.clock + 100)
    end.run(3 * FRAME, takes_packets=False)
    loop.run_frames(4)
    counts = {
        name: loop.register(f"{name}_packets")
        for name in ("sent", "dropped", "received", "undelivered", "lost")
    }
    assert set(np.diff(end.departures)) == {1000}  # the source was never held back
    assert min(counts["dropped"], counts["undelivered"]) > 0 == counts["lost"]
    assert counts["sent"] + counts["dropped"] == len(sent)
    assert counts["received"] + counts["undelivered"] == counts["sent"]
    remaining = iter(sent)
    assert sum(arrival.packet in remaining for arrival in end.arrivals) == counts["received"]


def test_it_keeps_up_when_every_block_spends_its_budget():
    given = Impairments.reference(SEED)
    loop = Loop(MODEM, Hop(MODEM.modes[10].threshold_db - 4, given, SEED))
    for mode in (TOP, 10, 13):
        loop.fix_mode(mode)
    assert loop.register("bad_blocks") >= 6 * MODEM.air.blocks
    assert (loop.end.missed, loop.register("dropped_frames"), loop.end.arrivals) == (0, 0, [])


@pytest.mark.full
def test_two_ends_lose_no_packet_in_a_fade():
    def hop(seed, clock_ppm):
        fading = dict(fade_db=4, fade_rate=100, level_db=0, clock_ppm=clock_ppm)
        return Hop(41, Impairments.reference(seed, **fading), seed)

    for way in two_way_link(MODEM, (hop(SEED, 100), hop(SEED + 1, -100)), 150, SEED):
        assert (way.lost, way.bad_blocks, way.missed_samples) == (0, 0, 0)
        assert len(way.modes) > 1


@pytest.mark.full
def test_fewer_lanes_serve_at_a_lower_sample_rate():
    table = table_of(MODEM)
    table["decoder"] |= {"lanes": 20, "clocks_per_sample": 4}
    modem = from_table(table | {"name": "slower"})
    given = Impairments.reference(SEED, clock_ppm=0)
    loop = Loop(modem, Hop(modem.modes[10].threshold_db + 1.5, given, SEED), pace=4)
    loop.fix_mode(10)
    assert loop.rate_share(10, 100, 4) == pytest.approx(1, abs=0.002)
    assert (loop.end.missed, loop.register("dropped_frames")) == (0, 0)
