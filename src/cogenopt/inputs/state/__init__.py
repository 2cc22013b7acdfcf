"""The state file: how the plant stands at one moment, as typed by a person or a control system."""

from cogenopt.inputs.state.files import read_state, state_of
from cogenopt.inputs.state.reading import measured_at, with_state

__all__ = ["measured_at", "read_state", "state_of", "with_state"]
