"""The link tester: payload, transmitter, channel emulator, receiver and counters, behind a UART."""
