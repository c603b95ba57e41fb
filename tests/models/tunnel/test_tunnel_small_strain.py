import pytest

from calotte.models import TunnelSection

CLAY = {"material": "hardening-soil", "thickness": 35, "gamma": 20, "E50": 2e4, "Eur": 6e4}
FRICTION = {"Eoed": 2e4, "phi": 26, "c": 10, "m": 0.7}
SMALL = {"G0": 1e5, "gamma07": 2e-4}


def outputs(layer, **changes):
    section = TunnelSection(
        width=90,
        layers=[CLAY | layer],
        profile={"shape": "circle", "diameter": 6, "cover": 12},
        lining={"thickness": 0.25, "E": 30e6, "fc": 30e3},
        excavation={"relaxation": 0.5},
        mesh={"size": 0.7, "surface": 1},
        **changes,
    )
    return section.prepare({}).solve({}).outputs


@pytest.mark.parametrize("layer", [FRICTION, {"drainage": "undrained", "su": "50 + 5 * depth"}])
def test_the_trough_is_narrower_with_small_strain_stiffness(layer):
    assert outputs(layer | SMALL)["surface.peck_width"] < 0.8 * outputs(layer)["surface.peck_width"]


def test_half_a_section_with_a_varying_g0_settles_as_the_whole():
    layer = FRICTION | SMALL | {"G0": "8e4 + 2e3 * depth", "POP": 50}
    half, whole = (outputs(layer, symmetric=symmetric)["surface.settlement"] for symmetric in (True, False))
    assert half == pytest.approx(whole, rel=0.01)
