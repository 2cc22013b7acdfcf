import numpy as np
import pandas as pd
import pytest

from cogenopt.studies.core.fingerprint import fingerprint


@pytest.mark.parametrize("holder", [lambda values: {"heat": values}, lambda values: [values], pd.Series])
def test_a_change_in_the_middle_of_a_long_series_counts_wherever_it_is_held(holder):
    values, changed = np.zeros(5000), np.zeros(5000)
    changed[2500] = 1e-9
    assert fingerprint(holder(values)) == fingerprint(holder(values.copy())) != fingerprint(holder(changed))
