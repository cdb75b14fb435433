"""For the system's Python: GNU Radio's File Meta Sink records the cf32 file given, several ways."""

import sys

import pmt
from gnuradio import blocks, gr

source, folder = sys.argv[1:]
for name, detached, relative in (
    ("inline", False, 1),
    ("detached", True, 1),
    ("slow", False, 0.25),
):
    graph = gr.top_block()
    extras = pmt.dict_add(pmt.make_dict(), pmt.intern("rx_freq"), pmt.from_double(1e9))
    kind = blocks.GR_FILE_FLOAT
    sink = blocks.file_meta_sink(
        8, f"{folder}/{name}", 1e6, relative, kind, True, 1000, extras, detached
    )
    graph.connect(blocks.file_source(8, source), sink)
    graph.run()
    sink.close()
