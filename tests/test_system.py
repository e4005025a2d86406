"""How atoms are named in messages."""

import numpy as np

from chargetool.model.system import System


def test_a_long_list_of_atoms_says_how_many_it_leaves_out():
    system = System.of([12, 8] * 16, np.arange(96.0).reshape(32, 3))
    assert system.names([0, 3]) == "Mg1, O4"
    assert system.names(np.arange(0, 32, 2)) == "Mg1, Mg3, Mg5, Mg7, Mg9 and 11 more"
