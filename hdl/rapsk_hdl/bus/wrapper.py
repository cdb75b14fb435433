"""The conventional ports: `aclk`, `aresetn`, AXI4-Stream and AXI4-Lite."""

from collections.abc import Iterable, Iterator

from amaranth import Cat, ClockDomain, Module, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from rapsk.blocks.ports import Port
from rapsk_hdl.bus.axi_lite import AXI_LITE

BUS_PREFIX = "s_axi"
_HANDSHAKES = ("valid", "ready")


def conventional_members(ports: Iterable[Port], bus: bool) -> dict[str, wiring.Member]:
    """The Verilog ports of a block with these streams, and with registers if `bus`."""
    members = {"aclk": In(1), "aresetn": In(1)}
    for port in ports:
        forward, backward = (In, Out) if port.direction == "in" else (Out, In)
        members[f"{port.prefix}_tdata"] = forward(port.data_bits)
        members[f"{port.prefix}_tvalid"] = forward(1)
        members[f"{port.prefix}_tready"] = backward(1)
        if port.framed:
            members[f"{port.prefix}_tlast"] = forward(1)
    if bus:
        members |= {f"{BUS_PREFIX}_{n}": member.flip() for n, member in AXI_LITE.members.items()}
    return members


class AxiWrapper(wiring.Component):
    """Gives `core` flat, conventional ports. Each of `ports` is a stream of `core` by that name.

    Members of `core` that are named in `plain` pass through as they are. Every READY and VALID
    is low while `aresetn` is, clock or no clock: a neighbour that leaves reset first just waits.

    Members
    -------
    aclk : In(1)
        The clock.
    aresetn : In(1)
        Synchronous reset, active low.
    s_axis_*, m_axis_* : In and Out, as AXI4-Stream has them
        TDATA, TVALID, TREADY and, if framed, TLAST of each stream, under its `Port.prefix`.
    s_axi_* : In and Out, as AXI4-Lite has them
        The member `bus` of `core`, if it has one.
    """

    def __init__(
        self, core: wiring.Component, ports: Iterable[Port], plain: Iterable[str] = ()
    ) -> None:
        self._core, self._ports = core, tuple(ports)
        self._plain = {name: core.signature.members[name] for name in plain}
        self._has_bus = "bus" in core.signature.members
        super().__init__(conventional_members(self._ports, self._has_bus) | self._plain)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.domains.sync = domain = ClockDomain()
        m.d.comb += [domain.clk.eq(self.aclk), domain.rst.eq(~self.aresetn)]
        m.submodules.core = self._core
        for port in self._ports:
            self._connect_stream(m, port)
        for name in self._plain:
            self._connect(m, name, getattr(self._core, name))
        if self._has_bus:
            for name in AXI_LITE.members:
                self._connect(m, f"{BUS_PREFIX}_{name}", getattr(self._core.bus, name))
        return m

    def _connect_stream(self, m: Module, port: Port) -> None:
        inner, tdata = getattr(self._core, port.name), getattr(self, f"{port.prefix}_tdata")
        self._connect(m, f"{port.prefix}_tvalid", inner.valid)
        self._connect(m, f"{port.prefix}_tready", inner.ready)
        if port.framed:
            self._connect(m, f"{port.prefix}_tlast", inner.p.last)
        slots = list(_slots(port, inner.p))
        if port.direction == "in":
            m.d.comb += [value.eq(tdata[low:high]) for value, low, high in slots]
        else:
            m.d.comb += tdata.eq(Cat(_extended(value, high - low) for value, low, high in slots))

    def _connect(self, m: Module, name: str, inner: Value) -> None:
        outer = getattr(self, name)
        if self.signature.members[name].flow == In:
            m.d.comb += inner.eq(outer)
        else:
            m.d.comb += outer.eq(inner & self.aresetn if name.endswith(_HANDSHAKES) else inner)


def _slots(port: Port, payload: data.View) -> Iterator[tuple[Value, int, int]]:
    """Each value with the bits of TDATA that are its own. The slots leave no gaps."""
    for field, offset in port.placed():
        values = list(payload[field.name]) if field.count else [payload[field.name]]
        starts = [offset + index * field.stride for index in range(len(values))]
        yield from zip(values, starts, [*starts[1:], offset + field.span], strict=True)


def _extended(value: Value, width: int) -> Value:
    fill = value[-1] if value.shape().signed else Value.cast(0)
    return Cat(value, fill.replicate(width - len(value)))
